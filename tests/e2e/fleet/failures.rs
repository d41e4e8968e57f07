//! One of each kind of process is lost, and an agent is cut off.

use super::{Fleet, agent, await_complete, await_hosts, calls_by_host, host, settled};
use crate::binary;
use crate::service::{Site, seconds};
use calor_testbed::{Flow, Relay, Workload, eventually, now};
use serde_json::json;
use std::process::Command;

#[test]
fn totals_are_exact_after_a_broker_a_server_and_an_agent_die_and_an_agent_is_cut_off() {
    let (mut fleet, site) = (Fleet::with(3, |_| String::new()), Site::new(""));
    let relay = Relay::new((0..3).map(|node| fleet.nats.address(node)).collect());
    let (first, second) = (fleet.server_at(&site), fleet.server());
    let (_a, b) = (fleet.agent("a"), fleet.agent("b"));
    let _c = agent(Command::new(binary()), &relay.address.to_string(), "c");
    await_hosts(&first, &["a", "b", "c"]);
    let (mut workloads, mut properties) = calls_by_host(["a", "b", "c"]);
    properties["persist-data"] = json!(true);
    let calls = first.create_with(&properties);
    await_complete(&calls, 3);
    let (calls, mut rounds) = (second.find(calls.uri()), 0);
    let mut work = |workloads: &mut [Workload; 3]| {
        rounds += 1;
        workloads
            .iter_mut()
            .zip([1000, 20_000, 300])
            .for_each(|(it, count)| _ = it.run(json!(count)));
        json!({ "a": 1000 * rounds, "b": 20_000 * rounds, "c": 300 * rounds })
    };
    work(&mut workloads);

    let leader = fleet.nats.leader("calor_reports");
    fleet.nats.nodes[leader] = None;
    let expected = work(&mut workloads);
    assert_eq!(settled(&calls, 3), expected);

    // It has saved some of the values by now, and must not count those again.
    eventually("the first server has saved", || {
        first.status()["storage"]["unsaved_slots"].as_u64() <= Some(1)
    });
    drop(first);
    relay.set(Flow::Cut);
    let cut_from = now() + 1;
    work(&mut workloads);
    eventually("the cut shows", || host(&second, "c")["live"] == false);
    let cut_until = now() - 2;
    let expected = work(&mut workloads);
    let during = calls
        .get(&format!("raw?start_time={cut_from}&end_time={cut_until}"))
        .json(200);
    assert!(
        during["nsources"] == 3 && during["minreporting"].as_u64() < Some(3),
        "{during}"
    );
    relay.set(Flow::Open);
    assert_eq!(settled(&calls, 3), expected);
    assert!(
        seconds(&calls, cut_from, cut_until)
            .iter()
            .any(|second| second.1 == 3)
    );

    drop(b);
    let killed = now() + 1;
    assert_eq!(
        calls.get(&format!("raw?start_time={killed}")).json(200)["nsources"],
        3
    );
    assert!(seconds(&calls, killed, killed + 1)[0].1 < 3);
    let _b = fleet.agent("b");
    await_complete(&calls, 3);
    let expected = work(&mut workloads);

    let first = fleet.server_at(&site);
    let (end, again) = (await_complete(&calls, 3), first.find(calls.uri()));
    assert_eq!(
        [settled(&again, 3), settled(&calls, 3)],
        [expected.clone(), expected]
    );
    assert_eq!(
        seconds(&again, calls.created(), end),
        seconds(&calls, calls.created(), end)
    );
    assert_eq!(first.create_with(&properties).properties["id"], "2");
}

#[test]
fn an_agent_detaches_past_its_lease_and_takes_up_what_is_wanted_when_it_is_back() {
    let fleet = Fleet::new();
    let (server, relay, mut calor) = (
        fleet.server(),
        Relay::new(vec![fleet.nats.address(0)]),
        Command::new(binary()),
    );
    calor.env("CALOR_NATS_LEASE", "8s");
    let agent = agent(calor, &relay.address.to_string(), "a");
    await_hosts(&server, &["a"]);
    let ([mut workload], properties) = calls_by_host(["a"]);
    let calls = server.create_with(&properties);
    await_complete(&calls, 1);

    relay.set(Flow::Cut);
    workload.run(json!(7));
    assert!(!agent.bpf_objects("link").is_empty());
    agent.await_log("detaching all probes");
    eventually("the probes are gone", || {
        agent.bpf_objects("link").is_empty()
    });
    workload.run(json!(1000));
    relay.set(Flow::Open);
    await_complete(&calls, 1);
    workload.run(json!(50));
    assert_eq!(settled(&calls, 1), json!({ "a": 57 }));
    assert_eq!(calls.so_far()["minreporting"], 0);
}

#[test]
fn without_its_broker_a_server_says_so_and_it_fills_one_that_comes_back_empty() {
    let mut fleet = Fleet::new();
    let (server, _agent) = (fleet.server(), fleet.agent("a"));
    await_hosts(&server, &["a"]);
    let ([mut workload], properties) = calls_by_host(["a"]);
    let calls = server.create_with(&properties);
    server.create_with(&properties).delete();
    await_complete(&calls, 1);
    workload.run(json!(5));
    await_complete(&calls, 1);

    fleet.nats.nodes[0] = None;
    workload.run(json!(30));
    eventually("it has stalled", || server.get("/healthz").status == 503);
    assert!(
        server.get("/healthz").json(503)["fleet"]["error"]
            .as_str()
            .unwrap()
            .contains("not connected")
    );
    assert!(
        server
            .post(&properties)
            .error(503, "ECA_NORESOURCE")
            .contains("NATS is not connected")
    );
    assert_eq!(calls.until(now() - 5)["value"], json!({ "a": 5 }));

    fleet.nats.wipe_node(0);
    assert_eq!(settled(&calls, 1), json!({ "a": 35 }));
    await_hosts(&server, &["a"]);
    assert_eq!(server.create_with(&properties).properties["id"], "3");
    assert_eq!(fleet.server().list().len(), 2);
}
