//! Works out, once, where this kernel keeps what the probes read. Every choice is made by what the
//! kernel's types say, never by its version: distributions backport these changes.

use super::btf::{KERNEL_BTF, KernelTypes, Types};
use super::hooks::{self, Family};
use super::syscall_table::THIS_HOST;
use calor_abi::control::Stream;
use calor_abi::host::{ABSENT, Layout};
use std::collections::{BTreeMap, BTreeSet};

/// The word and bit that mark a 32-bit call (`TIF_32BIT`; `TS_COMPAT`), and the saved call number.
const SYSCALL_STATE: (&str, u32, &str) = if cfg!(target_arch = "aarch64") {
    (
        "task_struct.thread_info.flags",
        1 << 22,
        "pt_regs.syscallno",
    )
} else {
    ("task_struct.thread_info.status", 0x2, "pt_regs.orig_ax")
};

/// Where a call's arguments are saved, for each interface. Arm's first is overwritten by the result.
const ARGUMENTS: [[&str; 6]; 2] = if cfg!(target_arch = "aarch64") {
    [[
        "orig_x0", "regs[1]", "regs[2]", "regs[3]", "regs[4]", "regs[5]",
    ]; 2]
} else {
    [
        ["di", "si", "dx", "r10", "r8", "r9"],
        ["bx", "cx", "dx", "si", "di", "bp"],
    ]
};

/// What is kept of the kernel's BTF.
pub(super) struct Survey {
    pub(super) layout: Layout,
    tracepoints: BTreeSet<String>,
    /// The first thing that each family of hooks needs and this kernel lacks.
    lacking: BTreeMap<Family, String>,
}

impl Survey {
    pub(super) fn take() -> Result<Self, String> {
        let unreadable = |error: String| format!("cannot read the BTF in {KERNEL_BTF}: {error}");
        let bytes = std::fs::read(KERNEL_BTF).map_err(|error| unreadable(error.to_string()))?;
        Self::of(&KernelTypes::parse(&bytes).map_err(unreadable)?)
    }

    fn of(types: &dyn Types) -> Result<Self, String> {
        let kernel = Surveyor {
            types,
            tracepoints: types.tracepoints(),
        };
        let mut layout = Layout::default();
        kernel.tasks(&mut layout)?;
        let families = [
            (Family::Syscall, kernel.syscalls(&mut layout)),
            (Family::Sched, kernel.sched(&mut layout)),
            (Family::Disk, kernel.disks(&mut layout)),
            (Family::Tcp, kernel.sockets(&mut layout)),
            (Family::Unix, kernel.exits(&mut layout)),
        ];
        let lacking = families
            .into_iter()
            .filter_map(|(family, found)| Some((family, found.err()?)))
            .collect();
        Ok(Self {
            layout,
            lacking,
            tracepoints: kernel.tracepoints.into_keys().collect(),
        })
    }

    /// Why a stream cannot be had with all its fields on this kernel, if it cannot.
    pub(super) fn obstacle(&self, stream: Stream) -> Option<String> {
        // Accepts are seen at a system call, but read from a socket.
        let sockets = self
            .lacking
            .get(&Family::Tcp)
            .filter(|_| stream == Stream::Accepts);
        sockets.cloned().or_else(|| {
            hooks::needed(stream, u32::MAX)
                .into_iter()
                .find_map(|hook| {
                    let absent = hook != hooks::TIMER && !self.tracepoints.contains(hook.name);
                    absent
                        .then(|| lacks(&format!("the tracepoint {}", hook.name)))
                        .or_else(|| self.lacking.get(&hook.family).cloned())
                })
        })
    }
}

fn lacks(what: &str) -> String {
    format!(
        "this kernel lacks {what}: use Linux 5.15 or later, with a distribution's configuration"
    )
}

struct Surveyor<'a> {
    types: &'a dyn Types,
    tracepoints: BTreeMap<String, Vec<usize>>,
}

impl Surveyor<'_> {
    fn offset(&self, path: &str) -> Result<u32, String> {
        self.types.offset(path).ok_or_else(|| lacks(path))
    }

    fn arguments(&self, tracepoint: &str) -> &[usize] {
        self.tracepoints.get(tracepoint).map_or(&[], Vec::as_slice)
    }

    fn tasks(&self, layout: &mut Layout) -> Result<(), String> {
        layout.task_pid = self.offset("task_struct.pid")?;
        layout.task_tgid = self.offset("task_struct.tgid")?;
        layout.task_comm = self.offset("task_struct.comm")?;
        layout.task_group_leader = self.offset("task_struct.group_leader")?;
        layout.task_real_parent = self.offset("task_struct.real_parent")?;
        layout.task_real_cred = self.offset("task_struct.real_cred")?;
        layout.task_bpf_storage = self.offset("task_struct.bpf_storage")?;
        layout.task_flags = self.offset("task_struct.flags")?;
        layout.task_cgroups = self.offset("task_struct.cgroups")?;
        layout.cgroups_default = self.offset("css_set.dfl_cgrp")?;
        layout.cgroup_node = self.offset("cgroup.kn")?;
        layout.cgroup_root = self.offset("cgroup.root")?;
        layout.node_id = self.offset("kernfs_node.id")?;
        layout.node_name = self.offset("kernfs_node.name")?;
        layout.task_mm = self.offset("task_struct.mm")?;
        layout.mm_arg_start = self.offset("mm_struct.arg_start")?;
        layout.mm_arg_end = self.offset("mm_struct.arg_end")?;
        // Renamed in Linux 6.15.
        layout.node_parent = self
            .offset("kernfs_node.__parent")
            .or_else(|_| self.offset("kernfs_node.parent"))?;
        layout.cred_uid = self.offset("cred.uid")?;
        Ok(())
    }

    fn syscalls(&self, layout: &mut Layout) -> Result<(), String> {
        let (compat, mask, number) = SYSCALL_STATE;
        layout.task_compat = self.offset(compat)?;
        layout.compat_mask = mask;
        for (offsets, names) in layout.regs_arguments.iter_mut().zip(ARGUMENTS) {
            for (offset, name) in offsets.iter_mut().zip(names) {
                *offset = self.offset(&format!("pt_regs.{name}"))?;
            }
        }
        layout.task_files = self.offset("task_struct.files")?;
        layout.files_table = self.offset("files_struct.fdt")?;
        layout.table_size = self.offset("fdtable.max_fds")?;
        layout.table_files = self.offset("fdtable.fd")?;
        layout.file_inode = self.offset("file.f_inode")?;
        layout.file_position = self.offset("file.f_pos")?;
        layout.file_mode = self.offset("file.f_mode")?;
        layout.file_private = self.offset("file.private_data")?;
        layout.inode_mode = self.offset("inode.i_mode")?;
        layout.inode_super = self.offset("inode.i_sb")?;
        layout.super_flags = self.offset("super_block.s_flags")?;
        layout.super_type = self.offset("super_block.s_type")?;
        layout.type_name = self.offset("file_system_type.name")?;
        layout.regs_syscall = self.offset(number)?;
        layout.sigreturn = [false, true]
            .map(|compat| THIS_HOST.number("rt_sigreturn", compat).unwrap_or(u32::MAX));
        Ok(())
    }

    fn sched(&self, layout: &mut Layout) -> Result<(), String> {
        // Before Linux 5.14 this was a long, whose low half serves as well.
        layout.task_state = self
            .offset("task_struct.state")
            .or_else(|_| self.offset("task_struct.__state"))?;
        layout.task_nvcsw = self.offset("task_struct.nvcsw")?;
        layout.task_nivcsw = self.offset("task_struct.nivcsw")?;
        layout.switch_has_state = (self.arguments("sched_switch").len() > 3).into();
        Ok(())
    }

    fn sockets(&self, layout: &mut Layout) -> Result<(), String> {
        layout.socket_sock = self.offset("socket.sk")?;
        layout.sock_protocol = self.offset("sock.sk_protocol")?;
        layout.sock_family = self.offset("sock_common.skc_family")?;
        layout.sock_remote_v4 = self.offset("sock_common.skc_daddr")?;
        layout.sock_remote_port = self.offset("sock_common.skc_dport")?;
        layout.sock_local_port = self.offset("sock_common.skc_num")?;
        layout.inet_local_port = self.offset("inet_sock.inet_sport")?;
        layout.sock_error = self.offset("sock.sk_err")?;
        layout.sock_soft_error = self.offset("sock.sk_err_soft")?;
        layout.sock_uid = self.offset("sock.sk_uid")?;
        layout.sock_net = self.offset("sock_common.skc_net")?;
        layout.net_inode = self.offset("net.ns.inum")?;
        layout.tcp_segments_in = self.offset("tcp_sock.segs_in")?;
        layout.tcp_segments_out = self.offset("tcp_sock.segs_out")?;
        layout.sock_remote_v6 = self
            .types
            .offset("sock_common.skc_v6_daddr")
            .unwrap_or(ABSENT);
        layout.sock_cgroup = self
            .types
            .offset("sock.sk_cgrp_data.cgroup")
            .unwrap_or(ABSENT);
        layout.packet_segments =
            self.offset("sk_buff.cb")? + self.offset("tcp_skb_cb.tcp_gso_segs")?;
        layout.retransmit_has_error = (self.arguments("tcp_retransmit_skb").len() > 2).into();
        Ok(())
    }

    fn exits(&self, layout: &mut Layout) -> Result<(), String> {
        layout.task_start_time = self.offset("task_struct.start_time")?;
        layout.task_signal = self.offset("task_struct.signal")?;
        layout.signal_live = self.offset("signal_struct.live")?;
        layout.exit_has_last = (self.arguments("sched_process_exit").len() > 1).into();
        Ok(())
    }

    fn disks(&self, layout: &mut Layout) -> Result<(), String> {
        layout.request_flags = self.offset("request.cmd_flags")?;
        layout.request_length = self.offset("request.__data_len")?;
        layout.request_sector = self.offset("request.__sector")?;
        layout.request_bio = self.offset("request.bio")?;
        layout.request_start = self.offset("request.start_time_ns")?;
        layout.request_disk = self.types.offset("request.rq_disk").unwrap_or(ABSENT);
        if layout.request_disk == ABSENT {
            layout.request_queue = self.offset("request.q")?;
            layout.queue_disk = self.offset("request_queue.disk")?;
        }
        layout.disk_name = self.offset("gendisk.disk_name")?;
        layout.bio_flags = self.offset("bio.bi_opf")?;
        layout.bio_device = self.offset("bio.bi_bdev")?;
        layout.device_disk = self.offset("block_device.bd_disk")?;
        layout.bio_group = self.types.offset("bio.bi_blkg").unwrap_or(ABSENT);
        if layout.bio_group != ABSENT {
            layout.group_owner = self.offset("blkcg_gq.blkcg")?;
            layout.owner_cgroup = self.offset("blkcg.css.cgroup")?;
        }
        for name in ["__REQ_PREFLUSH", "__REQ_FUA"] {
            let bit = self
                .types
                .constant("req_flag_bits", name)
                .and_then(|bit| 1u32.checked_shl(bit));
            layout.flush_flags |= bit.ok_or_else(|| lacks(name))?;
        }
        layout.issue_request_argument = (self.arguments("block_rq_issue").len() > 1).into();
        layout.completion_has_status =
            (self.arguments("block_rq_complete").get(1) == Some(&1)).into();
        Ok(())
    }
}

#[cfg(all(test, feature = "libbpf"))]
mod second_reader;
#[cfg(test)]
mod tests;
