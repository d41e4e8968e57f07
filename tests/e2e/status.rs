//! Calor's account of its own cost, against the kernel's.

use crate::{both, eq, everything, getppids, serve, serve_alone};
use calor_testbed::{DirectFile, LoopDevice, Workload, eventually, total};
use serde_json::{Value, json};

#[test]
fn each_instrumentation_accounts_for_its_events_drops_keys_and_slots() {
    let calor = serve();
    let device = LoopDevice::new(1 << 20);
    let mut workload = Workload::new(|path| {
        let device = DirectFile::open(path);
        (0..7).for_each(|_| device.read(0, 8192).unwrap());
        Value::Null
    });
    let reads = both(workload.predicate(), eq("syscall", "read"));
    let all = [
        calor.create("disk.physio_bytes", &device.predicate(), ""),
        calor.create("syscall.syscalls", &reads, "latency"),
        calor.create("cpu.usage", &everything(), "cpumode"),
    ];
    workload.run(json!(device.path()));
    assert_eq!(all[0].so_far()["value"], 7 * 8192);
    all[2].so_far();

    let found = calor.status();
    let [bytes, calls, usage] = [0, 1, 2].map(|index| &found["instrumentations"][index]);
    assert_eq!(
        [&bytes["uri"], &bytes["events"]],
        [&json!(all[0].uri()), &json!(7)]
    );
    assert_eq!([&calls["events"], &calls["dropped"]], [0, 1]);
    assert_eq!([&usage["keys"], &usage["kernel_bytes"]], [2, 0]);
    eventually("memory grows with the slots", || {
        let later = calor.status()["instrumentations"][2].take();
        total(&later["slots"]) > total(&usage["slots"])
            && total(&later["user_bytes"]) > total(&usage["user_bytes"])
    });
}

#[test]
fn kernel_memory_is_what_the_kernel_charges() {
    let calor = serve();
    assert_eq!(
        [&calor.status()["kernel_bytes"], &calor.status()["hooks"]],
        [&json!(0), &json!([])]
    );
    let charged = || {
        calor
            .process
            .bpf_objects("map")
            .iter()
            .map(|map| map.number("memlock"))
            .sum::<u64>()
    };
    let _first = calor.create("syscall.syscalls", &everything(), "");
    let before = charged();
    let _second = calor.create("syscall.syscalls", &everything(), "syscall,latency");
    let (charged, said) = (
        charged() - before,
        total(&calor.status()["instrumentations"][1]["kernel_bytes"]),
    );
    // Before Linux 6.4 this figure counts only keys and values, and one CPU's copy.
    let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let version: Vec<u32> = release
        .split('.')
        .map_while(|part| part.parse().ok())
        .collect();
    let slack = if version[..2] >= [6, 4][..] {
        said / 50
    } else {
        said * 3 / 4
    };
    assert!(
        charged.abs_diff(said) < slack,
        "the kernel charges {charged}, Calor says {said}"
    );
}

#[test]
fn a_hook_has_a_run_time_only_once_the_kernel_keeps_statistics() {
    let calor = serve_alone();
    let mut workload = Workload::new(getppids);
    let _calls = calor.create("syscall.syscalls", &workload.predicate(), "");
    let always_on = std::fs::read_to_string("/proc/sys/kernel/bpf_stats_enabled")
        .unwrap()
        .trim()
        == "1";
    let hook = calor.status()["hooks"][0].take();
    assert_eq!(
        (&hook["name"], hook["run_time_ns"].is_u64()),
        (&json!("sys_enter"), always_on)
    );

    let statistics = aya::sys::enable_stats(aya::sys::Stats::RunTime).unwrap();
    workload.run(json!(10_000));
    drop(statistics);
    let hook = calor.status()["hooks"][0].take();
    let program = &calor.process.bpf_objects("prog")[0];
    assert!((10_000..=program.number("run_cnt")).contains(&total(&hook["run_count"])));
    assert!((10_000..=program.number("run_time_ns")).contains(&total(&hook["run_time_ns"])));
    assert_eq!(hook["recursion_misses"], program.number("recursion_misses"));
}
