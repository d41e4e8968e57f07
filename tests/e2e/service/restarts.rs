//! What outlasts the process.

use super::{Site, cpus, persisted_calls, seconds};
use crate::getppids;
use calor_testbed::{Client, Workload, eventually, now, os, sleep_ms, total};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value, json};
use std::collections::BTreeMap;

#[test]
fn instrumentations_come_back_as_they_were_and_no_id_is_used_again() {
    let (site, mut workload) = (Site::new(""), Workload::new(getppids));
    let mut calor = site.serve();
    let predicate = json!({ "and": [workload.predicate(), { "ge": ["latency", 0.5] }] });
    let calls = calor.create("syscall.syscalls", &predicate, "syscall,latency");
    calor.create_with(&json!({ "module": "cpu", "stat": "cpus", "colour": "red" }));
    calor.create_with(&cpus(false)).delete();
    calor
        .send_json("PUT", calls.uri(), &json!({ "idle-max": 1000 }))
        .json(200);
    calor
        .for_customer("acme")
        .create("cpu.usage", &json!({}), "");
    workload.run(json!(5));
    let before = calor.get("/ca/instrumentations?all=true").json(200);
    calor.process.end(libc::SIGKILL);
    drop(calor);

    let calor = site.serve();
    assert_eq!(calor.get("/ca/instrumentations?all=true").json(200), before);
    assert_eq!(
        calor.create_with(&cpus(false)).uri(),
        "/ca/instrumentations/4"
    );
    assert_eq!(
        calor
            .for_customer("acme")
            .create("cpu.usage", &json!({}), "")
            .properties["id"],
        "2"
    );
    // The probes are back, and without persist-data the old values are not.
    workload.run(json!(700));
    assert_eq!(
        total(&calor.find(calls.uri()).so_far()["value"]["getppid"]),
        700
    );
}

#[test]
fn sigterm_saves_every_value_and_the_downtime_is_a_gap() {
    let (site, mut workload) = (Site::new(""), Workload::new(getppids));
    let mut calor = site.serve();
    let [fine, coarse] = [1, 3600]
        .map(|granularity| calor.create_with(&persisted_calls(workload.predicate(), granularity)));
    assert_eq!(fine.properties["warnings"], json!([]));
    fine.so_far();
    workload.run(json!(12_345));
    assert!(calor.process.end(libc::SIGTERM).success());
    let stopped = now();
    drop(calor);
    workload.run(json!(1_000_000));
    sleep_ms(2000);

    let down_until = now();
    let mut calor = site.serve();
    workload.run(json!(55));
    let fine = calor.find(fine.uri());
    assert_eq!(fine.so_far()["value"], 12_400);
    assert_eq!(seconds(&fine, fine.created(), fine.created() + 1)[0].1, 1);
    // The second of the restart was measured only in part.
    let gap = seconds(&fine, stopped, down_until + 1);
    assert!(gap.iter().all(|second| second.1 == 0), "{gap:?}");
    eventually("reports are whole again", || {
        seconds(&fine, now(), now() + 1)
            .first()
            .is_some_and(|it| it.1 == 1)
    });
    assert!(calor.process.end(libc::SIGTERM).success());

    // The hour is not over, so only the file can show that its slot went on.
    let database = rusqlite::Connection::open(site.path("data/calor.db")).unwrap();
    let query = "SELECT value FROM slots JOIN instrumentations USING (shelf) WHERE number = ?1";
    let mut query = database.prepare(query).unwrap();
    let values = query
        .query_map([coarse.properties["id"].as_str()], |row| {
            row.get::<_, Vec<u8>>(0)
        })
        .unwrap();
    assert_eq!(
        values
            .map(|it| calor_model::Value::unpack(&it.unwrap()).unwrap().total())
            .sum::<u64>(),
        12_400
    );
}

#[test]
fn a_kill_loses_at_most_the_last_ten_seconds() {
    let site = Site::new("");
    let mut calor = site.serve();
    let persisted = calor.create_with(&cpus(true));
    let (start, end) = (persisted.created(), persisted.created() + 4);
    let before = seconds(&persisted, start, end);
    assert!(before.iter().any(|second| second.0 > 0));
    eventually("ten seconds have passed", || now() >= end + 10);
    calor.process.end(libc::SIGKILL);
    drop(calor);
    assert_eq!(
        seconds(&site.serve().find(persisted.uri()), start, end),
        before
    );
}

/// Each instrumentation's `idle-max`, by its number.
type State = BTreeMap<u64, u64>;

fn number(instrumentation: &Value) -> u64 {
    instrumentation["id"].as_str().unwrap().parse().unwrap()
}

/// Makes random changes until the server is gone. Gives what the state is if the one that was
/// left unanswered took effect.
fn change_until_killed(
    client: Client,
    state: &mut State,
    last: &mut u64,
    random: &mut TestRng,
) -> State {
    loop {
        let idle_max = 1000 + random.next_u64() % 500_000;
        let existing = state.keys().nth(random.next_u64() as usize % 12).copied();
        let (method, target) = match existing {
            None => ("POST", *last + 1),
            Some(target) => (["PUT", "DELETE"][idle_max as usize % 2], target),
        };
        let mut changed = state.clone();
        changed.insert(target, idle_max);
        changed.retain(|&it, _| method != "DELETE" || it != target);
        let path = format!(
            "/ca/instrumentations/{}",
            existing.map_or(String::new(), |it| it.to_string())
        );
        let body = format!(
            "module=cpu&stat=cpus&idle-max={idle_max}&persist-data={}",
            idle_max.is_multiple_of(3)
        );
        let Some(reply) = client.try_send(method, &path, &[], body.as_bytes()) else {
            return changed;
        };
        match method {
            "POST" => assert_eq!(
                number(&reply.json(201)),
                std::mem::replace(last, target) + 1
            ),
            "PUT" => drop(reply.json(200)),
            _ => assert_eq!(reply.status, 204),
        }
        *state = changed;
    }
}

#[test]
fn fifty_kills_at_random_moments_lose_no_acknowledged_change() {
    let (site, mut random) = (
        Site::new(""),
        TestRng::from_seed(RngAlgorithm::ChaCha, &[5; 32]),
    );
    let (mut state, mut unanswered, mut last) = (State::new(), State::new(), 0);
    for kill in 0..=50 {
        let calor = site.serve();
        let found: State = calor
            .list()
            .iter()
            .map(|it| (number(it), it["idle-max"].as_u64().unwrap()))
            .collect();
        assert!(
            found == state || found == unanswered,
            "after {kill} kills: {found:?}, not {state:?}"
        );
        last = found.keys().copied().fold(last, u64::max);
        state = found;
        let (pid, delay) = (calor.pid(), random.next_u64() % 150);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                sleep_ms(delay);
                os::signal(pid, libc::SIGKILL);
            });
            unanswered = change_until_killed(**calor, &mut state, &mut last, &mut random);
        });
    }
    assert!(last >= 20, "only {last} were created");
}

#[test]
fn long_retention_needs_persist_data() {
    let site = Site::new("");
    let calor = site.serve();
    let long = |granularity: u64, retention: u64, persisted: bool| {
        calor.post(&json!({ "module": "cpu", "stat": "cpus", "granularity": granularity, "retention-time": retention, "persist-data": persisted }))
    };
    assert!(
        long(1, 86_400, false)
            .invalid()
            .ends_with("or more with persist-data")
    );
    assert!(long(1, 604_801, true).invalid().contains("604800"));
    long(300, 180 * 86_400, true).json(201);
    let day = calor.find(long(1, 86_400, true).json(201)["uri"].as_str().unwrap());
    assert_eq!(day.get("raw?duration=86400").json(200)["duration"], 86_400);
    assert!(
        day.get("raw?duration=86401")
            .invalid()
            .contains("at most 86400")
    );
    assert!(
        calor
            .send_json("PUT", day.uri(), &json!({ "persist-data": false }))
            .invalid()
            .starts_with("retention-time")
    );
}
