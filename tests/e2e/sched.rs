//! `cpu.thread_executions` and `cpu.runqueue`, against the scheduler's own accounts in `/proc`.

use crate::{both, eq, everything, serve, serve_alone, spin, sum_bounds};
use calor_testbed::{Workload, buckets, eventually, now, os, sleep_ms, total};
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::time::Instant;

const EXECUTIONS: &str = "cpu.thread_executions";
const RUNQUEUE: &str = "cpu.runqueue";

/// Nanoseconds on a CPU, nanoseconds waiting for one, and turns taken.
fn schedstat(pid: u32) -> [u64; 3] {
    let text = std::fs::read_to_string(format!("/proc/{pid}/schedstat")).unwrap();
    text.split_whitespace()
        .map(|it| it.parse().unwrap())
        .collect::<Vec<_>>()
        .try_into()
        .unwrap()
}

/// Voluntary and involuntary switches.
fn switches(pid: u32) -> [u64; 2] {
    ["voluntary_ctxt_switches:", "nonvoluntary_ctxt_switches:"]
        .map(|name| os::proc_number(&format!("/proc/{pid}/status"), name))
}

fn since<const N: usize>(before: [u64; N], after: [u64; N]) -> [u64; N] {
    std::array::from_fn(|index| after[index] - before[index])
}

/// Every turn is in the value, but for the few whose start the kernel may keep from probes.
#[track_caller]
fn assert_accounts_for(point: &Value, turns: u64) {
    let (counted, dropped) = (total(&point["value"]), total(&point["dropped"]));
    assert!(
        counted + dropped == turns && dropped <= turns / 20,
        "{counted} + {dropped} is not {turns}"
    );
}

#[test]
fn two_spinners_on_one_cpu_each_wait_about_half_the_time() {
    let calor = serve_alone();
    let mut spinners = [(); 2].map(|()| Workload::new(spin));
    spinners
        .iter_mut()
        .for_each(|spinner| drop(spinner.run(json!([0, 0]))));
    let waits = spinners
        .each_ref()
        .map(|it| calor.create(RUNQUEUE, &it.predicate(), "cpu,latency"));
    let runs = spinners
        .each_ref()
        .map(|it| calor.create(EXECUTIONS, &it.predicate(), "cpu,runtime"));
    let before = spinners.each_ref().map(|it| schedstat(it.pid()));
    spinners
        .iter_mut()
        .for_each(|spinner| spinner.begin(json!([0, 2000])));
    spinners
        .iter_mut()
        .for_each(|spinner| drop(spinner.finish()));

    let end = now() + 1;
    for index in 0..2 {
        let [_, waited, turns] = since(before[index], schedstat(spinners[index].pid()));
        let [waits, runs] = [&waits[index], &runs[index]].map(|it| {
            let mut point = it.until(end);
            assert_accounts_for(&point, turns);
            point["value"].take()
        });
        let (waiting, running) = (sum_bounds(&waits["cpu0"]), sum_bounds(&runs["cpu0"]));
        assert!(
            waiting.0 * 95 / 100 <= waited && waited <= waiting.1 * 105 / 100,
            "{waiting:?} is not {waited}"
        );
        let share = waiting.0 as f64 / (waiting.0 + running.0) as f64;
        assert!((0.4..0.7).contains(&share), "waited {share} of the time");
        assert!(waiting.1 + running.1 >= 2_000_000_000);
    }
}

#[test]
fn leave_reasons_match_the_kernels_counts_of_switches() {
    let calor = serve();
    let mut rival = Workload::new(spin);
    let mut workload = Workload::new(|_| {
        (0..30).for_each(|_| sleep_ms(2));
        spin(&json!([0, 300]))
    });
    let reasons = calor.create(EXECUTIONS, &workload.predicate(), "leavereason");
    let before = switches(workload.pid());
    rival.begin(json!([0, 600_000]));
    workload.run(Value::Null);
    drop(rival);
    let [voluntary, involuntary] = since(before, switches(workload.pid()));
    assert!(voluntary > 0 && involuntary > 0);
    assert_eq!(
        reasons.so_far()["value"],
        json!({ "sleeping": voluntary, "runnable": involuntary })
    );

    os::signal(workload.pid(), libc::SIGSTOP);
    eventually("it has stopped", || {
        reasons.so_far()["value"]["stopped"] == 1
    });
    drop(workload);
    assert_eq!(reasons.so_far()["value"]["exited"], 1);
}

#[test]
fn a_wait_belongs_to_the_woken_process_and_not_to_its_waker() {
    const ROUNDS: u64 = 500;
    let calor = serve();
    // The parent wakes each of two new children in turn; so they have half its turns each.
    let mut workload = Workload::new(|_| {
        let mut children = [(); 2].map(|()| {
            let (ours, mut theirs) = std::os::unix::net::UnixStream::pair().unwrap();
            let pid = os::fork(|| {
                os::die_with_parent().unwrap();
                while theirs
                    .read_exact(&mut [0])
                    .and_then(|()| theirs.write_all(&[0]))
                    .is_ok()
                {}
            });
            (pid, ours)
        });
        for round in 0..ROUNDS as usize {
            let socket = &mut children[round % 2].1;
            socket
                .write_all(&[0])
                .and_then(|()| socket.read_exact(&mut [0]))
                .unwrap();
        }
        children
            .map(|(pid, socket)| (pid, std::mem::forget(socket)).0)
            .into()
    });
    let of_children = calor.create(RUNQUEUE, &eq("ppid", workload.pid()), "pid,latency");
    let children = workload.run(Value::Null);
    sleep_ms(200);
    let point = of_children.so_far();
    let turns = children
        .as_array()
        .unwrap()
        .iter()
        .map(|child| schedstat(total(child) as u32)[2]);
    assert_eq!(point["value"].as_object().unwrap().len(), 2);
    assert_accounts_for(&point, turns.sum());
}

#[test]
fn the_idle_task_is_left_out_and_switches_reconcile_with_proc_stat() {
    let calor = serve_alone();
    let all_switches = || os::proc_number("/proc/stat", "ctxt");
    let (started, earliest) = (Instant::now(), all_switches());
    let idle = [EXECUTIONS, RUNQUEUE].map(|metric| calor.create(metric, &eq("pid", 0), ""));
    let counts = [EXECUTIONS, RUNQUEUE].map(|metric| calor.create(metric, &everything(), ""));
    let times = [(EXECUTIONS, "runtime"), (RUNQUEUE, "latency")]
        .map(|(metric, by)| calor.create(metric, &everything(), by));
    let before = all_switches();
    (0..500).for_each(|_| sleep_ms(1));
    let during = all_switches() - before;

    let end = now() + 1;
    let [executions, waits] = counts.map(|it| total(&it.until(end)["value"]));
    // Every switch ends an execution, ends a wait, or both.
    assert!(executions + waits >= during && executions.max(waits) <= all_switches() - earliest);
    assert_eq!(idle.map(|it| total(&it.until(end)["value"])), [0, 0]);
    for instrumentation in times {
        let longest = buckets(&instrumentation.until(end)["value"])
            .last()
            .unwrap()
            .0;
        assert!(u128::from(longest) <= started.elapsed().as_nanos());
    }
}

#[test]
fn an_executions_subsecond_is_where_it_began() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        let offset = || u64::from(calor_testbed::subsecond_ms());
        sleep_ms((1500 - offset()) % 1000);
        let woke = offset();
        spin(&json!([0, 100]));
        woke.into()
    });
    let late = both(workload.predicate(), json!({ "ge": ["subsecond", 499] }));
    let starts = calor.create(EXECUTIONS, &late, "subsecond");
    // Started early in a second, the workload has no execution in that range before its sleep ends.
    sleep_ms(1050 - u64::from(calor_testbed::subsecond_ms()));
    let woke = total(&workload.run(Value::Null));
    let first = buckets(&starts.so_far()["value"])[0];
    assert!(
        first.0 <= woke,
        "began at {first:?}, but was running at {woke}"
    );
}

#[test]
fn waiting_time_adds_up_to_the_schedulers_own_account() {
    let calor = serve_alone();
    let (mut spinner, mut rival) = (Workload::new(spin), Workload::new(spin));
    let waited = calor.create("cpu.waittime", &spinner.predicate(), "");
    let before = schedstat(spinner.pid());
    rival.begin(json!([0, 600_000]));
    spinner.run(json!([0, 1000]));
    drop(rival);
    let (found, expected) = (
        total(&waited.so_far()["value"]),
        since(before, schedstat(spinner.pid()))[1],
    );
    assert!(
        expected > 300_000_000 && found.abs_diff(expected) < expected / 20,
        "{found} is not {expected}"
    );
}

#[test]
fn a_spinner_is_sampled_99_times_for_each_second_that_it_runs() {
    let calor = serve_alone();
    let mut spinner = Workload::new(spin);
    let samples = calor.create("cpu.thread_samples", &spinner.predicate(), "cpu,subsecond");
    let idle = calor.create("cpu.thread_samples", &eq("pid", 0), "");
    let before = schedstat(spinner.pid());
    let started = Instant::now();
    spinner.run(json!([0, 2000]));
    let most = started.elapsed().as_millis() as u64 * 99 / 1000 + 2;
    let expected = since(before, schedstat(spinner.pid()))[0] * 99 / 1_000_000_000;
    let found = samples.so_far()["value"]["cpu0"].take();
    assert!(
        (expected * 3 / 4..=most).contains(&total(&found)),
        "{} is not {expected}",
        total(&found)
    );
    assert!(buckets(&found).len() > 30);
    assert_eq!(idle.so_far()["value"], 0);
}

#[test]
#[ignore = "takes a CPU offline, so scripts/test-kernels runs it in a guest"]
fn guest_only_sampling_resumes_on_a_cpu_that_comes_back() {
    let calor = serve_alone();
    let mut spinner = Workload::new(spin);
    let samples = calor.create("cpu.thread_samples", &spinner.predicate(), "cpu");
    for online in ["0", "1"] {
        std::fs::write("/sys/devices/system/cpu/cpu1/online", online).unwrap();
    }
    sleep_ms(2500);
    spinner.run(json!([1, 1000]));
    assert!(total(&samples.so_far()["value"]["cpu1"]) > 10);
}
