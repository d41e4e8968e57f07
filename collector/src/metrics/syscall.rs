//! System calls.

use super::process::PROCESS;
use crate::declaration::{Counts, Declaration, Heading, field};
use crate::kernel::Codec;
use calor_abi::control::Stream;
use calor_abi::event::{bit, word};
use calor_model::Scope;

pub(super) fn declare() -> Vec<Declaration> {
    let heading = Heading {
        module: ("syscall", "System calls"),
        stat: "syscalls",
        label: "system calls",
        scope: Scope::Interval,
        counts: Counts::Unit("syscalls"),
        decimals: 0,
        description: "A call is counted when it is made. If the instrumentation uses `errno`, `cputime` or \
            `latency`, it is counted when it returns instead, with the process fields as they are \
            then: `exit` and `exit_group` do not appear, `execve` belongs to the new program, and \
            a call that was already under way at creation has no latency and counts as `dropped`. \
            A new child's return from `clone` is not a call. Calls that seccomp refuses are seen \
            only on return, and have no latency.",
    };
    let fields = [
        field(
            "syscall",
            "The call's name; `getpid:32` for a 32-bit call; its number if it has no known name.",
        )
        .at(word::SYSCALL, Codec::Syscall),
        field(
            "errno",
            "`0`, or a name such as `ENOENT`. An interrupted call shows the kernel's own code, \
             such as `ERESTARTSYS`.",
        )
        .at(word::ERRNO, Codec::Errno),
        field("latency", "From entry to return, sleep included.").at(word::LATENCY, Codec::Numeric),
        field(
            "cputime",
            "The part of `latency` that the thread was on a CPU.",
        )
        .at(word::CPUTIME, Codec::Numeric),
        field("subsecond", "When in its second the call was made.")
            .at(word::SUBSECOND, Codec::Numeric),
    ];
    vec![heading.probed(stream, &[PROCESS, &fields])]
}

fn stream(needs: u32) -> Stream {
    if needs & (bit(word::ERRNO) | bit(word::LATENCY) | bit(word::CPUTIME)) == 0 {
        Stream::SyscallEntry
    } else {
        Stream::SyscallReturn
    }
}
