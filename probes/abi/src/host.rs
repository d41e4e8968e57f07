//! Facts about the running kernel. User space finds them and freezes them into the programs,
//! where the verifier treats them as constants.

/// Stands for the offset of a member that this kernel lacks.
pub const ABSENT: u32 = u32::MAX;

/// Byte offsets of struct members, and the shapes of tracepoints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Layout {
    pub task_pid: u32,
    pub task_tgid: u32,
    pub task_comm: u32,
    pub task_state: u32,
    pub task_group_leader: u32,
    pub task_real_parent: u32,
    pub task_real_cred: u32,
    pub task_bpf_storage: u32,
    pub task_nvcsw: u32,
    pub task_nivcsw: u32,
    pub cred_uid: u32,

    /// The word of a task that says whether its current call is a 32-bit one.
    pub task_compat: u32,
    /// The bit in that word.
    pub compat_mask: u32,
    pub regs_syscall: u32,
    /// The number of `rt_sigreturn`: natively, then for 32-bit calls.
    pub sigreturn: [u32; 2],

    /// Non-zero if `sched_switch` passes the previous task's state (from Linux 5.18).
    pub switch_has_state: u32,

    pub request_flags: u32,
    pub request_length: u32,
    pub request_sector: u32,
    pub request_bio: u32,
    pub request_start: u32,
    /// [`ABSENT`] from Linux 5.17, where the way to the disk is through the queue.
    pub request_disk: u32,
    pub request_queue: u32,
    pub queue_disk: u32,
    pub disk_name: u32,
    pub bio_flags: u32,
    pub bio_device: u32,
    pub device_disk: u32,
    /// The flags of a bio that can cause a flush: `REQ_PREFLUSH | REQ_FUA`.
    pub flush_flags: u32,
    /// Which argument of `block_rq_issue` is the request: the second before Linux 5.11.
    pub issue_request_argument: u32,
    /// Non-zero if `block_rq_complete` passes a `blk_status_t` (from Linux 5.16), not an errno.
    pub completion_has_status: u32,
}

/// How many call numbers of each interface have traits.
pub const CALLS: usize = 512;

/// Each call's [`call_trait`] bits: native numbers first, then 32-bit ones.
pub type CallTraits = [u8; 2 * CALLS];

/// What the probes must know about particular system calls.
pub mod call_trait {
    /// Returns a second time, in a child that never made the call.
    pub const FORKS: u8 = 1;
    /// May return with other process fields, or under another number.
    pub const CHANGES_IDENTITY: u8 = 2;
}
