//! Works out which system calls need to get past the probes' first test.

use super::seats::Seat;
use super::syscall_table::THIS_HOST;
use super::{Probe, hooks};
use calor_abi::call::{CALLS, flag};
use calor_abi::control::Stream;
use calor_abi::event::word;
use calor_abi::gate::Gate;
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

/// The gate for those of the seats that need to see system calls.
pub(super) fn build(seats: &[&Seat]) -> Gate {
    let mut gate = Gate::CLOSED;
    // These calls look different on return: they have another process, or lose their number.
    let mut flags = flag::CHANGES_IDENTITY;
    gate.mark(word::SYSCALL, u32::MAX.into());
    for seat in seats {
        match (seat.stream, &seat.marks) {
            (
                Stream::SyscallEntry
                | Stream::SyscallReturn
                | Stream::FileOperations
                | Stream::FileTransfers,
                Some(marks),
            ) => {
                marks
                    .iter()
                    .for_each(|&(word, value)| gate.mark(word, value));
            }
            (Stream::SyscallEntry | Stream::SyscallReturn, None) => gate.open = 1,
            (Stream::FileOperations | Stream::FileTransfers, None) => flags |= flag::ON_FILE,
            (stream, _) if stream == Stream::Accepts || hooks::follows_accepts(stream) => {
                flags |= flag::ACCEPTS
            }
            _ => {}
        }
    }
    for (index, traits) in THIS_HOST.traits().iter().enumerate() {
        if traits.flags & flags != 0 {
            gate.mark(word::SYSCALL, (index % CALLS) as u64);
        }
    }
    gate
}
