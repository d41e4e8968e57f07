//! Series that TSDS did not write, as read-only types.

use super::{Tsds, assert_says, keeper, message};
use crate::service::Site;
use crate::{both, eq, getppids};
use calor_history::{Datum, History, Limits, Origin, POLICY_TAG, SECOND, Subject};
use calor_testbed::{Workload, eventually};
use serde_json::json;

#[test]
fn an_archived_instrumentation_is_a_type() {
    let calor = keeper("");
    let mut workload = Workload::new(getppids);
    let created = calor.create_with(&json!({
        "module": "syscall", "stat": "syscalls", "decomposition": ["syscall", "latency"],
        "predicate": both(workload.predicate(), eq("syscall", "getppid")), "archive-policy": "high",
    }));
    let name = created.properties["archive-name"].as_str().unwrap();
    workload.run(json!(1234));
    let query = format!(
        "get syscall, archive_policy, sum(values.count) between(now-1h, now+1m) by hostname, syscall from {name}"
    );
    eventually("the calls are in history", || {
        let reply = calor.call("query", &query).json(200);
        reply["results"][0]["sum(values.count)"] == 1234
    });
    assert_eq!(calor.rows(&query), json!([["getppid", "high", 1234]]));
    let schema = &calor.metadata("method=get_measurement_type_schemas")[name];
    assert_eq!(schema["meta"]["required"], json!(["hostname", "syscall"]));
    assert_eq!(
        schema["value"]["ordinal"],
        json!(["count", "mean", "p50", "p90", "p99", "max"])
    );
    assert_eq!(schema["value"]["fields"]["p99"]["units"], "nanoseconds");

    let mut pushed = message("a", "b", 0, json!({ "count": 1 }));
    pushed["type"] = json!(name);
    assert_says(
        calor.offer(&json!([pushed]))["dropped"][0]["reason"]
            .as_str()
            .unwrap(),
        "can only read",
    );
    assert_says(
        &calor.refusal(
            "admin",
            &format!("method=delete_measurement_types;name={name}"),
        ),
        "can only read",
    );
}

/// Thirty days of `fs.used`, which grows by 1 every ten minutes, as the archiver would have written
/// them. `medium` keeps minutes for the last seven of them, and hours before that.
fn site_with_old_archive(policy: &str) -> Site {
    let site = Site::new("");
    std::fs::create_dir(site.path("data")).unwrap();
    let history = History::open(&site.path("data"), Limits::default()).unwrap();
    history.add_default_policies().unwrap();
    let subject = Subject {
        label: "space used".into(),
        interval: SECOND,
        is_additive: false,
        unit: "size".into(),
        numeric: None,
        key: None,
    };
    let written = history.change(None, |change| {
        change.replace("fs.used", &subject)?;
        let tags = [(POLICY_TAG, policy), ("hostname", "db1")];
        let series = change.series(Origin::Instrumentation, "fs.used", tags, Some(policy))?;
        (0..4320).try_for_each(|it| {
            change
                .put(series, it * 600 * SECOND, Datum::Plain(it as f64))
                .map(drop)
        })
    });
    written.and_then(|()| history.settle()).unwrap();
    site
}

#[test]
fn time_that_is_kept_as_rollups_gives_exact_answers_or_none() {
    let site = site_with_old_archive("medium");
    let calor = site.serve();
    let query = |fields: &str, range: &str| format!("get {fields} between({range}) from fs.used");
    let day = |fields: &str| query(fields, "0, 86400");
    assert_eq!(calor.rows(&day("values.value"))[0][0][0], json!([0, 2.5]));

    assert_eq!(
        calor.rows(&day(
            "count(values.value), sum(values.value), max(values.value)"
        )),
        json!([[144, 10_296, 143]])
    );
    assert_eq!(
        calor.rows(&query("extrapolate(values.value, 2000)", "0, now")),
        json!([[1_200_000]])
    );
    let advice = "percentile(aggregate(values.value, 3600, average), 95)";
    for inexact in [
        "percentile(values.value, 95)",
        "histogram(values.value, 10)",
        "max(values.value * 2)",
    ] {
        assert_says(&calor.query_refusal(&day(inexact)), advice);
    }
    let outer = format!("get percentile(v, 95) from ({})", day("values.value as v"));
    assert_says(&calor.query_refusal(&outer), "only as rollups");
    // The 23rd of 24 hours has the values from 132 to 137.
    assert_eq!(calor.rows(&day(advice)), json!([[134.5]]));

    for range in ["0, 86400", "600, 1200"] {
        let refusal = calor.query_refusal(&query("aggregate(values.value, 300, sum)", range));
        assert_says(&refusal, "aggregate by a multiple of 3600");
    }
    let reply = calor.reply_to(&query("count(values.value) as n", "4000, 5000"));
    assert_eq!(
        [
            &reply["results"][0]["n"],
            &reply["actual_start"],
            &reply["actual_end"]
        ],
        [6, 3600, 7200]
    );
}

#[test]
fn a_policy_as_fine_as_the_points_has_their_percentile_for_all_its_time() {
    let site = site_with_old_archive("low");
    let database = rusqlite::Connection::open(site.path("data/history.db")).unwrap();
    let sealed = database.query_row("SELECT sealed FROM series", [], |it| it.get::<_, i64>(0));
    assert!(sealed.unwrap() > 29 * 86_400 * SECOND);
    let query = "get percentile(values.value, 95) between(0, now) from fs.used";
    // The 4,104th of the values from 0 to 4,319.
    assert_eq!(site.serve().rows(query), json!([[4103]]));
}

#[test]
fn a_librato_metric_is_a_type_until_one_of_its_name_is_declared() {
    let calor = keeper("");
    let measurement = |name: &str, zone: &str, value: u64| json!({ "name": name, "time": 1_500_000_000, "value": value, "tags": { "aws.zone": zone } });
    let all = [
        measurement("web:hits-2xx", "a", 3),
        measurement("web:hits-2xx", "b", 4),
        measurement("load", "a", 1),
    ];
    assert!(
        calor
            .send_json("POST", "/v1/measurements", &json!({ "measurements": all }))
            .status
            < 300
    );
    assert_eq!(
        calor.rows("get aws.zone, values.value between(0, now) by aws.zone from Web:Hits-2xx"),
        json!([["a", [[1_500_000_000, 3]]], ["b", [[1_500_000_000, 4]]]])
    );
    calor.admin("method=add_measurement_type;name=load;label=Load;required_meta_field=node");
    assert_eq!(
        calor.metadata("method=get_measurement_types"),
        json!([{ "name": "load", "label": "Load" }, { "name": "web:hits-2xx", "label": "web:hits-2xx", "read_only": 1 }])
    );
}
