//! Runs a function in a process of its own, so that a `pid` predicate isolates it.
//!
//! The process is another run of the current program. It is told where the function lies in the
//! executable, and turns aside before `main`; so it has one thread and does nothing else.

use crate::{eventually, os};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

const VARIABLE: &str = "TESTBED_WORKLOAD";

type Job = fn(&Value) -> Value;

#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = turn_aside;

fn anchor() -> usize {
    &raw const BEFORE_MAIN as usize
}

extern "C" fn turn_aside() {
    let Ok(distance) = std::env::var(VARIABLE) else {
        return;
    };
    os::die_with_parent().unwrap();
    let address = anchor().wrapping_add(distance.parse().unwrap());
    // SAFETY: the parent runs the same executable, and measured the distance to a `Job`.
    let job = unsafe { std::mem::transmute::<usize, Job>(address) };
    let mut output = std::io::stdout();
    writeln!(output, "null").unwrap();
    for line in std::io::stdin().lines() {
        let result = job(&serde_json::from_str(&line.unwrap()).unwrap());
        writeln!(output, "{result}").unwrap();
    }
    std::process::exit(0);
}

/// A process that sleeps in `read` except while it runs its job. Dropping it kills it.
pub struct Workload {
    child: Child,
    results: BufReader<ChildStdout>,
}

impl Workload {
    pub fn new(job: Job) -> Self {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .env(VARIABLE, (job as usize).wrapping_sub(anchor()).to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut workload = Self {
            results: BufReader::new(child.stdout.take().unwrap()),
            child,
        };
        workload.finish();
        workload
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// The predicate that matches this process alone.
    pub fn predicate(&self) -> Value {
        json!({ "eq": ["pid", self.pid().to_string()] })
    }

    /// Starts the job, and does not wait for it.
    pub fn begin(&mut self, input: Value) {
        let line = format!("{input}\n");
        self.child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(line.as_bytes())
            .unwrap();
    }

    /// Waits for the job's result, and until the process is asleep again.
    pub fn finish(&mut self) -> Value {
        let mut line = String::new();
        self.results.read_line(&mut line).unwrap();
        let result = serde_json::from_str(&line).expect("the workload ended without a result");
        // This file names the call only once the thread is off its CPU.
        let path = format!("/proc/{}/syscall", self.pid());
        let reading = format!("{} 0x0 ", libc::SYS_read);
        eventually("the workload sleeps", || {
            std::fs::read_to_string(&path)
                .unwrap()
                .starts_with(&reading)
        });
        result
    }

    pub fn run(&mut self, input: Value) -> Value {
        self.begin(input);
        self.finish()
    }

    /// Waits until the process ends by itself, which it does when it has no more to do.
    pub fn wait(&mut self) {
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Workload {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
