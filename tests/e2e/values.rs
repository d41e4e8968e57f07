//! Raw values and their times.

use crate::{both, eq, everything, getppids, serve};
use calor_testbed::{Workload, eventually, now, total};
use serde_json::{Value, json};

const TIMES: [&str; 6] = [
    "start_time",
    "duration",
    "end_time",
    "requested_start_time",
    "requested_duration",
    "requested_end_time",
];

fn times(point: &Value) -> [u64; 6] {
    TIMES.map(|name| point[name].as_u64().unwrap())
}

#[test]
fn events_are_in_the_slot_of_the_second_in_which_they_happened() {
    let calor = serve();
    // Three bursts, each in the middle of a second.
    let mut workload = Workload::new(|_| {
        let burst = |count: u64| {
            let offset = calor_testbed::subsecond_ms();
            calor_testbed::sleep_ms(1400 - u64::from(offset));
            getppids(&json!(count));
            now()
        };
        json!([10, 20, 30].map(burst))
    });
    let calls = calor.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "getppid")),
        "",
    );
    let first = total(&workload.run(Value::Null)[0]);

    let points = calls
        .get(&format!("raw?start_time={}&ndatapoints=5", first - 1))
        .json(200);
    let points = points.as_array().unwrap();
    assert_eq!(
        points
            .iter()
            .map(|it| total(&it["value"]))
            .collect::<Vec<_>>(),
        [0, 10, 20, 30, 0]
    );
    assert_eq!(
        times(&points[2]),
        [first + 1, 1, first + 2, first + 1, 1, first + 2]
    );
    assert_eq!(
        [
            &points[2]["nsources"],
            &points[2]["minreporting"],
            &points[2]["dropped"]
        ],
        [1, 1, 0]
    );
    assert!(points[4]["delay"].is_u64());

    let pairs = calls
        .get(&format!(
            "raw?end_time={}&duration=2&ndatapoints=2",
            first + 1
        ))
        .json(200);
    assert_eq!([&pairs[0]["value"], &pairs[1]["value"]], [10, 50]);
    assert!(pairs[1].get("delay").is_none());
}

#[test]
fn without_a_time_the_reply_ends_at_the_newest_complete_slot() {
    let calor = serve();
    let cpus = calor.create("syscall.syscalls", &everything(), "");
    // The very first request waits for the very first slot.
    let first = cpus.get("raw").json(200);
    assert!(total(&first["start_time"]) >= cpus.created() && total(&first["value"]) > 0);

    let before = now();
    let many = cpus.get("raw?ndatapoints=600").json(200);
    assert_eq!(many.as_array().unwrap().len(), 600);
    assert!((before - 2..=now()).contains(&total(&many[599]["end_time"])));
    assert_eq!([&many[0]["minreporting"], &many[0]["value"]], [0, 0]);
    let whole = cpus.get("raw?duration=600").json(200);
    assert_eq!(
        [
            &many[0]["maxreporting"],
            &whole["minreporting"],
            &whole["maxreporting"]
        ],
        [0, 0, 1]
    );
    assert!(cpus.get("raw?ndatapoints=1").json(200).is_array());
}

#[test]
fn an_empty_interval_has_the_empty_value_of_its_shape() {
    let calor = serve();
    for (by, empty) in [
        ("", json!(0)),
        ("cpu", json!({})),
        ("utilization", json!([])),
        ("cpu,utilization", json!({})),
    ] {
        let point = calor
            .create("cpu.cpus", &everything(), by)
            .get("raw?start_time=12345")
            .json(200);
        assert_eq!(
            [
                &point["value"],
                &point["minreporting"],
                &point["transformations"]
            ],
            [&empty, &json!(0), &json!({})]
        );
    }
}

#[test]
fn times_round_outward_to_the_granularity_and_may_be_dates() {
    let calor = serve();
    let coarse = calor.create_with(&json!({ "module": "cpu", "stat": "cpus", "granularity": 60 }));
    // The spec's example: 6:40:20 to 6:40:50 is read as 6:40:00 to 6:41:00.
    for query in [
        "start_time=24020&duration=30",
        "start_time=1970-01-01T06:40:20Z&end_time=1970-01-01T07:40:50+01:00",
        "End-Time=Thu,+01+Jan+1970+06:40:50+GMT&duration=30.0",
    ] {
        assert_eq!(
            times(&coarse.get(&format!("raw?{query}")).json(200)),
            [24_000, 60, 24_060, 24_020, 30, 24_050],
            "{query}"
        );
    }
    let in_body = calor.send_json(
        "GET",
        &format!("{}/value/raw", coarse.uri()),
        &json!({ "start_time": 24_000 }),
    );
    assert_eq!(
        times(&in_body.json(200)),
        [24_000, 60, 24_060, 24_000, 60, 24_060]
    );
}

#[test]
fn a_coarse_slot_holds_the_sum_of_its_seconds_until_retention_ends() {
    let calor = serve();
    let mut workload = Workload::new(|count| {
        for _ in 0..6 {
            getppids(count);
            calor_testbed::sleep_ms(1000);
        }
        Value::Null
    });
    let predicate = both(workload.predicate(), eq("syscall", "getppid"));
    let coarse = calor.create_with(&json!({ "module": "syscall", "stat": "syscalls", "predicate": predicate, "granularity": 5 }));
    let fine = calor.create("syscall.syscalls", &predicate, "");
    workload.run(json!(100));
    eventually("the last coarse slot can be waited for", || {
        coarse.get(&format!("raw?{}", coarse.lifetime())).status == 200
    });
    let whole = coarse
        .get(&format!(
            "raw?start_time={}&end_time={}",
            coarse.created(),
            now()
        ))
        .json(200);
    assert_eq!(whole["value"], 600);
    for start in (total(&whole["start_time"])..total(&whole["end_time"])).step_by(5) {
        let value = |of: &calor_testbed::Instrumentation| {
            of.get(&format!("raw?start_time={start}&duration=5"))
                .json(200)["value"]
                .take()
        };
        assert_eq!(value(&coarse), value(&fine));
    }

    calor
        .send_json("PUT", fine.uri(), &json!({ "retention-time": 10 }))
        .json(200);
    eventually("the first calls have expired", || {
        total(&fine.so_far()["value"]) < 600
    });
    assert!(now() >= fine.created() + 10);
}

#[test]
fn a_request_waits_only_as_far_as_its_timeout_reaches() {
    let calor = serve();
    let cpus = calor.create("cpu.cpus", &everything(), "");
    assert!(
        cpus.get(&format!("raw?start_time={}", now() + 60))
            .invalid()
            .contains("future")
    );
    assert!(
        cpus.get(&format!("raw?start_time={}&timeout=0", now() + 2))
            .invalid()
            .contains("future")
    );
    let start = now() + 2;
    let point = cpus.get(&format!("raw?start_time={start}")).json(200);
    assert!(now() > start && point["minreporting"] == 1 && point["delay"].is_u64());
}

#[test]
fn listings_lead_to_the_resources_that_an_instrumentation_has() {
    let calor = serve();
    let follow = |uri: &str| {
        let links = calor.get(uri).json(200);
        let link =
            |link: &Value| ["name", "uri"].map(|it| link[it].as_str().unwrap().replace(uri, ""));
        links
            .as_array()
            .unwrap()
            .iter()
            .map(link)
            .collect::<Vec<_>>()
    };
    let discrete = calor.create("cpu.cpus", &everything(), "cpu");
    assert_eq!(
        follow(&format!("{}/value", discrete.uri())),
        [["value_raw", "/raw"]]
    );
    for resource in [
        "heatmap",
        "heatmap/image",
        "heatmap/details",
        "heatmap/average",
        "heatmap/percentile",
    ] {
        assert!(
            discrete
                .get(resource)
                .error(404, "ECA_NOENT")
                .contains("numeric field")
        );
    }
    let numeric = calor.create("cpu.cpus", &everything(), "utilization");
    assert_eq!(
        follow(&format!("{}/value", numeric.uri())),
        [["value_raw", "/raw"], ["value_heatmap", "/heatmap"]]
    );
    assert_eq!(
        follow(&format!("{}/value/heatmap", numeric.uri())),
        ["image", "details", "average", "percentile"]
            .map(|name| [name.to_owned(), format!("/{name}")])
    );
}
