//! Several servers on one broker, and a server's own data directory.

use super::{Fleet, await_complete, await_hosts, calls_by_host, settled};
use crate::service::{Site, reload, seconds};
use calor_testbed::{Client, Server, eventually, now, os, sleep_ms};
use serde_json::{Value, json};

fn cpus(idle_max: u64) -> Value {
    json!({ "module": "cpu", "stat": "cpus", "idle-max": idle_max })
}

fn ids(server: &Client) -> Vec<u64> {
    server
        .list()
        .iter()
        .map(|it| it["id"].as_str().unwrap().parse().unwrap())
        .collect()
}

#[test]
fn two_servers_share_ids_changes_and_quotas() {
    let fleet = Fleet::new();
    let (servers, _agent) = ([fleet.server(), fleet.server()], fleet.agent("a"));
    servers
        .iter()
        .for_each(|server| await_hosts(server, &["a"]));
    let [first, second] = servers.each_ref().map(|server| **server);
    let race = |work: fn(Client) -> Vec<u16>| {
        let mut statuses = std::thread::scope(|scope| {
            [first, second]
                .map(|it| scope.spawn(move || work(it)))
                .map(|it| it.join().unwrap())
        })
        .concat();
        statuses.sort_unstable();
        statuses
    };
    assert_eq!(
        race(|server| (0..10).map(|_| server.post(&cpus(600)).status).collect()),
        [201; 20]
    );
    let over_quota = race(|server| {
        (0..8)
            .map(|_| {
                server
                    .for_customer("acme")
                    .post(&json!({ "module": "cpu", "stat": "usage" }))
                    .status
            })
            .collect()
    });
    assert_eq!(over_quota, [vec![201; 10], vec![409; 6]].concat());

    first
        .send_json("PUT", "/ca/instrumentations/1", &json!({ "idle-max": 77 }))
        .json(200);
    let changed = second
        .send_json(
            "PUT",
            "/ca/instrumentations/1",
            &json!({ "retention-time": 88 }),
        )
        .json(200);
    assert_eq!(
        (&changed["idle-max"], &changed["retention-time"]),
        (&json!(77), &json!(88))
    );
    second.find("/ca/instrumentations/20").delete();
    eventually("both have the same", || first.list() == second.list());
    assert_eq!(ids(&first), Vec::from_iter(1..20));
    assert_eq!(first.create_with(&cpus(600)).properties["id"], "21");
}

#[test]
fn a_read_on_one_server_keeps_an_instrumentation_alive_on_the_other() {
    let fleet = Fleet::new();
    let (first, second, _agent) = (fleet.server(), fleet.server(), fleet.agent("a"));
    await_hosts(&first, &["a"]);
    let read = first.create_with(&cpus(4));
    eventually("the second has it", || ids(&second) == [1]);
    let unread = first.create_with(&cpus(8));
    eventually("the unread one has idled out", || {
        second.get(read.uri()).json(200);
        sleep_ms(200);
        !first.list().iter().any(|it| it["uri"] == unread.uri())
    });
    assert_eq!(ids(&first), [1]);
    eventually("the other follows", || {
        ids(&first).is_empty() && ids(&second).is_empty()
    });
}

#[test]
fn a_server_that_starts_late_has_the_same_values_even_of_a_coarse_slot() {
    let (fleet, site) = (Fleet::new(), Site::new(""));
    let (mut first, _agent) = (fleet.server_at(&site), fleet.agent("a"));
    await_hosts(&first, &["a"]);
    let ([mut workload], mut properties) = calls_by_host(["a"]);
    let fine = first.create_with(&properties);
    (properties["granularity"], properties["persist-data"]) = (json!(10), json!(true));
    let coarse = first.create_with(&properties);
    eventually("the agent has both", || {
        first.list().iter().all(|it| it["warnings"] == json!([]))
    });
    workload.run(json!(100));
    await_complete(&fine, 1);
    assert!(first.process.end(libc::SIGTERM).success());
    workload.run(json!(23));

    for server in [fleet.server_at(&site), fleet.server()] {
        assert_eq!(settled(&server.find(fine.uri()), 1), json!({ "a": 123 }));
        let end = now() - now() % 10 + 10;
        eventually("the coarse slot is over", || now() >= end);
        assert_eq!(
            server.find(coarse.uri()).until(end)["value"],
            json!({ "a": 123 })
        );
    }
}

#[test]
fn a_lone_server_founds_a_fleet_with_what_it_has_and_a_second_lone_one_is_refused() {
    let (fleet, sites) = (Fleet::new(), [Site::new(""), Site::new("")]);
    let before = sites.each_ref().map(|site| {
        let mut server = Server::start(site.calor());
        let kept =
            server.create_with(&json!({ "module": "cpu", "stat": "cpus", "persist-data": true }));
        let values = (
            kept.created(),
            seconds(&kept, kept.created(), kept.created() + 2),
        );
        assert!(server.process.end(libc::SIGTERM).success());
        values
    });
    let (server, _agent) = (fleet.server_at(&sites[0]), fleet.agent("a"));
    let (kept, (created, values)) = (server.find("/ca/instrumentations/1"), &before[0]);
    assert_eq!(&seconds(&kept, *created, created + 2), values);
    await_complete(&kept, 1);

    let refusal = sites[1].refusal(&format!(
        "serve --listen 0 --no-local --nats {}",
        fleet.nats.urls()
    ));
    assert!(
        refusal.contains("instrumentations that are not this fleet's"),
        "{refusal}"
    );
    assert_eq!(ids(&Server::start(sites[1].calor())), [1]);
}

#[test]
fn servers_declare_a_standing_instrumentation_once_and_leave_each_others_alone() {
    let standing = |name| format!("instrumentations.{name}.metric = 'cpu.cpus'\n");
    let (fleet, sites) = (
        Fleet::new(),
        [standing("both") + &standing("own"), standing("both")].map(|it| Site::new(&it)),
    );
    let [first, second] = sites.each_ref().map(|site| fleet.server_at(site));
    let names = || Value::from_iter(second.list().iter().map(|it| json!([it["id"], it["name"]])));
    assert_eq!(names(), json!([["1", "both"], ["2", "own"]]));
    let mistaken = Site::new(&standing("both").replace("cpus", "usage"));
    assert!(
        fleet
            .server_at(&mistaken)
            .process
            .startup_log
            .contains("both differs from this configuration's")
    );
    assert_eq!(names(), json!([["1", "both"], ["2", "own"]]));
    sites[0].configure(&standing("both"));
    reload(&first);
    eventually("it is gone on both", || names() == json!([["1", "both"]]));
}

#[test]
fn a_new_server_on_a_broker_that_came_back_empty_does_not_undo_the_old_ones_instrumentations() {
    let (mut fleet, site) = (Fleet::new(), Site::new(""));
    let (old, _agent) = (fleet.server_at(&site), fleet.agent("a"));
    await_hosts(&old, &["a"]);
    let kept = old.create_with(&cpus(0));
    os::signal(old.pid(), libc::SIGSTOP);
    fleet.nats.wipe_node(0);
    let new = fleet.server();
    assert!(new.list().is_empty());
    os::signal(old.pid(), libc::SIGCONT);
    eventually("the new one has it too", || ids(&new) == [1]);
    assert_eq!(
        old.find(kept.uri()).properties["crtime"],
        kept.properties["crtime"]
    );
    await_complete(&new.find(kept.uri()), 1);
}

#[test]
fn a_customer_loses_a_cgroup_that_a_restarted_server_gives_to_another() {
    let (fleet, site) = (
        Fleet::new(),
        Site::new("customers.old.cgroups = ['/calor-nowhere/x']"),
    );
    let (server, _agent) = (fleet.server_at(&site), fleet.agent("a"));
    await_hosts(&server, &["a"]);
    let usage = server
        .for_customer("old")
        .create("cpu.usage", &json!({}), "");
    assert_eq!(usage.properties["nsources"], 1);
    drop(server);
    site.configure("customers.new.cgroups = ['/calor-nowhere']");
    let after = fleet.server_at(&site).find(usage.uri()).properties;
    assert_eq!(
        after["warnings"],
        json!(["this customer has no cgroups, and so no data"])
    );
}
