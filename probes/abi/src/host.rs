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
    pub task_flags: u32,
    pub task_start_time: u32,
    pub cred_uid: u32,

    pub task_cgroups: u32,
    pub cgroups_default: u32,
    pub cgroup_node: u32,
    pub cgroup_root: u32,
    pub node_id: u32,
    pub node_name: u32,
    pub node_parent: u32,
    pub task_mm: u32,
    pub mm_arg_start: u32,
    pub mm_arg_end: u32,

    pub task_signal: u32,
    pub signal_live: u32,
    /// Non-zero if `sched_process_exit` says whether the thread is the last (from Linux 6.16).
    pub exit_has_last: u32,

    /// The word of a task that says whether its current call is a 32-bit one.
    pub task_compat: u32,
    /// The bit in that word.
    pub compat_mask: u32,
    pub regs_syscall: u32,
    /// The number of `rt_sigreturn`: natively, then for 32-bit calls.
    pub sigreturn: [u32; 2],
    /// Where a call's arguments are saved: natively, then for 32-bit calls. Six of each are used.
    pub regs_arguments: [[u32; 8]; 2],

    pub task_files: u32,
    pub files_table: u32,
    pub table_size: u32,
    pub table_files: u32,
    pub file_inode: u32,
    pub file_position: u32,
    pub file_mode: u32,
    pub file_private: u32,
    pub inode_mode: u32,
    pub inode_super: u32,
    pub super_flags: u32,
    pub super_type: u32,
    pub type_name: u32,

    pub socket_sock: u32,
    pub sock_protocol: u32,
    pub sock_family: u32,
    pub sock_remote_v4: u32,
    pub sock_remote_v6: u32,
    pub sock_remote_port: u32,
    pub sock_local_port: u32,
    pub inet_local_port: u32,
    pub sock_error: u32,
    pub sock_soft_error: u32,
    pub sock_uid: u32,
    /// [`ABSENT`] on a kernel that keeps no cgroup for sockets.
    pub sock_cgroup: u32,
    pub sock_net: u32,
    pub net_inode: u32,
    pub tcp_segments_in: u32,
    pub tcp_segments_out: u32,
    pub packet_segments: u32,
    /// Non-zero if `tcp_retransmit_skb` also reports failed attempts (from Linux 6.17).
    pub retransmit_has_error: u32,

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
    /// [`ABSENT`] on a kernel without the I/O controller.
    pub bio_group: u32,
    pub group_owner: u32,
    pub owner_cgroup: u32,
    /// The flags of a bio that can cause a flush: `REQ_PREFLUSH | REQ_FUA`.
    pub flush_flags: u32,
    /// Which argument of `block_rq_issue` is the request: the second before Linux 5.11.
    pub issue_request_argument: u32,
    /// Non-zero if `block_rq_complete` passes a `blk_status_t` (from Linux 5.16), not an errno.
    pub completion_has_status: u32,
}
