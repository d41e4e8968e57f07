//! What the service itself takes, and how quickly it answers.

use crate::report::{Targets, median, quantile};
use crate::workloads;
use calor_testbed::{Instrumentation, LoopDevice, Server, Workload, now, os, sleep_ms, total};
use serde_json::json;
use std::thread;
use std::time::Instant;

const LATENCIES: [(&str, &str); 3] = [
    ("syscall.syscalls", "syscall,latency"),
    ("cpu.runqueue", "latency"),
    ("disk.physio_ops", "disk,latency"),
];

/// A load on the host, for as long as this lives.
pub struct Busy {
    _workload: Workload,
    _device: LoopDevice,
}

impl Busy {
    pub fn start() -> Self {
        let (mut workload, device) = (
            Workload::new(workloads::busy_host),
            LoopDevice::new(16 << 20),
        );
        workload.begin(json!(device.path()));
        Self {
            _workload: workload,
            _device: device,
        }
    }
}

/// The seconds of CPU that a process has used, in threads that have ended too.
pub fn cpu_seconds(pid: u32) -> f64 {
    let (mut clock, mut time) = (
        0,
        libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        },
    );
    // SAFETY: both calls write only through the pointer that they are given.
    let failed = unsafe {
        libc::clock_getcpuclockid(pid as i32, &mut clock) | libc::clock_gettime(clock, &mut time)
    };
    assert_eq!(failed, 0);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// The percentage of one core that the server uses during so many seconds.
pub fn cpu_percent(calor: &Server, seconds: u64) -> f64 {
    sleep_ms(2000);
    let before = cpu_seconds(calor.pid());
    sleep_ms(seconds * 1000);
    (cpu_seconds(calor.pid()) - before) * 100.0 / seconds as f64
}

pub fn resident_mb(pid: u32) -> f64 {
    os::proc_number(&format!("/proc/{pid}/status"), "VmRSS:") as f64 * 1024.0 / 1e6
}

pub fn milliseconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let started = Instant::now();
    let result = work();
    (started.elapsed().as_secs_f64() * 1000.0, result)
}

/// The median time of a request for values, as a client sees it.
pub fn request_ms(instrumentation: &Instrumentation, resource: &str) -> f64 {
    let once = |_| milliseconds(|| assert_eq!(instrumentation.get(resource).status, 200)).0;
    median(&(0..41).map(once).collect::<Vec<_>>())
}

/// Measured after instrumentations have come and gone, which is when memory could linger.
pub fn idle(targets: &mut Targets) {
    let calor = crate::serve();
    for instrumentation in LATENCIES.map(|(metric, by)| calor.create(metric, &json!({}), by)) {
        instrumentation.get("heatmap/image").json(200);
        instrumentation.delete();
    }
    let objects = ["link", "prog", "map"].map(|kind| calor.process.bpf_objects(kind).len());
    targets.at_most(
        "Idle: programs and maps",
        objects.iter().sum::<usize>() as f64,
        0.0,
        "",
    );
    targets.at_most("Idle: CPU", cpu_percent(&calor, 20), 0.1, "%");
    targets.at_most("Idle: resident", resident_mb(calor.pid()), 25.0, "MB");
}

/// The slowest case: nothing is loaded yet, and the instrumentation needs every hook of its metric.
pub fn create(targets: &mut Targets) {
    let calor = crate::serve();
    let mut slowest = 0.0f64;
    println!("\n| ms to create | median | most |\n| --- | --- | --- |");
    for metric in LATENCIES.map(|it| it.0) {
        let once = |_| {
            let (taken, created) =
                milliseconds(|| calor.create(metric, &json!({}), "execname,latency"));
            created.delete();
            taken
        };
        let times: Vec<_> = (0..15).map(once).collect();
        println!(
            "| `{metric}`, with nothing loaded | {:.0} | {:.0} |",
            median(&times),
            quantile(&times, 1.0)
        );
        slowest = slowest.max(quantile(&times, 1.0));
    }
    targets.at_most("Create, the slowest of 45", slowest, 300.0, "ms");
}

/// Each client has its own moment in the second, while another draws large heatmaps without pause.
/// Then, as the worst case, they all ask at once, just as the tick is being filed.
pub fn clients(targets: &mut Targets) {
    let (calor, _busy) = (crate::serve(), Busy::start());
    let keys = ["syscall", "execname", "errno", "uid"]
        .map(|key| (LATENCIES[0].0, format!("{key},latency")));
    let others = [
        ("cpu.runqueue", "cpu,latency"),
        LATENCIES[2],
        ("cpu.thread_executions", "execname"),
        ("cpu.usage", "cpumode"),
    ];
    let kinds = keys
        .iter()
        .map(|(metric, by)| (*metric, by.as_str()))
        .chain(others)
        .cycle();
    let all: Vec<_> = kinds
        .take(64)
        .map(|(metric, by)| calor.create(metric, &json!({}), by))
        .collect();
    sleep_ms(2000);

    let (spread, burst) = (poll(&all, 20), poll(&all, 0));
    println!(
        "\nWith all 50 clients asking in the same millisecond, the p99 of raw reads is {burst:.0} ms."
    );
    let missed = total(&calor.status()["ticks"]["missed"]);
    targets.at_most(
        "64 instrumentations, 50 clients: missed ticks",
        missed as f64,
        0.0,
        "",
    );
    targets.at_most(
        "64 instrumentations, 50 clients: p99 of raw reads",
        spread,
        20.0,
        "ms",
    );
}

/// The 99th percentile of the reads of 50 clients, each so many milliseconds after the one before.
fn poll(all: &[Instrumentation], apart: usize) -> f64 {
    const SECONDS: usize = 30;
    let end = now() + SECONDS as u64;
    let read = |client: usize, turn: usize| {
        let offset = calor_testbed::subsecond_ms() as usize;
        sleep_ms(((2019 + client * apart - offset) % 1000 + 1) as u64);
        let (taken, reply) = milliseconds(|| all[(client + turn * 50) % all.len()].get("raw"));
        assert_eq!(reply.status, 200);
        taken
    };
    let times: Vec<f64> = thread::scope(|scope| {
        scope.spawn(|| {
            while now() < end {
                assert_eq!(
                    all[0]
                        .get("heatmap/image?width=2000&height=1000&decompose_all=true")
                        .status,
                    200
                );
            }
        });
        let client = |client| {
            scope.spawn(move || {
                (0..SECONDS)
                    .map(|turn| read(client, turn))
                    .collect::<Vec<_>>()
            })
        };
        let clients: Vec<_> = (0..50).map(client).collect();
        clients
            .into_iter()
            .flat_map(|client| client.join().unwrap())
            .collect()
    });
    quantile(&times, 0.99)
}

pub fn retained(targets: &mut Targets) {
    let (calor, busy) = (crate::serve(), Busy::start());
    let [calls, ..] = LATENCIES.map(|(metric, by)| calor.create(metric, &json!({}), by));
    sleep_ms(60_000);
    let early_bytes = total(&calor.status()["user_bytes"]);
    let cpu = cpu_percent(&calor, 540);
    let window = format!("end_time={}&duration=", now() - 1);
    let late = calor.status();
    drop(busy);

    let timed = |resource: &str| {
        [60, 600].map(|seconds| request_ms(&calls, &format!("{resource}?{window}{seconds}")))
    };
    let (image, raw) = (timed("heatmap/image"), timed("raw"));
    let second = calls.get(&format!("raw?{window}1")).json(200)["value"].take();
    let cells = second
        .as_object()
        .unwrap()
        .values()
        .map(|row| row.as_array().unwrap().len());
    println!(
        "\nThe busy host made {} calls a second, in {} keys and {} cells. The three instrumentations took {:.1} MB in the kernel.",
        total(&second),
        cells.len(),
        cells.sum::<usize>(),
        total(&late["kernel_bytes"]) as f64 / 1e6
    );
    targets.at_most("Three instrumentations, ten minutes: CPU", cpu, 1.0, "%");
    targets.at_most(
        "Three instrumentations, ten minutes: resident",
        resident_mb(calor.pid()),
        64.0,
        "MB",
    );
    targets.at_most("Heatmap of 600 busy seconds", image[1], 20.0, "ms");
    crate::scaling::tenfold(targets, "slots: heatmap time", image);
    crate::scaling::tenfold(targets, "slots: time to add them up", raw);
    crate::scaling::tenfold(
        targets,
        "slots: memory",
        [early_bytes, total(&late["user_bytes"])].map(|it| it as f64),
    );
}
