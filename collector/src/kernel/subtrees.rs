//! Confines instrumentations to subtrees of the cgroup hierarchy.
//!
//! The probes look each ancestor of a cgroup up in a table, and give its events the mark that they
//! find. A mark is made from the paths that it stands for, so one that an old record still carries
//! can never admit an event from elsewhere.

use super::error::KernelError;
use super::labels::{Label, SEED};
use super::sys::Map;
use aya_obj::generated::bpf_map_type::BPF_MAP_TYPE_HASH;
use calor_abi::label::Text;
use calor_model::Subtrees;
use std::collections::BTreeMap;

/// One customer's subtrees, as the probes know them.
#[derive(Clone, Debug)]
pub(super) struct Watched {
    pub(super) mark: u64,
    /// The labels of their tops' paths.
    tops: Vec<u64>,
}

impl Watched {
    pub(super) fn new(subtrees: &Subtrees) -> Self {
        let tops: Vec<_> = subtrees
            .tops()
            .iter()
            .map(|top| Label::Path.encode(top))
            .collect();
        let mark = tops.iter().fold(0, |mark, top| {
            Text::new(mark, &top.to_le_bytes()).label(*SEED)
        });
        Self { mark, tops }
    }
}

pub(super) struct SubtreeTable {
    holder: Map<u32, u32>,
    marks: BTreeMap<u64, u64>,
}

impl SubtreeTable {
    pub(super) fn new(holder: Map<u32, u32>) -> Self {
        Self {
            holder,
            marks: BTreeMap::new(),
        }
    }

    /// Has the probes mark just these. True if that is a change; no program then still runs with
    /// the old table.
    pub(super) fn watch<'a>(
        &mut self,
        all: impl Iterator<Item = &'a Watched>,
    ) -> Result<bool, KernelError> {
        let marks: BTreeMap<_, _> = all
            .flat_map(|it| it.tops.iter().map(|&top| (top, it.mark)))
            .collect();
        if marks == self.marks {
            return Ok(false);
        }
        if marks.is_empty() {
            self.holder.remove(&0)?;
        } else {
            let table =
                Map::<u64, u64>::create("CALOR_MARKS", BPF_MAP_TYPE_HASH, marks.len() as u32)?;
            marks
                .iter()
                .try_for_each(|(top, mark)| table.set(top, mark))?;
            self.holder.set(&0, &table.handle())?;
        }
        self.marks = marks;
        Ok(true)
    }
}
