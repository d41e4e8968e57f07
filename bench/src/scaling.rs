//! How cost grows with ten times the keys and ten times the instrumentations.

use crate::report::Targets;
use crate::service::{cpu_percent, request_ms};
use crate::workloads;
use calor_testbed::{Workload, total};
use serde_json::json;

/// "About tenfold" leaves room for a sort's logarithm, and for noise.
const LIMIT: f64 = 13.0;

pub fn tenfold(targets: &mut Targets, what: &str, [small, large]: [f64; 2]) {
    targets.at_most(&format!("Ten times the {what}"), large / small, LIMIT, "×");
}

/// The server's CPU, the time of a raw read, and the memory for a second, inside and outside the kernel.
fn measure(keys: u64, instrumentations: usize) -> [f64; 4] {
    let (calor, mut workload) = (crate::serve(), Workload::new(workloads::many_names));
    workload.begin(json!(keys));
    let create = |_| calor.create("syscall.syscalls", &workload.predicate(), "execname");
    let all: Vec<_> = (0..instrumentations).map(create).collect();
    let cpu = cpu_percent(&calor, 10);
    let status = calor.status();
    let each = status["instrumentations"].as_array().unwrap();
    assert!(
        each.iter().all(|it| it["keys"] == keys),
        "Calor did not keep {keys} keys"
    );
    let bytes = each
        .iter()
        .map(|it| total(&it["user_bytes"]) / total(&it["slots"]))
        .sum::<u64>();
    [
        cpu,
        request_ms(&all[0], "raw?duration=10"),
        bytes as f64,
        total(&status["kernel_bytes"]) as f64,
    ]
}

pub fn all(targets: &mut Targets) {
    let base = measure(400, 6);
    let (keys, instrumentations) = (measure(4000, 6), measure(400, 60));
    for (index, what) in ["CPU", "read time", "memory", "kernel memory"]
        .into_iter()
        .enumerate()
    {
        tenfold(
            targets,
            &format!("keys: {what}"),
            [base[index], keys[index]],
        );
        tenfold(
            targets,
            &format!("instrumentations: {what}"),
            [base[index], instrumentations[index]],
        );
    }
}
