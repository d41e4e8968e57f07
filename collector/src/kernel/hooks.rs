//! Which program goes on which tracepoint, and when each is needed.

use calor_abi::control::Stream;
use calor_abi::event::{CALL_ENTRY_WORDS, DISK_ISSUE_WORDS, DISK_SUBMIT_WORDS, bit, word};

/// The hooks that share a set of kernel structures, and so work or fail together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Family {
    Syscall,
    Sched,
    Disk,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hook {
    pub(super) tracepoint: &'static str,
    pub(super) program: &'static str,
    pub(super) family: Family,
}

const fn hook(tracepoint: &'static str, program: &'static str, family: Family) -> Hook {
    Hook {
        tracepoint,
        program,
        family,
    }
}

const SYS_ENTER: Hook = hook("sys_enter", "calor_sys_enter", Family::Syscall);
const SYS_EXIT: Hook = hook("sys_exit", "calor_sys_exit", Family::Syscall);
const SWITCH: Hook = hook("sched_switch", "calor_switch", Family::Sched);
const WAKEUP: Hook = hook("sched_wakeup", "calor_wakeup", Family::Sched);
const WAKEUP_NEW: Hook = hook("sched_wakeup_new", "calor_wake_new", Family::Sched);
pub(super) const GET_REQUEST: Hook = hook("block_getrq", "calor_getrq", Family::Disk);
const FRONT_MERGE: Hook = hook("block_bio_frontmerge", "calor_merge", Family::Disk);
pub(super) const ISSUE: Hook = hook("block_rq_issue", "calor_issue", Family::Disk);
const COMPLETE: Hook = hook("block_rq_complete", "calor_complete", Family::Disk);

/// The hook whose program counts a stream's events.
pub(super) fn publisher(stream: Stream) -> Hook {
    match stream {
        Stream::SyscallEntry => SYS_ENTER,
        Stream::SyscallReturn => SYS_EXIT,
        Stream::DiskOperations | Stream::DiskBytes => COMPLETE,
        Stream::Executions | Stream::Runqueue => SWITCH,
    }
}

/// The publisher, and the earlier hooks that supply any of the needed words.
pub(super) fn needed(stream: Stream, needs: u32) -> Vec<Hook> {
    let earlier: &[(u32, Hook)] = match stream {
        Stream::SyscallEntry | Stream::Executions => &[],
        Stream::SyscallReturn => &[(CALL_ENTRY_WORDS, SYS_ENTER)],
        Stream::Runqueue => &[
            (bit(word::LATENCY), WAKEUP),
            (bit(word::LATENCY), WAKEUP_NEW),
        ],
        Stream::DiskOperations | Stream::DiskBytes => &[
            (DISK_ISSUE_WORDS, ISSUE),
            (DISK_SUBMIT_WORDS, GET_REQUEST),
            (DISK_SUBMIT_WORDS, FRONT_MERGE),
        ],
    };
    let earlier = earlier
        .iter()
        .filter(|(words, _)| needs & words != 0)
        .map(|&(_, hook)| hook);
    earlier.chain([publisher(stream)]).collect()
}
