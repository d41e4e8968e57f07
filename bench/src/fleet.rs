//! A fleet of real agents with made-up probes, each on its own connection, and one real server.

use crate::report::{Targets, median, quantile};
use crate::service::{cpu_seconds, resident_mb};
use calor_aggregator::{Sources, wall_clock};
use calor_fleet::{Access, Agent, AgentOptions, Broker, Probes};
use calor_model::{
    Catalogue, Id, KernelCost, Query, Reading, Refusal, Report, Scale, Tally, Value,
};
use calor_testbed::{Instrumentation, Nats, Server, eventually, now, sleep_ms, total};
use serde_json::json;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Each metric and decomposition, with the keys that it has on a host.
const QUESTIONS: [(&str, &str, &[&str]); 10] = [
    ("syscall.syscalls", "latency", &[""]),
    (
        "syscall.syscalls",
        "syscall,latency",
        &[
            "read",
            "write",
            "futex",
            "epoll_wait",
            "openat",
            "close",
            "mmap",
            "sendto",
        ],
    ),
    ("cpu.runqueue", "latency", &[""]),
    (
        "cpu.runqueue",
        "unit,latency",
        &["db.service", "web.service", "cache.service", "(none)"],
    ),
    ("disk.physio_ops", "latency", &[""]),
    ("disk.physio_ops", "optype,latency", &["read", "write"]),
    // The server puts each host's name in.
    ("disk.physio_ops", "hostname,latency", &[""]),
    ("fs.logical_ops", "latency", &[""]),
    ("fs.logical_rwops", "optype,latency", &["read", "write"]),
    ("tcp.connects", "latency", &[""]),
];
/// For each key, host and second.
const EVENTS: u64 = 1000;
const SECONDS: u64 = 60;

struct MadeUp;

impl Probes for MadeUp {
    fn enable(&self, _: &Id, _: &Query) -> Result<Sources, Refusal> {
        Ok(Sources::default())
    }

    fn disable(&self, _: &Id) {}

    fn cost(&self) -> KernelCost {
        KernelCost::default()
    }
}

/// Latencies that are roughly log-normal around 50 µs, and so fill some 130 buckets.
fn latencies(keys: &[&str], random: &mut u64) -> Value {
    let mut uniform = || {
        *random = random
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (*random >> 11) as f64 / (1u64 << 53) as f64 - 0.5
    };
    let mut tally = Tally::default();
    for key in keys {
        for _ in 0..EVENTS {
            let nanoseconds =
                50_000.0 * (1.5 * (uniform() + uniform() + uniform() + uniform())).exp();
            tally.add(key, Scale::LOG_LINEAR.bucket(nanoseconds as u64), 1);
        }
    }
    tally.finish()
}

/// All report at the start of each second, as real hosts do.
fn report_until(stopped: &AtomicBool, agents: &[Arc<Agent>]) {
    let mut random = 1;
    let mut reading = |((_, _, keys), number): (&(_, _, &[&str]), u64)| {
        let value = latencies(keys, &mut random);
        Reading {
            id: Id::global(number),
            events: value.total(),
            value,
            dropped: 0,
            partial: false,
        }
    };
    let mut reports: Vec<_> = (0..61)
        .map(|_| Report {
            end: 0,
            seconds: 1,
            punctual: true,
            readings: QUESTIONS.iter().zip(1..).map(&mut reading).collect(),
        })
        .collect();
    for end in (now() + 1..).take_while(|_| !stopped.load(Ordering::Relaxed)) {
        std::thread::sleep(Duration::from_secs(end).saturating_sub(wall_clock()));
        reports.iter_mut().for_each(|report| report.end = end);
        agents
            .iter()
            .zip(reports.iter().cycle().skip(end as usize % 61))
            .for_each(|(agent, report)| agent.report(report));
    }
}

/// How many seconds after its end a slot has every host's events; infinite if not within 20 s.
fn completion(instrumentation: &Instrumentation, end: u64, hosts: u64) -> f64 {
    loop {
        let point = instrumentation
            .get(&format!("raw?end_time={end}"))
            .json(200);
        let late = wall_clock().as_secs_f64() - end as f64;
        if point["minreporting"] == hosts {
            assert_eq!(
                (total(&point["value"]), &point["nsources"]),
                (hosts * EVENTS, &json!(hosts))
            );
            return late;
        }
        if late > 20.0 {
            return f64::INFINITY;
        }
        sleep_ms(20);
    }
}

/// Gives a row of the table, and the longest completion.
fn run(hosts: u64) -> (String, f64) {
    let nats = Nats::start(1, |_| String::new());
    let serve = || Server::start_with(crate::calor(), &["--no-local", "--nats", &nats.urls()]);
    let (server, mut access) = (serve(), Access::default());
    access.add_server(&nats.urls()).unwrap();
    let catalogue = Catalogue {
        metrics: calor_collector::all_metrics(),
        unavailable: Vec::new(),
    };
    let options = AgentOptions {
        lease: Duration::from_secs(600),
        buffer: 32 << 20,
    };
    let start = |name: String| {
        Agent::start(
            Broker::connect(&access, Some(&name)).unwrap(),
            &name,
            catalogue.clone(),
            MadeUp,
            &options,
        )
    };
    // Connecting is mostly waiting, so many do it at once.
    let agents: Vec<_> = std::thread::scope(|scope| {
        let some = |first| {
            (first..hosts)
                .step_by(100)
                .map(|host| start(format!("host-{host:05}")))
                .collect::<Vec<_>>()
        };
        let threads = Vec::from_iter((0..100).map(|first| scope.spawn(move || some(first))));
        threads
            .into_iter()
            .flat_map(|it| it.join().unwrap())
            .collect()
    });
    eventually("all hosts are known", || {
        server.status()["hosts"].as_array().unwrap().len() as u64 == hosts
    });
    let mut creates = Vec::new();
    let stopped = AtomicBool::new(false);
    std::thread::scope(|scope| {
        // Without reports a host is soon taken for silent, so these begin before their instrumentations.
        scope.spawn(|| report_until(&stopped, &agents));
        let _stop = Stop(&stopped);
        sleep_ms(3000);
        let all = QUESTIONS.map(|(metric, decomposition, _)| {
            let started = Instant::now();
            (
                server.create(metric, &json!({}), decomposition),
                creates.push(started.elapsed().as_secs_f64()),
            )
                .0
        });
        sleep_ms(10_000);

        let pids = [
            server.pid(),
            nats.nodes[0].as_ref().unwrap().pid(),
            std::process::id(),
        ];
        let sample = || {
            (
                Instant::now(),
                pids.map(cpu_seconds),
                server.status()["fleet"]["bytes"].as_f64().unwrap(),
            )
        };
        let (before, first) = (sample(), now() + 1);
        let mut times = Vec::new();
        for end in first..first + SECONDS {
            times.push(completion(&all[9], end, hosts));
            if times.contains(&f64::INFINITY) {
                break;
            }
        }
        let after = sample();
        let seconds = (after.0 - before.0).as_secs_f64();
        let [own, broker, load] =
            [0, 1, 2].map(|it| (after.1[it] - before.1[it]) * 100.0 / seconds);
        let (bytes, memory) = (
            (after.2 - before.2) / seconds / hosts as f64,
            resident_mb(server.pid()),
        );

        let (history, restarted) = (now() - all[0].created(), Instant::now());
        drop(server);
        // One that cannot keep up would never catch up.
        let keeps_up = !times.contains(&f64::INFINITY);
        let catching_up = keeps_up
            .then(serve)
            .map_or(f64::INFINITY, |_| restarted.elapsed().as_secs_f64());
        let row = format!(
            "| {hosts} | {:.2} s; {:.2} s | {:.2} s | {bytes:.0} | {own:.0}%, {memory:.0} MB | {broker:.0}% | {load:.0}% | {:.1} s for {history} s |",
            median(&times),
            quantile(&times, 1.0),
            median(&creates),
            catching_up,
        );
        (row, quantile(&times, 1.0))
    })
}

/// Ends the reports however the run does.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Agents last as long as their process, so each fleet has a process of its own.
pub fn all(targets: &mut Targets) {
    println!(
        "\n| hosts | complete after: median; worst | create | bytes a host and second | server | NATS | agents | catching up |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for hosts in std::env::var("HOSTS")
        .unwrap()
        .split(',')
        .map(|it| it.trim().parse::<u64>().unwrap())
    {
        let result = calor_testbed::Workload::new(|hosts| {
            let (row, worst) = run(hosts.as_u64().unwrap());
            json!([row, worst.min(99.0)])
        })
        .run(json!(hosts));
        println!("{}", result[0].as_str().unwrap());
        if hosts <= 1000 {
            targets.at_most(
                &format!("{hosts} hosts: the slowest value to be complete"),
                result[1].as_f64().unwrap(),
                3.0,
                "s",
            );
        }
    }
}
