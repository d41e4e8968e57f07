//! Finds what keeps this process from using probes, and says what to do about it.

use super::btf::KERNEL_BTF;
use super::sys::Map;
use aya_obj::generated::bpf_map_type::BPF_MAP_TYPE_ARRAY;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

const CAP_SYS_ADMIN: u32 = 21;
const CAP_PERFMON: u32 = 38;
const CAP_BPF: u32 = 39;
/// The kernel gives the host's own pid namespace this fixed inode number.
const HOST_PID_NAMESPACE: u64 = 0xefff_fffc;

/// Each obstacle, with its remedy. Empty if probes should work.
pub(super) fn obstacles() -> Vec<String> {
    let obstacles = [
        missing_capabilities(&read("/proc/self/status")).or_else(refused_bpf),
        lockdown(&read("/sys/kernel/security/lockdown")),
        missing_btf(),
    ];
    obstacles.into_iter().flatten().collect()
}

/// Whether a process with this status has a capability, or the one that includes it.
fn holds(status: &str, capability: u32) -> bool {
    let effective = status.lines().find_map(|line| line.strip_prefix("CapEff:"));
    let effective = effective.and_then(|bits| u64::from_str_radix(bits.trim(), 16).ok());
    // If we cannot tell, trying will.
    effective.is_none_or(|bits| bits & (1 << capability | 1 << CAP_SYS_ADMIN) != 0)
}

/// Debian's kernels have a level of `perf_event_paranoid` at which CAP_PERFMON is not enough.
pub(super) fn timer_obstacle() -> Option<String> {
    let level: i32 = read("/proc/sys/kernel/perf_event_paranoid")
        .trim()
        .parse()
        .unwrap_or(0);
    (level > 2 && !holds(&read("/proc/self/status"), CAP_SYS_ADMIN)).then(|| {
        format!("kernel.perf_event_paranoid is {level}, which allows timers only with CAP_SYS_ADMIN: run it with sudo, or after `sudo sysctl kernel.perf_event_paranoid=2`")
    })
}

fn read(path: &str) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

fn missing_capabilities(status: &str) -> Option<String> {
    let missing = match (holds(status, CAP_BPF), holds(status, CAP_PERFMON)) {
        (true, true) => return None,
        (true, false) => "CAP_PERFMON",
        (false, true) => "CAP_BPF",
        (false, false) => "CAP_BPF and CAP_PERFMON",
    };
    Some(format!(
        "this process lacks {missing}: run it with sudo, or after \
         `sudo setcap cap_bpf,cap_perfmon+ep PATH-TO-CALOR`"
    ))
}

fn refused_bpf() -> Option<String> {
    let error = Map::<u32, u64>::create("CALOR_TRIAL", BPF_MAP_TYPE_ARRAY, 1).err()?;
    Some(format!(
        "the kernel refuses eBPF although the capabilities are there ({error}): run Calor outside \
         any user namespace, and let seccomp and security modules allow the bpf system call"
    ))
}

fn lockdown(modes: &str) -> Option<String> {
    modes.contains("[confidentiality]").then(|| {
        "the kernel is locked down for confidentiality, which bars probes from reading it: boot \
         with lockdown=integrity"
            .into()
    })
}

fn missing_btf() -> Option<String> {
    (!Path::new(KERNEL_BTF).exists()).then(|| {
        format!(
            "there is no BTF at {KERNEL_BTF}: boot a kernel built with CONFIG_DEBUG_INFO_BTF=y, as \
             those of Debian 11 and Ubuntu 20.10 and later are, or mount /sys in this container"
        )
    })
}

/// A warning for those who use pids, if the ones that they see here are not the host's.
pub(super) fn pid_namespace_warning() -> Option<String> {
    let nested = fs::metadata("/proc/self/ns/pid").ok()?.ino() != HOST_PID_NAMESPACE;
    nested.then(|| "Calor runs in a pid namespace, but pid and ppid are the host's numbers".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_confidentiality_lockdown_is_an_obstacle() {
        assert!(
            lockdown("none integrity [confidentiality]\n")
                .unwrap()
                .contains("lockdown=integrity")
        );
        assert_eq!(lockdown("none [integrity] confidentiality\n"), None);
        assert_eq!(lockdown(""), None);
    }
}
