//! What Calor needs from its host, what it says when that is missing, and what it leaves behind.

use crate::{binary, both, eq, everything, getppids, serve, serve_with};
use aya::maps::MapInfo;
use calor_testbed::os::{self, check};
use calor_testbed::{Cgroup, Server, Workload, eventually, now, sleep_ms, total};
use serde_json::{Value, json};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::Command;

const CAP_PERFMON: u64 = 38;
const CAP_BPF: u64 = 39;
const NOBODY: u32 = 65_534;
const KERNEL_METRICS: [(&str, &str); 5] = [
    ("syscall.syscalls", "syscall,latency"),
    ("disk.physio_ops", "execname,queuetime"),
    ("disk.physio_bytes", "disk"),
    ("cpu.thread_executions", "pid,runtime"),
    ("cpu.runqueue", "cpu,latency"),
];

/// Runs the binary as `nobody`, with these capabilities and no others.
fn unprivileged(capabilities: &'static [u64]) -> Command {
    // Through a descriptor, since nobody may be unable to reach the build directory.
    let file = File::open(binary()).unwrap();
    let mut command = Command::new(format!("/proc/self/fd/{}", file.as_raw_fd()));
    let high = capabilities
        .iter()
        .fold(0u32, |bits, capability| bits | 1 << (capability - 32));
    // SAFETY: these are plain system calls, on buffers of the sizes that `capset` version 3 reads.
    unsafe {
        command.pre_exec(move || {
            let _open = &file;
            check(libc::prctl(libc::PR_SET_KEEPCAPS, 1))?;
            check(libc::setuid(NOBODY))?;
            check(libc::syscall(
                libc::SYS_capset,
                &[0x2008_0522u32, 0],
                &[0, 0, 0, high, high, high],
            ))?;
            let raise = |&it: &u64| {
                check(libc::prctl(
                    libc::PR_CAP_AMBIENT,
                    libc::PR_CAP_AMBIENT_RAISE,
                    it,
                    0,
                    0,
                ))
            };
            capabilities.iter().try_for_each(|it| raise(it).map(drop))
        })
    };
    command
}

/// Checks that only the procfs metrics are on offer, and that each place says why.
fn assert_procfs_only(calor: &Server, reason: &str) {
    let offered = calor.get("/ca").json(200);
    let stats: Vec<_> = offered["metrics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["stat"])
        .collect();
    assert!(stats.contains(&&json!("rss")) && !stats.contains(&&json!("syscalls")));
    assert!(
        offered["modules"].get("syscall").is_none()
            && offered["fields"].get("leavereason").is_none()
    );
    assert!(total(&calor.create("memory.rss", &everything(), "").so_far()["value"]) > 0);

    let refusal = calor
        .post(&json!({ "module": "syscall", "stat": "syscalls" }))
        .invalid();
    let health = calor.get("/healthz").json(200);
    for said in [
        &refusal,
        &calor.process.startup_log,
        health["unavailable"][0]["reason"].as_str().unwrap(),
    ] {
        assert!(said.contains(reason), "{said}");
    }
}

#[test]
fn without_privileges_it_offers_procfs_metrics_and_names_the_missing_capability() {
    for (held, missing) in [
        (&[][..], "CAP_BPF and CAP_PERFMON"),
        (&[CAP_BPF], "CAP_PERFMON"),
        (&[CAP_PERFMON], "CAP_BPF"),
    ] {
        assert_procfs_only(
            &serve_with(unprivileged(held), &[]),
            &format!("lacks {missing}: run it with sudo"),
        );
    }
}

#[test]
fn two_capabilities_are_enough_for_every_probe() {
    let calor = serve_with(unprivileged(&[CAP_BPF, CAP_PERFMON]), &[]);
    // Debian's kernels can reserve the sampling timer for CAP_SYS_ADMIN.
    let strict = std::fs::read_to_string("/proc/sys/kernel/perf_event_paranoid")
        .unwrap()
        .trim()
        .parse::<i32>()
        .unwrap()
        > 2;
    let unavailable = calor.get("/healthz").json(200)["unavailable"].take();
    assert_eq!(unavailable.as_array().unwrap().len(), usize::from(strict));
    if strict {
        assert!(
            unavailable[0]["reason"]
                .as_str()
                .unwrap()
                .contains("perf_event_paranoid=2")
        );
    } else {
        calor.create("cpu.thread_samples", &everything(), "");
    }
    let mut workload = Workload::new(getppids);
    let [calls, ..] =
        KERNEL_METRICS.map(|(metric, by)| calor.create(metric, &workload.predicate(), by));
    workload.run(json!(1000));
    assert_eq!(total(&calls.so_far()["value"]["getppid"]), 1000);
}

#[test]
fn without_btf_it_offers_procfs_metrics_and_says_how_to_get_it() {
    let mut command = Command::new(binary());
    // SAFETY: the closure only makes system calls. The mount is in the server's own namespace.
    unsafe {
        command.pre_exec(|| {
            os::own_mounts().and_then(|()| os::mount(c"tmpfs", c"/sys/kernel/btf", 0, c""))
        })
    };
    assert_procfs_only(&serve_with(command, &[]), "CONFIG_DEBUG_INFO_BTF");
}

#[test]
fn in_a_pid_namespace_it_still_uses_the_hosts_pids_and_says_so() {
    let mut command = Command::new("unshare");
    command.args(["--pid", "--fork", "--kill-child", "--mount-proc", binary()]);
    let calor = serve_with(command, &[]);
    let mut workload = Workload::new(getppids);
    let calls = calor.create("syscall.syscalls", &workload.predicate(), "syscall");
    assert!(
        calls.properties["warnings"][0]
            .as_str()
            .unwrap()
            .contains("pid namespace")
    );
    workload.run(json!(10));
    assert_eq!(calls.so_far()["value"]["getppid"], 10);
}

/// The ids of the server's programs and maps, including the maps that only its programs hold.
fn kernel_objects(calor: &Server) -> (Vec<u32>, Vec<u32>) {
    let ids = |kind: &str| {
        calor
            .process
            .bpf_objects(kind)
            .iter()
            .map(|it| it.number(&format!("{kind}_id")) as u32)
            .collect::<Vec<_>>()
    };
    let (programs, mut maps) = (ids("prog"), ids("map"));
    for &id in &maps.clone() {
        let data = aya::maps::MapData::from_id(id).unwrap();
        if let Ok(outer) =
            aya::maps::ArrayOfMaps::<_>::try_from(aya::maps::Map::from_map_data(data).unwrap())
        {
            maps.extend(outer.get(&0, 0).map(|inner| inner.info().unwrap().id()));
        }
    }
    (programs, maps)
}

fn assert_gone((programs, maps): &(Vec<u32>, Vec<u32>)) {
    assert!(!programs.is_empty() && !maps.is_empty());
    // SAFETY: the attribute of BPF_PROG_GET_FD_BY_ID (13) is the id, then two zero words.
    let exists = |&id: &u32| unsafe {
        check(libc::syscall(libc::SYS_bpf, 13, &[id, 0, 0], 12))
            .map(|fd| libc::close(fd as i32))
            .is_ok()
    };
    // The kernel frees them after a grace period.
    eventually("no program is left", || !programs.iter().any(exists));
    eventually("no map is left", || {
        maps.iter().all(|&id| MapInfo::from_id(id).is_err())
    });
}

#[test]
fn each_delete_detaches_what_only_it_needed_and_the_last_leaves_nothing() {
    let calor = serve();
    let links = || calor.process.bpf_objects("link").len();
    assert_eq!((links(), kernel_objects(&calor)), (0, (vec![], vec![])));
    let counts = calor.create("syscall.syscalls", &everything(), "syscall");
    let more_counts = calor.create("syscall.syscalls", &everything(), "pid");
    assert_eq!(links(), 1);
    let rest = KERNEL_METRICS.map(|(metric, by)| calor.create(metric, &everything(), by));
    assert_eq!(links(), 9);
    let objects = kernel_objects(&calor);

    rest.into_iter().for_each(|it| it.delete());
    more_counts.delete();
    assert_eq!(links(), 1);
    counts.delete();
    assert_eq!((links(), kernel_objects(&calor)), (0, (vec![], vec![])));
    assert_gone(&objects);
}

#[test]
fn nothing_is_left_however_the_process_ends() {
    for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGKILL] {
        let mut calor = serve();
        let _all = KERNEL_METRICS.map(|(metric, by)| calor.create(metric, &everything(), by));
        let objects = kernel_objects(&calor);
        assert_eq!(calor.process.end(signal).success(), signal != libc::SIGKILL);
        assert_gone(&objects);
    }
}

#[test]
fn a_stopped_server_loses_no_event_and_shows_the_gap() {
    let calor = serve();
    let mut workload = Workload::new(getppids);
    let calls = calor.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "getppid")),
        "",
    );
    calls.so_far();
    os::signal(calor.pid(), libc::SIGSTOP);
    let stopped = now();
    workload.run(json!(6000));
    sleep_ms(5000);
    os::signal(calor.pid(), libc::SIGCONT);
    sleep_ms(1000);

    assert_eq!(calls.so_far()["value"], 6000);
    let during = calls
        .get(&format!("raw?start_time={}&ndatapoints=4", stopped + 1))
        .json(200);
    assert!(
        during
            .as_array()
            .unwrap()
            .iter()
            .all(|point| point["minreporting"] == 0 && total(&point["value"]) <= 1200),
        "{during}"
    );
    assert!(total(&calor.status()["ticks"]["missed"]) >= 5);
    eventually("reports are whole again", || {
        calls.get("raw").json(200)["minreporting"] == 1
    });
}

#[test]
fn it_refuses_a_reachable_address_and_explains_a_busy_one() {
    let complaint = |address: &str| {
        let output = Command::new(binary())
            .args(["serve", "--listen", address])
            .output()
            .unwrap();
        assert!(!output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(complaint("0.0.0.0:0").contains("only loopback"));
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    assert!(complaint(&address).contains(&format!(
        "cannot listen on {address}: Address already in use"
    )));
}

#[test]
fn a_web_page_cannot_use_the_server() {
    let calor = serve();
    let create = |headers: &[(&str, &str)]| {
        calor.send(
            "POST",
            "/ca/instrumentations?module=cpu&stat=cpus",
            headers,
            b"",
        )
    };
    let own = format!("http://{}", calor.address);
    for (name, value) in [
        ("Origin", "http://evil.example"),
        ("Origin", "null"),
        ("Origin", "http://127.0.0.1:1"),
        ("Host", "evil.example:23181"),
        ("Host", "localhost.evil.example"),
    ] {
        assert!(
            create(&[(name, value)])
                .error(403, "ECA_INVAL")
                .starts_with(name)
        );
    }
    assert_eq!(
        calor.get("/ca/instrumentations").json(200),
        Value::Array(Vec::new())
    );
    for header in [
        ("Origin", own.as_str()),
        ("Host", "LOCALHOST:23181"),
        ("Host", "[::1]:23181"),
    ] {
        let reply = create(&[header]);
        assert_eq!(
            (reply.status, reply.header("access-control-allow-origin")),
            (201, None)
        );
    }
}

#[test]
fn the_doctor_tries_every_metric_and_explains_each_that_fails() {
    let examine = |mut command: Command| {
        let output = command.arg("doctor").output().unwrap();
        (
            output.status.code(),
            String::from_utf8(output.stdout).unwrap(),
        )
    };
    let verdict = |report: &str, metric: &str| {
        report
            .lines()
            .find_map(|line| line.strip_prefix(&format!("{metric} ")))
            .unwrap()
            .trim()
            .to_owned()
    };
    let (status, report) = examine(Command::new(binary()));
    assert_eq!(status, Some(0), "{report}");
    for metric in calor_collector::all_metrics() {
        let partly = metric.stat == "reclaimed_bytes" && Cgroup::memory_is_on_v1();
        assert_eq!(
            verdict(&report, &metric.name()),
            if partly {
                "works, but not with every field [1]"
            } else {
                "works"
            },
            "{report}"
        );
    }

    let (status, report) = examine(unprivileged(&[CAP_BPF]));
    assert_eq!(
        (status, verdict(&report, "syscall.syscalls")),
        (Some(1), "does not work [1]".into())
    );
    assert_eq!(verdict(&report, "cpu.usage"), "works");
    assert!(
        report.contains("[1] this process lacks CAP_PERFMON: run it with sudo"),
        "{report}"
    );
}
