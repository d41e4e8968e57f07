//! Works out which system calls need to get past the probes' first test.

use super::Probe;
use super::syscall_table::THIS_HOST;
use calor_abi::event::word;
use calor_abi::gate::Gate;
use calor_abi::host::{CALLS, call_trait};
use calor_model::{Constant, Operator, Predicate};

/// Words with values, of which every event that matches has at least one.
pub(super) type Marks = Vec<(usize, u64)>;

/// `None` if the predicate implies no such values.
pub(super) fn marks(probe: &Probe, predicate: &Predicate) -> Option<Marks> {
    match predicate {
        Predicate::Always => None,
        Predicate::Compare(comparison) => {
            let word = probe
                .word(comparison.field())
                .filter(|word| Gate::WORDS.contains(&word.index))?;
            let (Operator::Eq, Constant::Text(text)) =
                (comparison.operator(), comparison.constant())
            else {
                return None;
            };
            Some(
                word.codec
                    .encode(text)
                    .into_iter()
                    .map(|[first, _]| (word.index, first))
                    .collect(),
            )
        }
        Predicate::Or(parts) => Some(
            parts
                .iter()
                .map(|part| marks(probe, part))
                .collect::<Option<Vec<_>>>()?
                .concat(),
        ),
        Predicate::And(parts) => {
            let rank = |mark: &(usize, u64)| Gate::WORDS.iter().position(|&word| word == mark.0);
            parts
                .iter()
                .filter_map(|part| marks(probe, part))
                .min_by_key(|marks| (marks.iter().map(rank).max(), marks.len()))
        }
    }
}

/// The gate for the instrumentations that listen to system calls.
pub(super) fn build<'a>(all: impl Iterator<Item = Option<&'a Marks>>) -> Gate {
    let mut gate = Gate::CLOSED;
    for marks in all {
        gate.open |= u32::from(marks.is_none());
        marks
            .into_iter()
            .flatten()
            .for_each(|&(word, value)| gate.mark(word, value));
    }
    // These calls look different on return: they have another process, or lose their number.
    for (index, traits) in THIS_HOST.traits().into_iter().enumerate() {
        if traits & call_trait::CHANGES_IDENTITY != 0 {
            gate.mark(word::SYSCALL, (index % CALLS) as u64);
        }
    }
    gate.mark(word::SYSCALL, u32::MAX.into());
    gate
}
