//! The things whose overhead is compared: how each is attached, and how it proves that it counted.

use aya::programs::BtfTracePoint;
use aya::{Btf, Ebpf};
use calor_testbed::{BpfObject, Instrumentation, Server, eventually, os, total};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, Command, Stdio};

static FLOOR: &[u8] = aya::include_bytes_aligned!("../../probes/built/floor.o");

/// An instrumentation, and whether the workload's events belong in it.
#[derive(Clone)]
pub struct Question {
    pub metric: &'static str,
    pub predicate: Value,
    pub decomposition: &'static str,
    pub matches: bool,
}

pub enum Tool {
    /// Empty programs on these tracepoints.
    Floor(&'static [&'static str]),
    Calor(Vec<Question>),
    Peer {
        command: &'static [&'static str],
        /// Finds the number of the workload's events in what it printed.
        counted: Box<dyn Fn(&str) -> u64>,
    },
}

pub enum Attached<'a> {
    Own(Vec<Ebpf>),
    Calor(&'a Server, Vec<(&'a Question, Instrumentation)>),
    Peer(Peer, &'a dyn Fn(&str) -> u64),
}

impl Tool {
    pub fn attach<'a>(&'a self, calor: &'a Server) -> Attached<'a> {
        match self {
            Self::Floor(tracepoints) => {
                Attached::Own(tracepoints.iter().map(|name| attach_empty(name)).collect())
            }
            Self::Calor(questions) => {
                let create = |it: &'a Question| {
                    (it, calor.create(it.metric, &it.predicate, it.decomposition))
                };
                Attached::Calor(calor, questions.iter().map(create).collect())
            }
            Self::Peer { command, counted } => Attached::Peer(Peer::start(command), counted),
        }
    }
}

fn attach_empty(tracepoint: &str) -> Ebpf {
    let mut object = Ebpf::load(FLOOR).unwrap();
    let program: &mut BtfTracePoint = object.program_mut("empty").unwrap().try_into().unwrap();
    program
        .load(tracepoint, &Btf::from_sys_fs().unwrap())
        .unwrap();
    program.attach().unwrap();
    object
}

impl Attached<'_> {
    /// The nanoseconds that its programs have run while the kernel kept statistics.
    pub fn run_time(&self) -> u64 {
        let pid = match self {
            Self::Own(_) => std::process::id(),
            Self::Calor(server, _) => server.pid(),
            Self::Peer(peer, _) => peer.child.id(),
        };
        BpfObject::held_by(pid, "prog")
            .iter()
            .map(|program| program.number("run_time_ns"))
            .sum()
    }

    /// Detaches, after checking that at least this many events were counted.
    pub fn finish(self, events: u64) {
        match self {
            Self::Own(objects) => drop(objects),
            Self::Calor(_, instrumentations) => {
                let end = calor_testbed::now() + 1;
                for (question, instrumentation) in instrumentations {
                    let point = instrumentation.until(end);
                    let counted = total(&point["value"]);
                    assert_eq!(
                        counted >= events,
                        question.matches,
                        "Calor counted {counted} of {events} events: {}",
                        instrumentation.properties
                    );
                    instrumentation.delete();
                }
            }
            Self::Peer(peer, counted) => {
                let output = peer.stop();
                // The peers lose a few events to races; far fewer means that they did not do the work.
                assert!(
                    counted(&output) >= events * 99 / 100,
                    "a peer missed most of {events} events:\n{output}"
                );
            }
        }
    }
}

pub struct Peer {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Peer {
    /// The peers need tracefs, which they get in a mount namespace of their own.
    fn start(command: &[&str]) -> Self {
        let script = "mountpoint -q /sys/kernel/tracing || mount -t tracefs none /sys/kernel/tracing; exec stdbuf -oL \"$@\" 2>&1";
        let mut unshare = Command::new("unshare");
        unshare
            .args(["--mount", "sh", "-c", script, "sh"])
            .args(command)
            .stdout(Stdio::piped());
        let mut child = unshare.spawn().unwrap();
        let mut peer = Self {
            output: BufReader::new(child.stdout.take().unwrap()),
            child,
        };
        // Each says "Tracing" once it is attached; the bpftrace script is written to.
        let mut said = String::new();
        while !said.contains("Tracing") {
            assert!(
                peer.output.read_line(&mut said).unwrap() > 0,
                "{command:?} did not attach:\n{said}"
            );
        }
        let state = format!("/proc/{}/stat", peer.child.id());
        eventually("the peer waits", || {
            std::fs::read_to_string(&state).unwrap().contains(") S ")
        });
        peer
    }

    fn stop(mut self) -> String {
        os::signal(self.child.id(), libc::SIGINT);
        let mut output = String::new();
        self.output.read_to_string(&mut output).unwrap();
        output
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Adds up the histogram that follows the line with `heading`. In the histograms of both bpftrace
/// and libbpf-tools, a count is the last word before its bar.
pub fn histogram_total(output: &str, heading: &str) -> u64 {
    let lines = output
        .lines()
        .skip_while(|line| !line.contains(heading))
        .skip(1);
    let rows = lines
        .skip_while(|line| !line.contains('|'))
        .map_while(|line| line.split_once('|'));
    rows.map(|(row, _)| {
        row.split_whitespace()
            .last()
            .unwrap()
            .parse::<u64>()
            .unwrap()
    })
    .sum()
}
