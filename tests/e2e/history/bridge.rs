//! Archived instrumentations, from real probes to every API.

use super::{body, column, keeper, numbers, refused};
use crate::{both, eq, getppids, serve};
use calor_testbed::{Workload, eventually, now};
use serde_json::{Value, json};

#[test]
fn an_archived_instrumentation_is_in_every_api_never_idles_and_is_outlived() {
    let (calor, mut workload) = (keeper(""), Workload::new(getppids));
    let calls = calor.create_with(&json!({
        "module": "syscall", "stat": "syscalls", "decomposition": ["syscall", "latency"], "idle-max": 1,
        "predicate": both(workload.predicate(), eq("syscall", "getppid")), "archive-policy": "high",
    }));
    let name = calls.properties["archive-name"].as_str().unwrap();
    assert!(name.starts_with("syscall.syscalls.by_syscall.latency.where_"));
    workload.run(json!(700));
    eventually("it has gone unused for longer than its idle-max", || {
        now() > calls.created() + 3
    });
    workload.run(json!(300));
    let whole = calls.so_far();
    let (least, most) = crate::sum_bounds(&whole["value"]["getppid"]);
    let slowest = calor_testbed::buckets(&whole["value"]["getppid"])
        .pop()
        .unwrap()
        .1;
    let uri = calls.uri().to_owned();
    assert_eq!(calor.send("DELETE", &uri, &[], b"").status, 204);
    let calor = calor.restart(libc::SIGTERM);

    let gnocchi = |part: &str, method: &str| {
        let path = format!(
            "/v1/resource/calor_host/testhost/metric/{name}.{part}:getppid/measures?granularity=1&aggregation={method}"
        );
        numbers(&body(calor.get(&path), 200), 2)
    };
    let counts = gnocchi("count", "sum");
    assert!(
        counts.iter().sum::<f64>() == 1000.0 && counts.contains(&0.0),
        "{counts:?}"
    );
    let busy = counts.iter().filter(|&&it| it != 0.0);
    let spent: f64 = busy
        .zip(gnocchi("mean", "mean"))
        .map(|(count, mean)| count * mean)
        .sum();
    assert!((least as f64..=most as f64 + 1000.0).contains(&spent));
    assert_eq!(
        gnocchi("max", "max").into_iter().fold(0.0, f64::max),
        slowest as f64
    );
    assert!(
        gnocchi("p50", "mean")
            .into_iter()
            .zip(gnocchi("p99", "mean"))
            .all(|it| it.0 <= it.1)
    );

    body(
        calor.send_json("DELETE", "/v1/metrics", &json!({ "names": ["*"] })),
        204,
    );
    let librato =
        format!("/v1/measurements/{name}.count?duration=600&resolution=1&tags[hostname]=test*");
    let stream = calor.get(&librato).json(200)["series"][0].take();
    assert_eq!(
        stream["tags"],
        json!({ "archive_policy": "high", "hostname": "testhost", "syscall": "getppid" })
    );
    assert_eq!(numbers(&stream["measurements"], "value"), counts);
    let cloudhealth = format!("/metrics/v1?asset=calor:testhost:{name}.count&from=2020-01-01");
    let hours = calor.get(&cloudhealth).json(200)["datasets"][0].take();
    assert_eq!(
        hours["metadata"]["keys"][3],
        format!("{name}.count:getppid.max")
    );
    assert_eq!(
        numbers(&hours["values"], 3).into_iter().fold(0.0, f64::max),
        counts.iter().copied().fold(0.0, f64::max)
    );

    let query = format!("get sum(values.count) as calls between(now-1h, now+1h) from {name}");
    let answer = calor
        .send("POST", "/tsds/services/query.cgi", &[], query.as_bytes())
        .json(200);
    assert_eq!(numbers(&answer["results"], "calls"), [1000.0]);

    let listed = calor
        .get("/history/series?search=GETPPID+hostname=testhost")
        .json(200);
    assert_eq!(column(&listed["series"], "unit")[1], "nanoseconds");
    let mut last = 0;
    for series in listed["series"].as_array().unwrap() {
        let path = format!("/history/series/{}", series["id"].as_str().unwrap());
        last = last.max(series["last"].as_u64().unwrap());
        if series["per_seconds"] == 1 {
            assert_eq!(
                numbers(&calor.get(&format!("{path}/values")).json(200)["rows"], 4)
                    .iter()
                    .sum::<f64>(),
                1000.0
            );
        }
        assert_eq!(calor.send("DELETE", &path, &[], b"").status, 204);
    }
    assert!(listed["total"] == 6 && last >= calls.created() + 3);
    assert_eq!(
        body(calor.get("/v1/resource/generic/testhost"), 200)["metrics"],
        json!({})
    );
}

#[test]
fn archiving_starts_and_stops_with_a_put_survives_a_restart_and_holds_its_policy() {
    let calor =
        keeper("[instrumentations.load]\nmetric = 'cpu.loadavg1'\narchive_policy = 'later'");
    let cpus = calor.create_with(&json!({ "module": "cpu", "stat": "cpus" }));
    let put = |calor: &super::Keeper, policy: Value| {
        calor.send_json("PUT", cpus.uri(), &json!({ "archive-policy": policy }))
    };
    assert!(
        put(&calor, json!("never"))
            .invalid()
            .contains("high, low, medium")
    );
    assert_eq!(
        put(&calor, json!(" Medium")).json(200)["archive-policy"],
        "medium"
    );
    let admin = [("X-Roles", "admin")];
    refused(
        calor.send("DELETE", "/v1/archive_policy/medium", &admin, b""),
        400,
        "still in use, by instrumentation 2",
    );
    let twin = calor
        .send_json(
            "POST",
            &format!("{}/clone", cpus.uri()),
            &json!({ "archive-policy": "low" }),
        )
        .json(201);
    assert_eq!(
        twin["warnings"],
        json!(["instrumentation 2 asks the same, and its archive-policy holds for both"])
    );

    let calor = calor.restart(libc::SIGKILL);
    assert!(
        calor
            .calor
            .process
            .startup_log
            .contains("load is not archived until")
    );
    assert!(
        calor.list()[0]["warnings"][0]
            .as_str()
            .unwrap()
            .contains("no archive policy \"later\"")
    );
    body(
        calor.send(
            "POST",
            "/v1/archive_policy",
            &admin,
            br#"{"name": "later", "definition": [{"granularity": 1}]}"#,
        ),
        201,
    );
    let series = || calor.get("/history/series").json(200)["series"].take();
    eventually("both are archived", || {
        column(&series(), "name") == json!(["cpu.cpus", "cpu.loadavg1"])
    });
    assert_eq!(
        column(&series(), "archive_policy"),
        json!(["medium", "later"])
    );
    assert_eq!(calor.list()[0]["warnings"], json!([]));
    let metric = "/v1/resource/generic/testhost/metric/cpu.cpus/measures";
    assert_eq!(
        numbers(&body(calor.get(metric), 200), 2)[0],
        calor_testbed::total(&crate::next_second(&calor.find(cpus.uri()))) as f64
    );
    refused(
        calor.send_json("POST", metric, &json!([{ "timestamp": "now", "value": 0 }])),
        403,
        "an instrumentation's",
    );
    assert_eq!(
        put(&calor, Value::Null).json(200).get("archive-policy"),
        None
    );
}

#[test]
fn without_a_data_directory_nothing_is_acknowledged_and_each_api_says_why() {
    let calor = serve();
    let measurement = json!({ "measurements": [{ "name": "a", "value": 1 }] });
    refused(
        calor.send_json("POST", "/v1/measurements", &measurement),
        400,
        "--data-dir",
    );
    refused(
        calor.send_json("POST", "/v1/metric", &json!({})),
        400,
        "--data-dir",
    );
    refused(calor.get("/metrics/v1?asset=r:1:i"), 400, "--data-dir");
    refused(
        calor.post(&json!({ "module": "cpu", "stat": "cpus", "archive-policy": "low" })),
        409,
        "--data-dir",
    );
}
