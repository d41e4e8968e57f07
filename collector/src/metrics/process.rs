//! The fields that every metric with a process has.

use crate::declaration::{FieldSpec, field};
use crate::kernel::{Codec, Word};
use calor_abi::event::word;

/// The kernel keeps this many bytes of a process's name.
const NAME: Codec = Codec::Name { longest: 15 };

pub(super) const PROCESS: &[(FieldSpec, Word)] = &[
    field(
        "pid",
        "The process's id on the host, also for a process in a container.",
    )
    .at(word::PID, Codec::Decimal),
    field("ppid", "Its parent's id.").at(word::PPID, Codec::Decimal),
    field(
        "execname",
        "The process's name as `ps` shows it, at most 15 bytes. Thread names do not change it.",
    )
    .at(word::EXECNAME, NAME),
    field("pexecname", "Its parent's name.").at(word::PEXECNAME, NAME),
    field("uid", "The real user id, as a number.").at(word::UID, Codec::Decimal),
];
