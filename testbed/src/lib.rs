//! What the end-to-end tests and the benchmark share: a server to talk to, processes that do a
//! known amount of work, and devices to do it on. Everything here panics when it fails.

mod bpf;
mod cgroup;
mod client;
mod daemon;
mod loop_device;
mod nats;
pub mod net;
pub mod os;
mod relay;
mod server;
mod workload;

pub use bpf::BpfObject;
pub use cgroup::Cgroup;
pub use client::{Client, Instrumentation, Reply, buckets, total};
pub use daemon::Daemon;
pub use loop_device::{DirectFile, DiskStats, LoopDevice};
pub use nats::{Nats, NatsClient};
pub use relay::{Flow, Relay};
pub use server::Server;
pub use workload::Workload;

use std::time::{Duration, Instant, SystemTime};

/// The current Unix second.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

/// How far into that second it is.
pub fn subsecond_ms() -> u32 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().subsec_millis()
}

/// A program that the scripts have put in the build directory, such as `usr/bin/promtool`.
pub fn tool(path: &str) -> std::process::Command {
    let own = std::env::current_exe().unwrap();
    let found = own
        .ancestors()
        .map(|it| it.join("tools").join(path))
        .find(|it| it.exists());
    std::process::Command::new(
        found.unwrap_or_else(|| panic!("{path} is missing; scripts/test fetches it")),
    )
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
