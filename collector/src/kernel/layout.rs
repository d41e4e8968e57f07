//! Works out, once, where this kernel keeps what the probes read. Every choice is made by what the
//! kernel's types say, never by its version: distributions backport these changes.

use super::btf::{KERNEL_BTF, KernelTypes, Types};
use super::hooks::{Family, Hook};
use super::syscall_table::THIS_HOST;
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

    /// Why a hook cannot be used on this kernel, if it cannot.
    pub(super) fn obstacle(&self, hook: Hook) -> Option<String> {
        if !self.tracepoints.contains(hook.tracepoint) {
            return Some(lacks(&format!("the tracepoint {}", hook.tracepoint)));
        }
        self.lacking.get(&hook.family).cloned()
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
        layout.cred_uid = self.offset("cred.uid")?;
        Ok(())
    }

    fn syscalls(&self, layout: &mut Layout) -> Result<(), String> {
        let (compat, mask, number) = SYSCALL_STATE;
        layout.task_compat = self.offset(compat)?;
        layout.compat_mask = mask;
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

#[cfg(test)]
mod tests {
    use super::super::hooks;
    use super::*;
    use calor_abi::control::Stream;

    /// A kernel that has every member but those named, each at the length of its path.
    struct Fixture {
        without: &'static [&'static str],
        tracepoints: &'static [(&'static str, &'static [usize])],
    }

    impl Types for Fixture {
        fn offset(&self, path: &str) -> Option<u32> {
            (!self.without.contains(&path)).then_some(path.len() as u32)
        }

        fn constant(&self, _: &str, name: &str) -> Option<u32> {
            Some(if name == "__REQ_FUA" { 17 } else { 18 })
        }

        fn tracepoints(&self) -> BTreeMap<String, Vec<usize>> {
            self.tracepoints
                .iter()
                .map(|&(name, sizes)| (name.into(), sizes.into()))
                .collect()
        }
    }

    #[test]
    fn the_older_shapes_of_members_and_tracepoints_are_recognised() {
        let without = &["task_struct.__state", "request_queue.disk"];
        let tracepoints: &[(_, &[_])] = &[
            ("sched_switch", &[1, 8, 8]),
            ("block_rq_issue", &[8, 8]),
            ("block_rq_complete", &[8, 4, 4]),
        ];
        let Survey {
            layout, lacking, ..
        } = Survey::of(&Fixture {
            without,
            tracepoints,
        })
        .unwrap();
        assert!(lacking.is_empty());
        assert_eq!(layout.task_state as usize, "task_struct.state".len());
        assert_eq!(layout.request_disk as usize, "request.rq_disk".len());
        assert_eq!(
            (
                layout.switch_has_state,
                layout.issue_request_argument,
                layout.completion_has_status
            ),
            (0, 1, 0)
        );
    }

    #[test]
    fn the_newer_shapes_of_members_and_tracepoints_are_recognised() {
        let without = &["task_struct.state", "request.rq_disk"];
        let tracepoints: &[(_, &[_])] = &[
            ("sched_switch", &[1, 8, 8, 4]),
            ("block_rq_issue", &[8]),
            ("block_rq_complete", &[8, 1, 4]),
        ];
        let Survey {
            layout, lacking, ..
        } = Survey::of(&Fixture {
            without,
            tracepoints,
        })
        .unwrap();
        assert!(lacking.is_empty());
        assert_eq!(layout.task_state as usize, "task_struct.__state".len());
        assert_eq!(
            (layout.request_disk, layout.flush_flags),
            (ABSENT, 0x6_0000)
        );
        assert_eq!(
            (
                layout.switch_has_state,
                layout.issue_request_argument,
                layout.completion_has_status
            ),
            (1, 0, 1)
        );
    }

    #[test]
    fn what_one_family_lacks_is_named_and_does_not_stop_the_others() {
        let tracepoints: &[(_, &[_])] = &[
            ("sched_switch", &[1, 8, 8]),
            ("block_rq_complete", &[8, 1, 4]),
        ];
        let survey = Survey::of(&Fixture {
            without: &["request.bio"],
            tracepoints,
        })
        .unwrap();
        let obstacle = |stream| survey.obstacle(hooks::publisher(stream));
        assert_eq!(obstacle(Stream::Executions), None);
        assert!(obstacle(Stream::DiskBytes).unwrap().contains("request.bio"));
        assert!(
            obstacle(Stream::SyscallEntry)
                .unwrap()
                .contains("tracepoint sys_enter")
        );
    }

    #[test]
    fn damaged_btf_is_an_error() {
        assert!(KernelTypes::parse(b"\x9f\xeb\x01\x00\x18\x00").is_err());
    }
}
