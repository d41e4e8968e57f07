//! Reports that come twice, in pieces, damaged, or under another's name.

use super::{Fleet, agent, await_complete, await_hosts, calls_by_host, host, settled};
use crate::{binary, both, eq};
use calor_testbed::{Flow, NatsClient, Relay, Workload, eventually, now, os};
use serde_json::{Value, json};
use std::process::Command;

#[test]
fn a_report_whose_acknowledgement_is_lost_counts_once() {
    let fleet = Fleet::new();
    let (server, relay) = (fleet.server(), Relay::new(vec![fleet.nats.address(0)]));
    let _agent = agent(Command::new(binary()), &relay.address.to_string(), "a");
    await_hosts(&server, &["a"]);
    let ([mut workload], properties) = calls_by_host(["a"]);
    let calls = server.create_with(&properties);
    // Just after a report, so that the next one holds the work.
    await_complete(&calls, 1);
    relay.set(Flow::OneWay);
    workload.run(json!(777));
    eventually("it comes again", || {
        server.status()["fleet"]["repeated"].as_u64() > Some(0)
    });
    relay.set(Flow::Open);
    assert_eq!(settled(&calls, 1), json!({ "a": 777 }));
}

#[test]
fn a_report_beyond_the_payload_limit_arrives_whole() {
    let fleet = Fleet::with(1, |_| "max_payload: 1024".into());
    let (server, _agent) = (fleet.server(), fleet.agent("a"));
    await_hosts(&server, &["a"]);
    let mut workload = Workload::new(|_| {
        for name in 0..400 {
            std::fs::write("/proc/self/comm", format!("a-long-name-{name:03}")).unwrap();
            os::getppid();
        }
        Value::Null
    });
    let calls = server.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "getppid")),
        "execname",
    );
    await_complete(&calls, 1);
    workload.run(Value::Null);
    assert_eq!(
        settled(&calls, 1),
        Value::from_iter((0..400).map(|name| (format!("a-long-name-{name:03}"), 1)))
    );
}

/// Version 1 of a report, written out: instrumentation 1 has five events under the key "a".
fn report_by_hand(sequence: u8, end: u64) -> Vec<u8> {
    let mut message = vec![0];
    calor_model::leb128::put_number(&mut message, end);
    message.extend([1, 1, 0, 1, 0, 5, 0, 5, 1, b'a', 2, 0, 5]);
    [
        &[
            1,
            7,
            7,
            7,
            7,
            7,
            7,
            7,
            7,
            0,
            sequence,
            message.len() as u8,
            0,
        ],
        &message[..],
    ]
    .concat()
}

#[test]
fn what_is_malformed_is_counted_and_a_key_cannot_pose_as_another_host() {
    let fleet = Fleet::new();
    let (server, _agent) = (fleet.server(), fleet.agent("a"));
    await_hosts(&server, &["a"]);
    let workload = Workload::new(crate::getppids);
    let calls = server.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "getppid")),
        "hostname",
    );
    let (end, mut nats) = (
        await_complete(&calls, 1),
        NatsClient::connect(fleet.nats.address(0), "{}"),
    );
    let good = report_by_hand(1, end);
    let (newer, cut_short, no_such_bucket) = (
        [&[2], &good[1..]].concat(),
        &good[..5],
        [&good[..good.len() - 2], &[0xff, 0x7f]].concat(),
    );
    for bad in [b"", &b"{}"[..], &newer, cut_short, &no_such_bucket] {
        nats.publish("calor.report.a", bad).unwrap();
    }
    nats.publish("calor.beat", b"?").unwrap();
    // The same second as sent, as redelivered, as a new message, and under another spelling.
    for report in [&good, &good, &report_by_hand(2, end)] {
        nats.publish("calor.report.b", report).unwrap();
    }
    nats.publish("calor.report.B", &report_by_hand(3, end))
        .unwrap();
    eventually("they are counted", || {
        server.status()["fleet"]["malformed"] == 6
    });
    assert_eq!(calls.until(now() + 2)["value"], json!({ "b": 5 }));
    assert_eq!(host(&server, "a")["duplicate"], false);
}

#[test]
fn two_agents_with_one_name_are_reported_and_not_added_up() {
    let fleet = Fleet::new();
    let (server, _first, second) = (fleet.server(), fleet.agent("twin"), fleet.agent("twin"));
    await_hosts(&server, &["twin"]);
    server.process.await_log("two agents use the name twin");
    assert_eq!(host(&server, "twin")["duplicate"], true);
    let cpus = server.create("cpu.cpus", &json!({}), "");
    assert_eq!(
        cpus.properties["warnings"],
        json!(["twin: two agents use this name"])
    );
    let own = std::thread::available_parallelism().unwrap().get();
    eventually("there is a value", || crate::next_second(&cpus) == own);
    drop(second);
    eventually("the name is one host's again", || {
        host(&server, "twin")["duplicate"] == false
    });
}
