//! The metrics that come from `/proc`.

use crate::{eq, everything, next_second, serve, serve_alone, spin};
use calor_testbed::{Workload, buckets, eventually, os, total};
use serde_json::{Value, json};

#[test]
fn a_spinner_fills_one_cpu_in_user_mode() {
    let calor = serve_alone();
    let mut spinner = Workload::new(spin);
    spinner.begin(json!([0, 600_000]));
    let cpus = calor.create("cpu.cpus", &everything(), "");
    let busy = calor.create(
        "cpu.cpus",
        &json!({ "ge": ["utilization", 60] }),
        "cpu,utilization",
    );
    let usage = calor.create("cpu.usage", &eq("cpumode", "User"), "cpumode");

    // SAFETY: the call takes no pointer.
    let online = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) };
    assert_eq!(next_second(&cpus), online);
    // Not every second, since a hypervisor can take the CPU away.
    eventually("cpu0 is busy", || {
        let busy = next_second(&busy)["cpu0"].take();
        !busy.is_null()
            && matches!(buckets(&busy)[..], [(low, high, 1)] if low == high && high <= 100)
    });
    eventually("user time shows", || {
        let usage = next_second(&usage);
        assert_eq!(usage.as_object().unwrap().len(), 1);
        (60.0..=100.0 * online as f64).contains(&usage["user"].as_f64().unwrap())
    });
    // A point metric over several seconds is still one snapshot.
    assert_eq!(cpus.so_far()["value"], online);
}

#[test]
fn the_load_average_is_that_of_proc() {
    let calor = serve();
    let read = || {
        std::fs::read_to_string("/proc/loadavg")
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    let load = calor.create("cpu.loadavg1", &everything(), "hostname");
    // The kernel changes it every five seconds, so at most once in between.
    let (before, found, after) = (
        read(),
        next_second(&load)["testhost"].as_f64().unwrap(),
        read(),
    );
    assert!(
        found == before || found == after,
        "{before} {found} {after}"
    );
}

#[test]
fn resident_memory_follows_an_allocation() {
    const BYTES: u64 = 256 << 20;
    let calor = serve_alone();
    let mut workload = Workload::new(|_| vec![1u8; BYTES as usize].leak().len().into());
    let rss = calor.create("memory.rss", &everything(), "");
    let before = next_second(&rss).as_u64().unwrap();
    workload.run(Value::Null);
    let after = next_second(&rss).as_u64().unwrap();
    let in_proc = (os::proc_number("/proc/meminfo", "AnonPages:")
        + os::proc_number("/proc/meminfo", "Mapped:"))
        * 1024;
    assert!(
        after.abs_diff(before + BYTES) < BYTES / 4 && after.abs_diff(in_proc) < BYTES / 4,
        "{before} {after} {in_proc}"
    );
}

#[test]
fn the_collector_counts_and_times_its_own_ticks() {
    let calor = serve();
    let ticks =
        ["latency", "subsecond"].map(|by| calor.create("ca.instr_ticks", &everything(), by));
    let [latency, subsecond] = ticks.each_ref().map(next_second);
    assert_eq!([total(&latency), total(&subsecond)], [1, 1]);
    assert!(buckets(&latency)[0].0 > 0 && buckets(&subsecond)[0].0 <= 250);
}
