//! The work that is measured. Each job gives the nanoseconds that one operation took.

use crate::report::median;
use calor_testbed::{DirectFile, os, sleep_ms};
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::process::Command;
use std::time::Instant;

// Short, so that the runs before and after a tool's see the machine in the same state.
const BATCHES: u64 = 400;
pub const CALLS: u64 = 100_000;
pub const ROUND_TRIPS: u64 = 8000;
pub const READS: u64 = 5000;

/// The median of many batches, which an interrupt or a stolen moment cannot move.
fn time(operations: u64, mut operation: impl FnMut()) -> Value {
    let batch = |_| {
        let started = Instant::now();
        (0..operations / BATCHES).for_each(|_| operation());
        started.elapsed().as_nanos() as f64 / (operations / BATCHES) as f64
    };
    json!(median(&(0..BATCHES).map(batch).collect::<Vec<_>>()))
}

/// Takes the CPU to run on.
pub fn getppid(cpu: &Value) -> Value {
    os::pin(cpu.as_u64().unwrap() as usize);
    time(CALLS, os::getppid)
}

/// Two processes on one CPU pass a byte to and fro through pipes: two switches a round trip.
pub fn ping_pong(cpu: &Value) -> Value {
    os::pin(cpu.as_u64().unwrap() as usize);
    let ((mut pings, mut ping), (mut pongs, mut pong)) =
        (std::io::pipe().unwrap(), std::io::pipe().unwrap());
    let partner = os::fork(|| {
        os::die_with_parent().unwrap();
        (0..ROUND_TRIPS).for_each(|_| {
            pings
                .read_exact(&mut [0])
                .and_then(|()| pong.write_all(&[0]))
                .unwrap()
        });
    });
    let each = time(ROUND_TRIPS, || {
        ping.write_all(&[0])
            .and_then(|()| pongs.read_exact(&mut [0]))
            .unwrap()
    });
    os::reap(partner);
    each
}

/// Direct 4 KiB random reads by fio, one at a time.
pub fn fio(device: &str) -> f64 {
    let output = Command::new("fio")
        .args([
            "--name=reads",
            "--rw=randread",
            "--bs=4k",
            "--direct=1",
            "--ioengine=psync",
            "--output-format=json",
        ])
        .args([
            format!("--filename={device}"),
            format!("--number_ios={READS}"),
        ])
        .output()
        .unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).expect("fio failed");
    let reads = &report["jobs"][0]["read"];
    assert_eq!(reads["total_ios"], READS);
    reads["lat_ns"]["mean"].as_f64().unwrap()
}

/// Until it is killed, keeps a host busy as a server would: many kinds of call, with a wide spread
/// of latencies, much switching, and I/O of many sizes to the device that its input names.
pub fn busy_host(device: &Value) -> Value {
    let device = DirectFile::open(device);
    let mut random = 1u64;
    loop {
        random = random
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        let size = 512 << ((random >> 33) % 11);
        device.read(0, size).unwrap();
        device.write(0, size);
        let _ = std::fs::read_dir("/proc/self")
            .unwrap()
            .map(|entry| entry.unwrap().metadata())
            .collect::<Vec<_>>();
        std::thread::spawn(move || vec![1u8; size as usize].len())
            .join()
            .unwrap();
        if (random >> 50).is_multiple_of(16) {
            Command::new("/bin/true").status().unwrap();
            sleep_ms((random >> 40) % 8);
        }
    }
}

/// Until it is killed, makes one call twice a second under each of as many names as its input says.
pub fn many_names(count: &Value) -> Value {
    loop {
        for name in 0..count.as_u64().unwrap() {
            os::set_name(format!("name-{name}").as_bytes());
            os::getppid();
        }
        sleep_ms(500);
    }
}
