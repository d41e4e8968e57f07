//! `cgroup`, `unit` and `zonename`.

use crate::{both, eq, getppids, next_second, serve, serve_alone, spin};
use calor_testbed::{Cgroup, DirectFile, LoopDevice, Workload, now, os, total};
use serde_json::{Value, json};
use std::path::Path;

const CALLS: &str = "syscall.syscalls";

/// For each `[directory, calls]`: makes the cgroup, has a new process make that many calls in it,
/// and removes it again. Each lives for about a millisecond.
fn visit(visits: &Value) -> Value {
    for visit in visits.as_array().unwrap() {
        let directory = Path::new(visit[0].as_str().unwrap());
        std::fs::create_dir_all(directory).unwrap();
        os::reap(os::fork(|| {
            Cgroup::enter(directory, 0);
            getppids(&visit[1]);
        }));
        calor_testbed::eventually("the cgroup is empty", || {
            std::fs::remove_dir(directory).is_ok()
        });
    }
    Value::Null
}

#[test]
fn short_lived_containers_of_every_runtime_each_get_their_own_latencies() {
    let (calor, top) = (serve(), Cgroup::create());
    let id = |digit: char| digit.to_string().repeat(64);
    let places = [
        (
            format!("docker-{}.scope", id('a')),
            format!("docker-{}.scope", id('a')),
            "a".repeat(12),
        ),
        (
            format!("libpod-{}.scope/container", id('b')),
            format!("libpod-{}.scope", id('b')),
            "b".repeat(12),
        ),
        (
            format!("kubepods/pod1/{}", id('0')),
            "(none)".into(),
            "0".repeat(12),
        ),
        (
            "lxc.payload.web/system.slice/cron.service".into(),
            "cron.service".into(),
            "web".into(),
        ),
        ("lxc/101".into(), "(none)".into(), "101".into()),
        (
            r"a\x2db.service".into(),
            r"a\x2db.service".into(),
            "global".into(),
        ),
        (
            format!("{}/x", "n".repeat(255)),
            "(none)".into(),
            "global".into(),
        ),
    ];
    let mut workload = Workload::new(visit);
    let ours = both(eq("ppid", workload.pid()), eq("syscall", "getppid"));
    let by_field = ["cgroup", "unit", "zonename,latency"].map(|by| calor.create(CALLS, &ours, by));
    // None of these cgroups exists yet.
    let chosen = [
        eq("zonename", id('b')),
        eq("unit", r"a\x2db"),
        eq("cgroup", format!("{}/lxc/101/", top.path)),
        json!({ "ne": ["zonename", "global"] }),
    ];
    let chosen =
        chosen.map(|predicate| calor.create(CALLS, &both(predicate, ours.clone()), "latency"));
    let base = top.below("");
    workload.run(
        places
            .iter()
            .enumerate()
            .map(|(index, place)| json!([base.join(&place.0), 1 << index]))
            .collect(),
    );

    let end = now() + 1;
    let mut expected = [json!({}), json!({}), json!({})];
    for (index, (path, unit, zone)) in places.into_iter().enumerate() {
        for (value, key) in expected
            .iter_mut()
            .zip([format!("{}/{path}", top.path), unit, zone])
        {
            value[&key] = json!(total(&value[&key]) + (1 << index));
        }
    }
    let totals = |value: &Value| {
        value
            .as_object()
            .unwrap()
            .iter()
            .map(|(key, it)| (key.clone(), total(it)))
            .collect::<Value>()
    };
    assert_eq!(by_field.map(|it| totals(&it.until(end)["value"])), expected);
    assert_eq!(
        chosen.map(|it| total(&it.until(end)["value"])),
        [2, 32, 16, 31]
    );
}

#[test]
fn a_unit_that_restarts_ten_thousand_times_keeps_its_one_key() {
    let (calor, top) = (serve(), Cgroup::create());
    let restarts = if std::env::var_os("EMULATED").is_some() {
        100
    } else {
        10_000
    };
    let mut workload = Workload::new(visit);
    let path = format!("{}/flaky.service", top.path);
    let calls = calor.create(
        CALLS,
        &both(eq("cgroup", &path), eq("syscall", "getppid")),
        "cgroup",
    );
    workload.run(vec![json!([top.below("").join("flaky.service"), 1]); restarts].into());
    let point = calls.so_far();
    assert_eq!(
        (&point["value"], &point["dropped"]),
        (&json!({ path: restarts }), &json!(0))
    );
}

#[test]
fn disk_io_and_waits_belong_to_the_cgroup_of_their_own_process() {
    let (calor, top, device) = (serve(), Cgroup::create(), LoopDevice::new(1 << 20));
    let mut workload = Workload::new(|path| {
        let device = DirectFile::open(path);
        (0..50).for_each(|_| device.read(0, 4096).unwrap());
        Value::Null
    });
    Cgroup::enter(&top.below("db.service"), workload.pid());
    let reads = calor.create("disk.physio_ops", &device.predicate(), "unit,latency");
    let waits = [
        eq("cgroup", format!("{}/db.service", top.path)),
        workload.predicate(),
    ]
    .map(|it| calor.create("cpu.runqueue", &it, "unit,latency"));
    workload.run(json!(device.path()));
    assert_eq!(total(&reads.so_far()["value"]["db.service"]), 50);
    let [by_cgroup, by_pid] = waits.map(|it| it.so_far()["value"].take());
    assert!(total(&by_cgroup["db.service"]) > 0 && by_cgroup == by_pid);
}

#[test]
#[ignore = "needs the I/O controller on cgroup v2, so scripts/test-kernels runs it in a guest"]
fn guest_only_writeback_belongs_to_the_cgroup_that_wrote() {
    let (calor, top, device) = (serve(), Cgroup::create(), LoopDevice::new(1 << 20));
    let mut workload = Workload::new(|path| {
        let file = std::fs::File::options()
            .write(true)
            .open(path.as_str().unwrap())
            .unwrap();
        std::io::Write::write_all(&mut &file, &[1; 65_536]).unwrap();
        std::mem::forget(file);
        Value::Null
    });
    Cgroup::enter(&top.below(""), workload.pid());
    let written = both(device.predicate(), eq("optype", "write"));
    let [by_cgroup, by_name] =
        ["cgroup", "execname"].map(|by| calor.create("disk.physio_bytes", &written, by));
    workload.run(json!(device.path()));
    // `sync` might write the pages itself; this leaves it to the kernel's threads.
    for setting in ["dirty_expire_centisecs", "dirty_writeback_centisecs"] {
        std::fs::write(format!("/proc/sys/vm/{setting}"), "10").unwrap();
    }
    calor_testbed::eventually("the pages are written", || {
        device.stats().bytes[1] == 65_536
    });
    assert!(
        by_name.so_far()["value"]
            .as_object()
            .unwrap()
            .keys()
            .all(|name| name.starts_with("kworker"))
    );
    assert_eq!(by_cgroup.so_far()["value"], json!({ &top.path: 65_536 }));
}

#[test]
fn cpu_usage_breaks_down_by_container() {
    let (calor, top) = (serve_alone(), Cgroup::create());
    let mut spinner = Workload::new(spin);
    Cgroup::enter(&top.below("lxc.payload.busy/inner"), spinner.pid());
    spinner.begin(json!([0, 600_000]));
    let usage = calor.create("cpu.usage", &crate::everything(), "zonename");
    // Not every second, since a hypervisor can take the CPU away.
    calor_testbed::eventually(
        "the container has its CPU, and the host does not have it too",
        || {
            let usage = next_second(&usage);
            let of = |zone: &str| usage[zone].as_f64().unwrap_or(0.0);
            assert!(of("busy") < 130.0, "{usage}");
            of("busy") > 60.0 && of("global") < 50.0
        },
    );
}
