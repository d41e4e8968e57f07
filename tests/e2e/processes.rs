//! The `unix` metrics, and `psargs`. Arguments are only ever asked of the tests' own processes.

use crate::{both, eq, getppids, next_second, serve};
use calor_testbed::{Cgroup, Workload, buckets, now, os, sleep_ms, total};
use serde_json::{Value, json};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

#[test]
fn processes_that_live_a_millisecond_are_counted_and_named() {
    let (calor, cgroup) = (serve(), Cgroup::create());
    let mut workload = Workload::new(|_| {
        os::set_name(b"launcher");
        for job in 0..60 {
            os::reap(os::fork(|| {
                drop(
                    Command::new("/bin/true")
                        .arg0("true")
                        .args(["job", &(job % 3).to_string()])
                        .exec(),
                )
            }));
        }
        (0..7).for_each(|_| std::thread::spawn(|| ()).join().unwrap());
        Value::Null
    });
    Cgroup::enter(&cgroup.below(""), workload.pid());
    let create =
        |metric: &str, by| calor.create(&format!("unix.{metric}"), &cgroup.predicate(), by);
    let all = [
        create("proc_execs", "psargs"),
        create("proc_exits", "psargs"),
        create("proc_exits", "execname"),
        create("proc_execs", "ppsargs"),
        create("proc_forks", "execname"),
        create("thr_creates", "execname"),
    ];
    let one_job = calor.create(
        "unix.proc_execs",
        &both(cgroup.predicate(), eq("psargs", "true job 1")),
        "subsecond",
    );
    workload.run(Value::Null);

    let end = now() + 1;
    let jobs = json!({ "true job 0": 20, "true job 1": 20, "true job 2": 20 });
    let parent = std::env::current_exe()
        .unwrap()
        .to_str()
        .unwrap()
        .to_owned();
    let expected = [
        jobs.clone(),
        jobs,
        json!({ "true": 60 }),
        json!({ parent: 60 }),
        json!({ "launcher": 60 }),
        json!({ "launcher": 67 }),
    ];
    assert_eq!(all.map(|it| it.until(end)["value"].take()), expected);
    assert_eq!(total(&one_job.until(end)["value"]), 20);
}

#[test]
fn a_process_with_many_threads_exits_once_and_has_its_lifetime() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        for _ in 0..20 {
            os::reap(os::fork(|| {
                (0..8).for_each(|_| {
                    drop(std::thread::spawn(|| {
                        loop {
                            os::getppid()
                        }
                    }))
                });
                sleep_ms(30);
            }));
        }
        Value::Null
    });
    let exits = calor.create("unix.proc_exits", &eq("ppid", workload.pid()), "walltime");
    let started = std::time::Instant::now();
    workload.run(Value::Null);
    let (elapsed, lifetimes) = (
        started.elapsed().as_nanos() as u64,
        exits.so_far()["value"].take(),
    );
    assert_eq!(total(&lifetimes), 20);
    assert!(buckets(&lifetimes)[0].0 >= 30_000_000 && crate::sum_bounds(&lifetimes).0 <= elapsed);
}

#[test]
fn the_arguments_of_a_process_that_was_already_running_are_known_off_its_cpu_and_at_its_death() {
    let calor = serve();
    let long = format!("one two\n{}", "x".repeat(300));
    let mut child = Command::new("/bin/sh")
        .args(["-c", "read line", &long])
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    calor_testbed::eventually("it reads", || {
        std::fs::read_to_string(format!("/proc/{}/syscall", child.id()))
            .unwrap()
            .starts_with(&format!("{} 0x0", libc::SYS_read))
    });
    let pid = eq("pid", child.id());
    let key = format!("/bin/sh -c read line one two\\x0a{}", "x".repeat(255 - 29));
    let whole = both(
        pid.clone(),
        eq("psargs", format!("/bin/sh -c read line {long}")),
    );
    assert_eq!(
        next_second(&calor.create("unix.processes", &whole, "psargs")),
        json!({ &key: 1 })
    );

    let [waits, exits] =
        ["cpu.runqueue", "unix.proc_exits"].map(|metric| calor.create(metric, &whole, "psargs"));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(exits.so_far()["value"], json!({ &key: 1 }));
    let waits = waits.so_far();
    assert!(total(&waits["value"][&key]) > 0, "{waits}");
}

#[test]
fn arguments_that_a_process_rewrites_are_followed() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        getppids(&json!(3));
        let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
        let bounds: Vec<usize> = stat
            .rsplit(' ')
            .skip(3)
            .take(2)
            .map(|it| it.parse().unwrap())
            .collect();
        // SAFETY: these are the process's own arguments, which nothing else is reading.
        let title =
            unsafe { std::slice::from_raw_parts_mut(bounds[1] as *mut u8, bounds[0] - bounds[1]) };
        title.fill(0);
        title[..4].copy_from_slice(b"idle");
        sleep_ms(2100);
        getppids(&json!(5))
    });
    let calls = calor.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "getppid")),
        "psargs",
    );
    workload.run(Value::Null);
    assert_eq!(
        calls.so_far()["value"],
        json!({ std::env::current_exe().unwrap().to_str().unwrap(): 3, "idle": 5 })
    );
}

#[test]
fn the_census_describes_each_process_as_proc_does() {
    let (calor, cgroup) = (serve(), Cgroup::create());
    let mut workload = Workload::new(|_| {
        os::set_name(b"a) (b");
        (0..4).for_each(|_| drop(std::thread::spawn(|| sleep_ms(600_000))));
        vec![1u8; 40 << 20].leak().len().into()
    });
    workload.run(Value::Null);
    Cgroup::enter(&cgroup.below("lxc/box/app.service"), workload.pid());
    let ours = both(
        eq("ppid", std::process::id()),
        both(eq("zonename", "box"), both(eq("unit", "app"), eq("uid", 0))),
    );
    let [threads, memory] =
        ["execname,nthreads", "pmodel,rss"].map(|by| calor.create("unix.processes", &ours, by));
    assert_eq!(next_second(&threads), json!({ "a) (b": [[[5, 5], 1]] }));
    let resident = os::proc_number(&format!("/proc/{}/status", workload.pid()), "VmRSS:") * 1024;
    let [(low, high, 1)] = buckets(&next_second(&memory)["64-bit"])[..] else {
        panic!("expected one process")
    };
    assert!(
        low <= resident + (1 << 20) && resident <= high + (1 << 20),
        "{resident} is not in {low}..={high}"
    );
}
