//! The `memory` metrics, on whichever cgroup version has the controller.

use crate::{everything, next_second, serve};
use calor_testbed::{Cgroup, LoopDevice, Workload, os, total};
use serde_json::{Value, json};
use std::os::fd::AsRawFd;

const MIB: u64 = 1 << 20;

fn limit(cgroup: &Cgroup, memory: u64) {
    let (first, second) = if Cgroup::memory_is_on_v1() {
        (
            "memory.limit_in_bytes",
            ("memory.memsw.limit_in_bytes", memory + 8 * MIB),
        )
    } else {
        ("memory.max", ("memory.swap.max", 8 * MIB))
    };
    for (file, bytes) in [(first, memory), second] {
        std::fs::write(cgroup.memory().join(file), bytes.to_string()).unwrap();
    }
}

#[test]
fn the_hosts_figures_are_those_of_meminfo() {
    let calor = serve();
    let in_proc = |name| os::proc_number("/proc/meminfo", name) * 1024;
    let all = [
        "memory.rss_limit",
        "memory.swap_limit",
        "memory.swap",
        "memory.available",
    ]
    .map(|metric| calor.create(metric, &everything(), ""));
    let [rss_limit, swap_limit, swap, available] = all.map(|it| total(&next_second(&it)));
    assert_eq!(
        [rss_limit, swap_limit],
        [in_proc("MemTotal:"), in_proc("CommitLimit:")]
    );
    assert!((swap / 4..swap * 4).contains(&in_proc("Committed_AS:")));
    assert!((available / 2..rss_limit.min(available * 2)).contains(&in_proc("MemAvailable:")));
}

#[test]
fn a_cgroup_has_its_own_memory_and_limits() {
    let (calor, cgroup) = (serve(), Cgroup::create());
    limit(&cgroup, 200 * MIB);
    let mut workload = Workload::new(|_| vec![1u8; 64 * MIB as usize].leak().len().into());
    Cgroup::enter(&cgroup.memory(), workload.pid());
    workload.run(Value::Null);
    let all = ["rss", "swap", "rss_limit", "swap_limit"]
        .map(|stat| calor.create(&format!("memory.{stat}"), &cgroup.predicate(), "cgroup"));
    let [rss, swap, rss_limit, swap_limit] = all.map(|it| total(&next_second(&it)[&cgroup.path]));
    assert!(
        [rss, swap]
            .iter()
            .all(|bytes| (62 * MIB..80 * MIB).contains(bytes)),
        "{rss} {swap}"
    );
    assert_eq!([rss_limit, swap_limit], [200 * MIB, 208 * MIB]);
}

#[test]
fn reading_more_than_a_cgroup_may_hold_shows_as_page_ins_and_reclaim() {
    const FAULTS: u64 = 200;
    let (calor, cgroup, device) = (serve(), Cgroup::create(), LoopDevice::new(64 * MIB));
    limit(&cgroup, 16 * MIB);
    let mut workload = Workload::new(|path| {
        let mut file = std::fs::File::open(path.as_str().unwrap()).unwrap();
        // SAFETY: the mapping is new, and only read within its length.
        unsafe {
            let pages = libc::mmap(
                std::ptr::null_mut(),
                64 * MIB as usize,
                libc::PROT_READ,
                libc::MAP_SHARED,
                file.as_raw_fd(),
                0,
            );
            libc::madvise(pages, 64 * MIB as usize, libc::MADV_RANDOM);
            (0..FAULTS as usize)
                .for_each(|page| _ = pages.cast::<u8>().add(page * 65_536).read_volatile());
        }
        std::io::copy(&mut file, &mut std::io::sink())
            .unwrap()
            .into()
    });
    Cgroup::enter(&cgroup.memory(), workload.pid());
    let page_ins =
        [cgroup.predicate(), everything()].map(|it| calor.create("memory.pageins", &it, ""));
    let mut reclaimed = vec![calor.create("memory.reclaimed_bytes", &everything(), "")];
    let by_cgroup =
        json!({ "module": "memory", "stat": "reclaimed_bytes", "predicate": cgroup.predicate() });
    if Cgroup::memory_is_on_v1() {
        assert!(calor.post(&by_cgroup).invalid().contains("cgroup v1"));
    } else {
        reclaimed.push(calor.create_with(&by_cgroup));
    }
    workload.run(json!(device.path()));
    // The kernel brings a cgroup's statistics up to date every two seconds.
    calor_testbed::eventually("the page-ins show", || {
        page_ins
            .iter()
            .all(|it| total(&it.so_far()["value"]) >= FAULTS)
    });
    assert!(total(&page_ins[0].so_far()["value"]) < 2 * FAULTS);
    assert!(
        reclaimed
            .iter()
            .all(|it| total(&it.so_far()["value"]) >= 40 * MIB)
    );
    drop(workload);
}
