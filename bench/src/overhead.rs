//! The time that each tool adds to a workload, in alternating rounds.

use crate::report::{Targets, cpus, median, quantile};
use crate::tools::{Attached, Question, Tool, histogram_total};
use crate::workloads::{self, CALLS, READS, ROUND_TRIPS};
use calor_testbed::{LoopDevice, Workload};
use serde_json::{Value, json};

const SYSCALLS: &str = "syscall.syscalls";

/// What Calor's "by syscall and latency" asks, in bpftrace.
const BPFTRACE: &str = r#"
    tracepoint:raw_syscalls:sys_enter { @start[tid] = nsecs; }
    tracepoint:raw_syscalls:sys_exit /@start[tid]/ {
        @latency[args->id] = hist(nsecs - @start[tid]);
        delete(@start[tid]);
    }
    interval:ms:200 /!@said/ { @said = 1; printf("Tracing\n"); }
"#;

/// Runs `measure` under each tool in turn, round after round, and prints what each adds. Gives the
/// medians.
///
/// On a shared machine neighbours slow everything by half for seconds on end. So each run under a
/// tool is set against the bare runs just before and after it.
fn compare<const N: usize>(
    title: &str,
    tools: [(&str, Tool); N],
    events: u64,
    mut measure: impl FnMut(&Attached<'_>) -> f64,
) -> [f64; N] {
    let calor = crate::serve();
    let nothing = Attached::Own(Vec::new());
    let mut bare = vec![measure(&nothing)];
    let (mut times, mut added) = ([const { Vec::new() }; N], [const { Vec::new() }; N]);
    let rounds = std::env::var("ROUNDS").map_or(25, |it| it.parse().expect("ROUNDS is a number"));
    for round in 0..rounds {
        // Each round starts one tool later, so that none always has the same place.
        for index in (0..N).map(|index| (index + round) % N) {
            let attached = tools[index].1.attach(&calor);
            let time = measure(&attached);
            attached.finish(events);
            let (before, after) = (bare[bare.len() - 1], measure(&nothing));
            bare.push(after);
            times[index].push(time);
            added[index].push(time - before.midpoint(after));
        }
    }
    let alone = median(&bare);
    let alone = if alone > 0.0 {
        format!(" ({alone:.0} ns alone)")
    } else {
        String::new()
    };
    println!("\n| {title}{alone} | least | median |\n| --- | --- | --- |");
    for (index, (name, _)) in tools.iter().enumerate() {
        // As many bare runs as the tool had, or theirs would be the luckier least.
        let least = quantile(&times[index], 0.0) - quantile(&bare, 1.0 / (rounds + 1) as f64);
        println!("| {name} | {least:.0} | {:.0} |", median(&added[index]));
    }
    added.map(|added| median(&added))
}

fn ask(metric: &'static str, predicate: Value, decomposition: &'static str) -> Question {
    Question {
        metric,
        predicate,
        decomposition,
        matches: true,
    }
}

fn calor(metric: &'static str, decomposition: &'static str) -> Tool {
    Tool::Calor(vec![ask(metric, json!({}), decomposition)])
}

fn excluding(decomposition: &'static str) -> Tool {
    let question = ask(
        SYSCALLS,
        json!({ "eq": ["execname", "postgres"] }),
        decomposition,
    );
    Tool::Calor(vec![Question {
        matches: false,
        ..question
    }])
}

fn eight() -> Tool {
    Tool::Calor(vec![
        ask(SYSCALLS, json!({}), "syscall,latency"),
        ask(SYSCALLS, json!({}), "execname,latency"),
        ask(SYSCALLS, json!({}), "pid,latency"),
        ask(SYSCALLS, json!({}), "errno,latency"),
        ask(SYSCALLS, json!({ "eq": ["syscall", "getppid"] }), "latency"),
        ask(
            SYSCALLS,
            json!({ "ne": ["execname", "postgres"] }),
            "uid,latency",
        ),
        ask(SYSCALLS, json!({ "gt": ["latency", 10] }), "ppid,latency"),
        ask(
            SYSCALLS,
            json!({ "and": [{ "eq": ["uid", "0"] }, { "eq": ["errno", "0"] }] }),
            "pexecname,latency",
        ),
    ])
}

fn syscount(command: &'static [&'static str]) -> Tool {
    let counted = |output: &str| {
        let row = output.lines().find_map(|line| line.strip_prefix("getppid"));
        row.map_or(0, |row| {
            row.split_whitespace().next().unwrap().parse().unwrap()
        })
    };
    Tool::Peer {
        command,
        counted: Box::new(counted),
    }
}

fn histogram_peer(command: &'static [&'static str], heading: String) -> Tool {
    Tool::Peer {
        command,
        counted: Box::new(move |output| histogram_total(output, &heading)),
    }
}

/// The last CPU, which takes the fewest interrupts.
fn quiet_cpu() -> Value {
    json!(cpus() - 1)
}

pub fn syscalls(targets: &mut Targets) {
    let mut workload = Workload::new(workloads::getppid);
    let tools = [
        ("floor: `sys_enter`", Tool::Floor(&["sys_enter"])),
        ("**Calor** by syscall", calor(SYSCALLS, "syscall")),
        (
            "**Calor** by syscall, workload excluded",
            excluding("syscall"),
        ),
        ("`syscount`", syscount(&["syscount"])),
        (
            "floor: `sys_enter`, `sys_exit`",
            Tool::Floor(&["sys_enter", "sys_exit"]),
        ),
        (
            "**Calor** by syscall and latency",
            calor(SYSCALLS, "syscall,latency"),
        ),
        (
            "**Calor** by syscall and latency, workload excluded",
            excluding("syscall,latency"),
        ),
        ("**Calor**, eight latency instrumentations", eight()),
        ("`syscount -L`", syscount(&["syscount", "-L"])),
        (
            "bpftrace",
            histogram_peer(
                &["bpftrace", "-e", BPFTRACE],
                format!("@latency[{}]", libc::SYS_getppid),
            ),
        ),
    ];
    let [
        floor,
        count,
        count_excluded,
        syscount,
        both_floor,
        latency,
        excluded,
        eight,
        syscount_l,
        bpftrace,
    ] = compare("ns added to `getppid`", tools, CALLS, |_| {
        workload.run(quiet_cpu()).as_f64().unwrap()
    });
    targets.at_most("By syscall, to `syscount`", count / syscount, 0.65, "×");
    targets.at_most(
        "By syscall and latency, to `syscount -L`",
        latency / syscount_l,
        0.7,
        "×",
    );
    targets.at_most(
        "By syscall and latency, to bpftrace",
        latency / bpftrace,
        0.5,
        "×",
    );
    targets.at_most(
        "By syscall, excluded, to the floor",
        count_excluded / floor,
        1.25,
        "×",
    );
    targets.at_most(
        "By syscall and latency, excluded, to the floor",
        excluded / both_floor,
        1.25,
        "×",
    );
    targets.at_most(
        "Eight latency instrumentations, to one",
        eight / latency,
        2.5,
        "×",
    );
}

/// A shared cache line would show as a cost that grows when every core joins in.
pub fn every_core(targets: &mut Targets) {
    let [one, all] =
        [("one core", cpus() - 1..cpus()), ("every core", 0..cpus())].map(|(name, cores)| {
            let mut workloads: Vec<_> = cores
                .map(|cpu| (cpu, Workload::new(workloads::getppid)))
                .collect();
            let tools = [
                ("floor", Tool::Floor(&["sys_enter", "sys_exit"])),
                (
                    "**Calor** by syscall and latency",
                    calor(SYSCALLS, "syscall,latency"),
                ),
                ("`syscount -L`", syscount(&["syscount", "-L"])),
            ];
            // With contention `syscount` can lose increments, so it is held to one core's worth.
            let [_, ours, _] = compare(
                &format!("ns added to `getppid` on {name}"),
                tools,
                CALLS,
                |_| {
                    workloads
                        .iter_mut()
                        .for_each(|(cpu, workload)| workload.begin(json!(cpu)));
                    let each: Vec<_> = workloads
                        .iter_mut()
                        .map(|it| it.1.finish().as_f64().unwrap())
                        .collect();
                    median(&each)
                },
            );
            ours
        });
    targets.at_most(
        "By syscall and latency, every core to one",
        all / one,
        1.1,
        "×",
    );
}

pub fn runqueue(targets: &mut Targets) {
    let mut workload = Workload::new(workloads::ping_pong);
    let tools = [
        (
            "floor",
            Tool::Floor(&["sched_wakeup", "sched_wakeup_new", "sched_switch"]),
        ),
        (
            "**Calor** `cpu.runqueue` by latency",
            calor("cpu.runqueue", "latency"),
        ),
        ("`runqlat`", histogram_peer(&["runqlat"], "usecs".into())),
    ];
    let measure = |_: &Attached<'_>| workload.run(quiet_cpu()).as_f64().unwrap();
    let [_, ours, runqlat] = compare(
        "ns added to a pipe round trip",
        tools,
        2 * ROUND_TRIPS - 10,
        measure,
    );
    targets.at_most("Run queue, to `runqlat`", ours / runqlat, 0.8, "×");
}

pub fn disk(targets: &mut Targets) {
    let device = LoopDevice::new(256 << 20);
    let tools = || {
        [
            (
                "floor",
                Tool::Floor(&["block_rq_issue", "block_rq_complete"]),
            ),
            (
                "**Calor** `disk.physio_ops` by disk and latency",
                calor("disk.physio_ops", "disk,latency"),
            ),
            (
                "`biolatency -D`",
                histogram_peer(&["biolatency", "-D"], format!("disk = {}", device.name())),
            ),
        ]
    };
    compare(
        "ns added to a 4 KiB read, as fio sees it",
        tools(),
        READS,
        |_| workloads::fio(&device.path()),
    );

    // A read takes tens of microseconds and varies by more than any tool adds, so the target is
    // judged on the kernel's own timing of the programs.
    let _statistics = aya::sys::enable_stats(aya::sys::Stats::RunTime).unwrap();
    let [_, ours, biolatency] =
        compare("ns in eBPF for a 4 KiB read", tools(), READS, |attached| {
            let before = attached.run_time();
            workloads::fio(&device.path());
            (attached.run_time() - before) as f64 / READS as f64
        });
    targets.at_most("Disk, to `biolatency -D`", ours / biolatency, 0.8, "×");
}
