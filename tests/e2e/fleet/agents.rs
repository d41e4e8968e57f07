//! What agents take on, and what the servers say about them.

use super::{Fleet, agent, await_complete, await_hosts, calls_by_host, host, settled};
use crate::service::clock::{on_its_own_clock, step_to};
use crate::service::{Site, output_of};
use crate::{binary, eq, everything, getppids};
use calor_testbed::{Cgroup, Client, Server, Workload, eventually, os};
use serde_json::{Value, json};
use std::process::Command;

fn offers(server: &Client, stat: &str) -> bool {
    server.get("/ca").json(200)["metrics"]
        .as_array()
        .unwrap()
        .iter()
        .any(|it| it["stat"] == stat)
}

#[test]
fn a_hostname_predicate_keeps_probes_off_other_hosts_and_a_late_host_picks_up_its_own() {
    let fleet = Fleet::new();
    let server = Server::start_with(Command::new(binary()), &["--nats", &fleet.nats.urls()]);
    assert!(offers(&server, "syscalls"));
    let bystander = fleet.agent("other.example");
    await_hosts(&server, &["testhost", "other.example"]);
    let ([mut own, mut late], properties) = calls_by_host(["testhost", "late"]);
    let calls = server.create_with(&properties);
    assert_eq!(calls.properties["nsources"], 1);
    let alone = await_complete(&calls, 1);
    own.run(json!(3));
    late.run(json!(1000));

    let mut joiner = fleet.agent("Late");
    await_complete(&calls, 2);
    late.run(json!(40));
    assert!(bystander.bpf_objects("link").is_empty() && !joiner.bpf_objects("link").is_empty());
    let listening =
        output_of(Command::new("ss").args(["--listening", "--tcp", "--udp", "--processes"]));
    assert!(
        listening.contains(&format!("pid={},", server.pid()))
            && !listening.contains(&format!("pid={},", joiner.pid()))
    );
    // It hands in the second that it is stopped in.
    assert!(joiner.end(libc::SIGTERM).success());
    eventually("that has arrived", || {
        calls.so_far()["value"] == json!({ "testhost": 3, "Late": 40 })
    });
    // A second from before it joined is as complete as it was.
    let before = calls.get(&format!("raw?end_time={alone}")).json(200);
    assert_eq!(
        (&before["nsources"], &before["minreporting"]),
        (&json!(1), &json!(1))
    );

    calls.delete();
    eventually("the probes are gone", || {
        server.process.bpf_objects("link").is_empty()
    });
}

#[test]
fn the_catalogue_the_warnings_and_the_status_show_who_cannot_or_does_not_answer() {
    let fleet = Fleet::new();
    let (server, mut powerless) = (fleet.server(), Command::new("setpriv"));
    powerless.args(["--bounding-set=-all", "--inh-caps=-all", binary()]);
    let _weak = agent(powerless, &fleet.nats.urls(), "weak");
    await_hosts(&server, &["weak"]);
    assert!(offers(&server, "cpus") && !offers(&server, "syscalls"));
    let workload = Workload::new(getppids);
    let properties =
        json!({ "module": "syscall", "stat": "syscalls", "predicate": workload.predicate() });
    assert!(
        server
            .post(&properties)
            .invalid()
            .contains("no agent can measure it; on weak, ")
    );

    let (able, frozen) = (fleet.agent("able"), fleet.agent("frozen"));
    await_hosts(&server, &["able", "frozen"]);
    os::signal(frozen.pid(), libc::SIGSTOP);
    let created = server.create_with(&properties);
    let warnings = |properties: &Value| -> Vec<String> {
        serde_json::from_value(properties["warnings"].clone()).unwrap()
    };
    let first = warnings(&created.properties);
    assert!(
        first[0].ends_with("frozen: did not answer")
            && first[1].starts_with("weak: failed: ")
            && first[1].contains("CAP_BPF"),
        "{first:?}"
    );
    assert_eq!(created.properties["nsources"], 3);
    let weak = host(&server, "weak");
    assert_eq!(
        (&weak["version"], &weak["failures"][0]["uri"]),
        (&json!(env!("CARGO_PKG_VERSION")), &json!(created.uri()))
    );
    assert!(weak["last_report"].as_u64() >= Some(created.created()));

    os::signal(frozen.pid(), libc::SIGCONT);
    eventually("only the failure is left", || {
        warnings(&server.get(created.uri()).json(200)) == first[1..]
    });
    drop((able, frozen));
    eventually("their metrics are no longer offered", || {
        !offers(&server, "syscalls")
    });
}

#[test]
fn a_clock_that_is_off_shows_as_skew_and_its_future_is_not_filed() {
    let (fleet, site) = (Fleet::new(), Site::new(""));
    step_to(&site, 3600);
    let (server, _agent) = (
        fleet.server(),
        agent(on_its_own_clock(&site), &fleet.nats.urls(), "a"),
    );
    await_hosts(&server, &["a"]);
    let cpus = server.create("cpu.cpus", &everything(), "");
    assert!(
        host(&server, "a")["clock_skew_ms"]
            .as_i64()
            .unwrap()
            .abs_diff(3_600_000)
            < 60_000
    );
    eventually("reports are refused", || {
        server.status()["fleet"]["untimely"].as_u64() > Some(1)
    });
    assert_eq!(cpus.so_far()["value"], 0);
    step_to(&site, 0);
    await_complete(&cpus, 1);
}

#[test]
fn a_customer_is_confined_on_every_host_and_learns_no_hosts_name() {
    let (fleet, cgroup) = (Fleet::new(), Cgroup::create());
    let site = Site::new(&format!("customers.acme.cgroups = ['{}']", cgroup.path));
    let (server, _a, b) = (
        fleet.server_at(&site),
        fleet.agent("alpha"),
        fleet.agent("beta"),
    );
    await_hosts(&server, &["alpha", "beta"]);
    let [mut own, mut other] = [(); 2].map(|()| Workload::new(getppids));
    Cgroup::enter(&cgroup.below("x"), own.pid());
    let calls =
        server
            .for_customer("acme")
            .create("syscall.syscalls", &eq("syscall", "getppid"), "");
    await_complete(&calls, 2);
    own.run(json!(21));
    other.run(json!(1000));
    assert_eq!(settled(&calls, 2), 42);
    drop(b);
    eventually("it is missed", || {
        server.get(calls.uri()).json(200)["warnings"] == json!(["1 of 2 hosts: not reporting"])
    });
}
