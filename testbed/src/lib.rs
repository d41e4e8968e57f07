//! What the end-to-end tests and the benchmark share: a server to talk to, processes that do a
//! known amount of work, and devices to do it on. Everything here panics when it fails.

mod bpf;
mod cgroup;
mod client;
mod loop_device;
pub mod net;
pub mod os;
mod server;
mod workload;

pub use bpf::BpfObject;
pub use cgroup::Cgroup;
pub use client::{Client, Instrumentation, Reply, buckets, total};
pub use loop_device::{DirectFile, DiskStats, LoopDevice};
pub use server::Server;
pub use workload::Workload;

use std::time::{Duration, Instant, SystemTime};

/// The current Unix second.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

pub fn sleep_ms(milliseconds: u64) {
    std::thread::sleep(Duration::from_millis(milliseconds));
}

/// Waits for something that must happen. The limit is generous, and only ends a hang.
#[track_caller]
pub fn eventually(what: &str, mut happened: impl FnMut() -> bool) {
    let started = Instant::now();
    while !happened() {
        assert!(
            started.elapsed() < Duration::from_secs(60),
            "gave up waiting until {what}"
        );
        sleep_ms(10);
    }
}
