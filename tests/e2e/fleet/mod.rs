//! Agents, servers and NATS, each a real process. All the agents see one kernel, so each host is
//! given a workload of its own by the predicate.

mod access;
mod agents;
mod delivery;
mod failures;
mod history;
mod servers;

use crate::service::Site;
use crate::{MACHINE, binary, both, eq, getppids};
use calor_testbed::{Client, Daemon, Instrumentation, Nats, Server, Workload, eventually, now};
use serde_json::{Value, json};
use std::process::Command;
use std::sync::{PoisonError, RwLockReadGuard};

struct Fleet {
    nats: Nats,
    _claim: RwLockReadGuard<'static, ()>,
}

impl Fleet {
    fn new() -> Self {
        Self::with(1, |_| String::new())
    }

    fn with(nodes: usize, settings: impl Fn(std::net::Ipv4Addr) -> String) -> Self {
        let _claim = MACHINE.read().unwrap_or_else(PoisonError::into_inner);
        Self {
            nats: Nats::start(nodes, settings),
            _claim,
        }
    }

    fn server(&self) -> Server {
        self.server_from(Command::new(binary()))
    }

    fn server_at(&self, site: &Site) -> Server {
        self.server_from(site.calor())
    }

    fn server_from(&self, calor: Command) -> Server {
        Server::start_with(calor, &["--nats", &self.nats.urls(), "--no-local"])
    }

    fn agent(&self, name: &str) -> Daemon {
        agent(Command::new(binary()), &self.nats.urls(), name)
    }
}

fn agent(mut calor: Command, url: &str, name: &str) -> Daemon {
    Daemon::spawn(
        calor.args(["agent", "--nats", url, "--hostname", name]),
        "measuring this host",
    )
}

/// A host's entry in the status, or null.
fn host(server: &Client, name: &str) -> Value {
    let status = server.status();
    status["hosts"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["hostname"] == name)
        .cloned()
        .unwrap_or_default()
}

#[track_caller]
fn await_hosts(server: &Client, names: &[&str]) {
    let is_known = |name: &&str| {
        [host(server, name)]
            .iter()
            .all(|it| it["live"] == true && it["version"].is_string())
    };
    eventually("the hosts report", || {
        names.iter().all(is_known) && server.get("/ca").json(200)["metrics"] != json!([])
    });
}

/// A workload for each name, and the properties that count each on its own host, by hostname.
fn calls_by_host<const N: usize>(names: [&str; N]) -> ([Workload; N], Value) {
    let workloads = names.map(|_| Workload::new(getppids));
    let mut each: Vec<_> = names
        .iter()
        .zip(&workloads)
        .map(|(name, it)| both(eq("hostname", name), it.predicate()))
        .collect();
    let any = if N == 1 {
        each.remove(0)
    } else {
        json!({ "or": each })
    };
    let predicate = both(eq("syscall", "getppid"), any);
    (
        workloads,
        json!({ "module": "syscall", "stat": "syscalls", "predicate": predicate, "decomposition": "hostname" }),
    )
}

/// Waits until all of so many hosts are measuring, and have reported a second from after this call.
/// Since each host reports in order, the server then has all that came before.
#[track_caller]
fn await_complete(instrumentation: &Instrumentation, hosts: u64) -> u64 {
    let (asked, mut end) = (now(), 0);
    eventually("a second is complete", || {
        let point = instrumentation
            .get(&format!("raw?start_time={}", now().max(asked + 1)))
            .json(200);
        end = point["end_time"].as_u64().unwrap();
        point["minreporting"] == hosts && point["nsources"] == hosts
    });
    end
}

/// The value from the creation on, once it is all there.
#[track_caller]
fn settled(instrumentation: &Instrumentation, hosts: u64) -> Value {
    instrumentation.until(await_complete(instrumentation, hosts))["value"].take()
}
