//! The fields that every metric with a process has.

use crate::declaration::{FieldSpec, field};
use crate::kernel::{Codec, Label, Word};
use calor_abi::event::word;

/// The kernel keeps this many bytes of a process's name.
const NAME: Codec = Codec::Name { longest: 15 };

pub(super) const CGROUPS: [FieldSpec; 3] = [
    field(
        "cgroup",
        "The cgroup's v2 path, such as `/system.slice/ssh.service`. It does not match the cgroups below it.",
    ),
    field(
        "unit",
        "The outermost systemd unit on that path, as `ps -o unit` shows it, or `(none)`. A predicate may leave out `.service`.",
    ),
    field(
        "zonename",
        "The innermost container on that path, or `global`: the first 12 digits of the id for Docker, Podman, containerd and CRI-O, and the name for LXC.",
    ),
];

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
    CGROUPS[0].at(word::CGROUP, Codec::Label(Label::Path)),
    CGROUPS[1].at(word::UNIT, Codec::Label(Label::Unit)),
    CGROUPS[2].at(word::ZONENAME, Codec::Label(Label::Zone)),
    field("psargs", "The first 255 bytes of the command line, joined by spaces; a kernel thread's name. They are read only from processes that the rest of the predicate could match.")
        .at(word::PSARGS, Codec::Label(Label::Arguments)),
    field("ppsargs", "The parent's, as they were at the fork or when the instrumentation was created. They are read at every fork that the predicate's pids and cgroups allow; a process that is moved into such a cgroup later has none, and counts as `dropped`.").at(word::PPSARGS, Codec::Label(Label::Arguments)),
];
