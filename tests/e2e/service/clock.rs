//! The clock steps, or the process is held up. Only the server's own clock is stepped.

use super::{Site, persisted_calls, seconds};
use crate::{getppids, serve_with};
use calor_testbed::{Instrumentation, Workload, eventually, now, os, sleep_ms};
use serde_json::json;
use std::fs;

pub(crate) fn step_to(site: &Site, offset: i64) {
    fs::write(site.path("offset.new"), format!("{offset:+}")).unwrap();
    fs::rename(site.path("offset.new"), site.path("offset")).unwrap();
}

pub(crate) fn on_its_own_clock(site: &Site) -> std::process::Command {
    let mut calor = site.calor();
    calor
        .env(
            "LD_PRELOAD",
            format!(
                "/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1",
                std::env::consts::ARCH
            ),
        )
        .env("FAKETIME_TIMESTAMP_FILE", site.path("offset"))
        .envs([
            ("FAKETIME_NO_CACHE", "1"),
            ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
        ]);
    calor
}

/// Waits until the newest slot is a whole one on the stepped clock, and gives its end.
fn settled(calls: &Instrumentation, offset: i64) -> u64 {
    let mut end = 0;
    eventually("the slots follow the clock", || {
        let newest = calls.get("raw").json(200);
        end = newest["end_time"].as_u64().unwrap();
        newest["minreporting"] == 1 && end == now().saturating_add_signed(offset)
    });
    end
}

#[test]
fn a_step_of_an_hour_either_way_loses_and_repeats_nothing() {
    let (site, mut workload) = (Site::new(""), Workload::new(getppids));
    step_to(&site, 0);
    let mut calor = serve_with(on_its_own_clock(&site), &[]);
    let mut properties = persisted_calls(workload.predicate(), 1);
    properties["idle-max"] = json!(600);
    let calls = calor.create_with(&properties);
    let total = |calls: &Instrumentation, start, end| {
        calls
            .get(&format!("raw?start_time={start}&end_time={end}"))
            .json(200)["value"]
            .take()
    };
    for (offset, count) in [(0, 1), (-3600, 20), (3600, 300)] {
        step_to(&site, offset);
        let start = settled(&calls, offset);
        workload.run(json!(count));
        assert_eq!(
            total(&calls, start, now().saturating_add_signed(offset) + 1),
            count
        );
    }
    assert!(calor.process.end(libc::SIGTERM).success());
    drop(calor);

    let calor = serve_with(on_its_own_clock(&site), &[]);
    let (calls, created) = (calor.find(calls.uri()), calls.created());
    let spans = [
        (created - 3600, created),
        (created, created + 1800),
        (created + 1800, now() + 3600),
    ];
    let hours = spans.map(|(start, end)| total(&calls, start, end));
    assert_eq!(hours, [20, 1, 300]);
}

#[test]
fn a_stop_of_five_seconds_keeps_the_total_on_disk_and_invents_no_spike() {
    let (site, mut workload) = (Site::new(""), Workload::new(getppids));
    let mut calor = site.serve();
    let calls = calor.create_with(&persisted_calls(workload.predicate(), 1));
    let start = settled(&calls, 0);
    os::signal(calor.pid(), libc::SIGSTOP);
    for _ in 0..50 {
        workload.run(json!(100));
        sleep_ms(100);
    }
    os::signal(calor.pid(), libc::SIGCONT);
    let end = settled(&calls, 0);
    assert!(calor.process.end(libc::SIGTERM).success());
    drop(calor);

    let calor = site.serve();
    let seconds = seconds(&calor.find(calls.uri()), start, end);
    assert_eq!(seconds.iter().map(|second| second.0).sum::<u64>(), 5000);
    assert!(
        seconds
            .iter()
            .all(|&(count, reporting)| count <= 1000 && (count == 0 || reporting == 0)),
        "{seconds:?}"
    );
}
