//! The user-space side of labels: a constant's label, a label's text, and the arguments of the
//! processes that are already running.

use super::error::KernelError;
use super::sys::{self, Map};
use crate::host::cgroups::{GLOBAL, NO_UNIT};
use crate::host::processes::{self, Process};
use crate::names::Spelling;
use calor_abi::control::Controls;
use calor_abi::label::{Arguments, MAX_DEPTH, ROOT, Text};
use calor_model::Query;
use std::hash::{BuildHasher, RandomState};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

pub(super) static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));

pub(super) type Texts = Map<u64, Text>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Label {
    Path,
    Unit,
    Zone,
    Arguments,
}

impl Label {
    fn spelling(self) -> Spelling {
        if self == Self::Arguments {
            Spelling::Plain
        } else {
            Spelling::Cgroup
        }
    }

    pub(super) fn encode(self, text: &str) -> u64 {
        let label = |parent, text| Text::new(parent, &self.spelling().unescape(text)).label(*SEED);
        match (self, text) {
            (Self::Path, _) => text
                .split('/')
                .filter(|name| !name.is_empty())
                .fold(ROOT.path, label),
            (Self::Unit, NO_UNIT) => ROOT.unit,
            (Self::Zone, GLOBAL) => ROOT.zone,
            _ => label(0, text),
        }
    }

    /// `None` if the text has been pushed out of the table by others.
    pub(super) fn decode(self, mut label: u64, texts: &Texts) -> Option<String> {
        let mut parts = Vec::new();
        while label > ROOT.zone && parts.len() < MAX_DEPTH {
            let text = texts.get(&label).ok()?.pop()?;
            parts.push(
                self.spelling()
                    .escape_words(&text.words.map(u64::to_le_bytes).concat()),
            );
            label = text.parent;
        }
        parts.reverse();
        Some(match label {
            _ if label == ROOT.path => format!("/{}", parts.join("/")),
            _ if label == ROOT.unit => NO_UNIT.into(),
            _ if label == ROOT.zone => GLOBAL.into(),
            _ => parts.pop()?,
        })
    }
}

/// Labels the running processes that a query could match. The probes can do that only when a
/// process is on a CPU, which is too late for its wait to get there, or for its death.
///
/// Reading a process's arguments can hang, so this gives up waiting after a while. Events of
/// processes that have no label by then are counted as dropped.
pub(super) fn label_running_processes(
    query: Query,
    with_parents: bool,
    controls: Controls,
    texts: Texts,
    kept: Map<u32, Arguments>,
) -> Result<(), KernelError> {
    let (result, done) = crossbeam_channel::bounded(1);
    let work = move || result.send(label_all(&query, with_parents, &controls, &texts, &kept));
    std::thread::Builder::new()
        .spawn(work)
        .map_err(|error| KernelError::Call {
            call: "clone",
            error,
        })?;
    done.recv_timeout(Duration::from_secs(2)).unwrap_or(Ok(()))
}

fn label_all(
    query: &Query,
    with_parents: bool,
    controls: &Controls,
    texts: &Texts,
    kept: &Map<u32, Arguments>,
) -> Result<(), KernelError> {
    let label = |process: Option<&Process>| match process.and_then(Process::arguments) {
        None => Ok(0),
        Some(bytes) => {
            let text = Text::new(0, &bytes);
            let label = text.label(*SEED);
            texts.set(&label, &text).map(|()| label)
        }
    };
    for process in processes::candidates(Path::new("/"), query) {
        // A process that ends meanwhile needs no label.
        if let Ok(handle) = sys::open_process(process.pid) {
            let key = handle.as_raw_fd() as u32;
            // What another instrumentation knows of the parent must stay as it is.
            let known = kept
                .get(&key)
                .ok()
                .and_then(|mut it| it.pop())
                .filter(|it| it.tick >= controls.arguments_since);
            let parent = match known.map_or(0, |it| it.parent) {
                0 if with_parents => label(process.parent().as_ref())?,
                parent => parent,
            };
            // Of the previous tick, so that the probes read them again as soon as they can.
            let _ = kept.set(
                &key,
                &Arguments {
                    own: label(Some(&process))?,
                    parent,
                    tick: controls.tick - 1,
                },
            );
        }
    }
    Ok(())
}
