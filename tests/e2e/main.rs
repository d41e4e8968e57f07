//! Tests of the real binary, with real probes and workloads. They need root, and fail without it.
#![expect(
    clippy::unwrap_used,
    reason = "a helper's failure is its test's failure"
)]

mod bad_input;
mod cgroups;
mod devices;
mod disk;
mod files;
mod filters;
mod fleet;
mod heatmaps;
mod history;
mod host;
mod instrumentations;
mod memory;
mod processes;
mod procfs;
mod sched;
mod service;
mod status;
mod syscalls;
mod tcp;
mod terminal;
mod transformations;
mod values;

use calor_testbed::Server;
use serde_json::{Value, json};
use std::ops::{Deref, DerefMut};
use std::process::Command;
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

/// Most tests can share the machine. Those that measure its CPUs cannot.
static MACHINE: RwLock<()> = RwLock::new(());

/// A server, and the test's claim on the machine.
struct Calor<Claim> {
    server: Server,
    _claim: Claim,
}

type Shared = Calor<RwLockReadGuard<'static, ()>>;

fn binary() -> &'static str {
    env!("CARGO_BIN_EXE_calor")
}

fn serve() -> Shared {
    serve_with(Command::new(binary()), &[])
}

fn serve_with(command: Command, options: &[&str]) -> Shared {
    let _claim = MACHINE.read().unwrap_or_else(PoisonError::into_inner);
    Calor {
        server: Server::start_with(command, options),
        _claim,
    }
}

fn serve_alone() -> Calor<RwLockWriteGuard<'static, ()>> {
    let _claim = MACHINE.write().unwrap_or_else(PoisonError::into_inner);
    Calor {
        server: Server::start(Command::new(binary())),
        _claim,
    }
}

impl<Claim> Deref for Calor<Claim> {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

impl<Claim> DerefMut for Calor<Claim> {
    fn deref_mut(&mut self) -> &mut Server {
        &mut self.server
    }
}

fn everything() -> Value {
    json!({})
}

fn eq(field: &str, value: impl ToString) -> Value {
    json!({ "eq": [field, value.to_string()] })
}

fn both(first: Value, second: Value) -> Value {
    json!({ "and": [first, second] })
}

/// A workload's job: as many `getppid` calls as its input says.
fn getppids(count: &Value) -> Value {
    (0..count.as_u64().unwrap()).for_each(|_| calor_testbed::os::getppid());
    Value::Null
}

/// A workload's job: uses its CPU for `[cpu, milliseconds]`.
fn spin(input: &Value) -> Value {
    calor_testbed::os::pin(input[0].as_u64().unwrap() as usize);
    let started = std::time::Instant::now();
    while started.elapsed().as_millis() < input[1].as_u64().unwrap().into() {
        (0..10_000).for_each(|turn| _ = std::hint::black_box(turn));
    }
    Value::Null
}

/// The least and the most that a distribution's values can add up to.
fn sum_bounds(distribution: &Value) -> (u64, u64) {
    let buckets = calor_testbed::buckets(distribution).into_iter();
    buckets.fold((0, 0), |(least, most), (low, high, count)| {
        (least + low * count, most + high * count)
    })
}

/// The value of the first whole second from now.
fn next_second(instrumentation: &calor_testbed::Instrumentation) -> Value {
    instrumentation
        .get(&format!("raw?start_time={}", calor_testbed::now() + 1))
        .json(200)["value"]
        .take()
}
