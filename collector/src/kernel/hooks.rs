//! Which program goes on which hook, and when each is needed.

use calor_abi::control::Stream;
use calor_abi::event::{
    ARGUMENT_WORDS, CALL_ENTRY_WORDS, DISK_ISSUE_WORDS, DISK_SUBMIT_WORDS, PROCESS_WORDS, bit, word,
};

/// The hooks that share a set of kernel structures, and so work or fail together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Family {
    Syscall,
    Sched,
    Disk,
    Tcp,
    Unix,
    Timer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hook {
    /// A tracepoint, except for [`TIMER`].
    pub(super) name: &'static str,
    pub(super) program: &'static str,
    pub(super) family: Family,
}

const fn hook(name: &'static str, program: &'static str, family: Family) -> Hook {
    Hook {
        name,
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
pub(super) const TCP_STATE: Hook = hook("inet_sock_set_state", "calor_tcp_state", Family::Tcp);
const RETRANSMIT: Hook = hook("tcp_retransmit_skb", "calor_tcp_resend", Family::Tcp);
const SYN_ACK: Hook = hook("tcp_retransmit_synack", "calor_tcp_synack", Family::Tcp);
const SEGMENT: Hook = hook("tcp_probe", "calor_tcp_probe", Family::Tcp);
const EXEC: Hook = hook("sched_process_exec", "calor_exec", Family::Unix);
const NEW_TASK: Hook = hook("task_newtask", "calor_new_task", Family::Unix);
pub(super) const EXIT: Hook = hook("sched_process_exit", "calor_exit", Family::Unix);
pub(super) const TIMER: Hook = hook("cpu-clock", "calor_sample", Family::Timer);

/// The hooks whose programs count a stream's events.
pub(super) fn publishers(stream: Stream) -> &'static [Hook] {
    match stream {
        Stream::SyscallEntry => &[SYS_ENTER],
        Stream::SyscallReturn
        | Stream::FileOperations
        | Stream::FileTransfers
        | Stream::Accepts => &[SYS_EXIT],
        Stream::DiskOperations | Stream::DiskBytes => &[COMPLETE],
        Stream::Executions | Stream::Runqueue => &[SWITCH],
        Stream::Connects => &[TCP_STATE],
        Stream::Retransmits => &[RETRANSMIT, SYN_ACK],
        Stream::TcpErrors => &[TCP_STATE, RETRANSMIT, SYN_ACK],
        Stream::Segments => &[TCP_STATE, SEGMENT],
        Stream::Execs => &[EXEC],
        Stream::Forks | Stream::Threads => &[NEW_TASK],
        Stream::Exits => &[EXIT],
        Stream::Samples => &[TIMER],
        Stream::Owners | Stream::Arguments => &[],
    }
}

/// Whether a stream's events are those of connections that may have been accepted earlier.
pub(super) fn follows_accepts(stream: Stream) -> bool {
    matches!(
        stream,
        Stream::Retransmits | Stream::TcpErrors | Stream::Segments
    )
}

/// The publishers, and the earlier hooks that supply any of the needed words.
pub(super) fn needed(stream: Stream, needs: u32) -> Vec<Hook> {
    const LATENCY: u32 = bit(word::LATENCY);
    let earlier: &[(u32, Hook)] = match stream {
        Stream::SyscallReturn => &[(CALL_ENTRY_WORDS, SYS_ENTER), (bit(word::CPUTIME), SWITCH)],
        Stream::FileOperations | Stream::FileTransfers => &[(LATENCY, SYS_ENTER)],
        Stream::Runqueue => &[(LATENCY, WAKEUP), (LATENCY, WAKEUP_NEW)],
        Stream::DiskOperations | Stream::DiskBytes => &[
            (DISK_ISSUE_WORDS, ISSUE),
            (DISK_SUBMIT_WORDS, GET_REQUEST),
            (DISK_SUBMIT_WORDS, FRONT_MERGE),
        ],
        _ if follows_accepts(stream) => &[(PROCESS_WORDS, TCP_STATE), (PROCESS_WORDS, SYS_EXIT)],
        _ => &[],
    };
    let earlier = earlier
        .iter()
        .chain(&[(ARGUMENT_WORDS, EXEC), (ARGUMENT_WORDS, NEW_TASK)]);
    let earlier = earlier
        .filter(|(words, _)| needs & words != 0)
        .map(|&(_, hook)| hook);
    earlier.chain(publishers(stream).iter().copied()).collect()
}
