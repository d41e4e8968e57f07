//! Measures: writing, reading, searching and aggregating them.

use super::super::{body, column, numbers, refused};
use super::{Gnocchi, gnocchi};
use serde_json::{Value, json};

/// Times of 2014-10-06, with their values.
fn measures(given: &[(&str, f64)]) -> Value {
    given
        .iter()
        .map(|(time, value)| json!({ "timestamp": format!("2014-10-06T{time}"), "value": value }))
        .collect()
}

fn usual(values: [f64; 3]) -> Value {
    measures(&Vec::from_iter(
        ["14:33:57", "14:34:12", "14:34:20"].into_iter().zip(values),
    ))
}

impl Gnocchi {
    #[track_caller]
    fn metric(&self, definition: Value, measures: Value) -> String {
        let id = self.create("metric", definition)["id"]
            .as_str()
            .unwrap()
            .to_owned();
        body(
            self.send("POST", &format!("metric/{id}/measures"), measures),
            202,
        );
        id
    }

    /// To nine decimals.
    #[track_caller]
    fn values(&self, path: &str) -> Vec<f64> {
        Vec::from_iter(
            numbers(&self.get(path), 2)
                .iter()
                .map(|it| (it * 1e9).round() / 1e9),
        )
    }
}

#[test]
fn a_metric_has_each_method_at_each_granularity_and_the_last_write_wins() {
    let calor = gnocchi("");
    let id = calor.metric(json!({}), usual([43.1, 12.0, 2.0]));
    let path = |options: &str| format!("metric/{id}/measures?{options}");
    assert_eq!(
        calor.get(&path("start=2014-10-06T14:34")),
        json!([
            ["2014-10-06T14:30:00+00:00", 1800.0, 19.033333333333335],
            ["2014-10-06T14:34:12+00:00", 1.0, 12.0],
            ["2014-10-06T14:34:20+00:00", 1.0, 2.0]
        ])
    );
    body(
        calor.send(
            "POST",
            "batch/metrics/measures",
            json!({ id.to_uppercase(): measures(&[("14:34:12", 6.0), ("14:34:20", 25.0)]) }),
        ),
        202,
    );
    for (options, expected) in [
        ("refresh=False", &[24.7, 43.1, 6.0, 25.0][..]),
        (
            "stop=1412606052&end=1412606052&needed_overlap=0",
            &[24.7, 43.1],
        ),
        ("aggregation=std", &[18.551819318]),
        ("aggregation=95pct&granularity=1800", &[41.29]),
        ("aggregation=Median&granularity=30+min", &[25.0]),
        ("aggregation=count&granularity=1800.0", &[3.0]),
        ("granularity=1&resample=60", &[43.1, 15.5]),
        ("aggregation=moving-average&window=16s", &[24.55]),
        ("start=-2+days", &[]),
    ] {
        assert_eq!(calor.values(&path(options)), expected, "{options}");
    }
    for (options, status, words) in [
        ("granularity=42", 404, "Granularity '42.0' for metric"),
        ("aggregation=last", 404, "Aggregation method 'last'"),
        ("aggregation=rate:mean", 400, "aggregation"),
        ("transform=(absolute)", 400, "transform"),
        ("resample=60", 400, "granularity"),
        ("fill=bogus", 400, "fill"),
    ] {
        refused(
            calor.send("GET", &path(options), Value::Null),
            status,
            words,
        );
    }
    let search = |condition| {
        body(
            calor.send("POST", &format!("search/metric?metric_id={id}"), condition),
            200,
        )[&id]
            .take()
    };
    assert_eq!(
        search(json!({ "and": [{ ">=": [{ "+": 23 }, 50] }, { "!=": 55 }] })),
        json!([["2014-10-06T14:33:57+00:00", 1.0, 43.1]])
    );
    assert_eq!(
        numbers(
            &search(json!({ "not": [{ "∨": [{ "≥": 40 }, { "=": [{ "mod": 2 }, 1] }] }] })),
            1
        ),
        [1800.0, 1.0]
    );
    refused(
        calor.send("POST", "metric?archive_policy_name=low", json!({})),
        400,
        "archive_policy_name",
    );
    let spiked = calor.metric(
        json!({}),
        measures(&[("14:00:00", 1e18), ("14:00:01", 5.0), ("14:00:02", 5.0)]),
    );
    assert_eq!(
        calor.values(&format!(
            "metric/{spiked}/measures?aggregation=moving-average&window=2"
        ))[1],
        5.0
    );
    refused(
        calor.send("GET", "metric?colour=red", Value::Null),
        400,
        "colour",
    );
}

#[test]
fn every_form_of_timestamp_is_read_and_a_bad_batch_stores_nothing() {
    let calor = gnocchi("");
    calor.create(
        "archive_policy",
        json!({ "name": "fine", "definition": [{ "granularity": 0.000_001 }] }),
    );
    let times = [
        json!("2014-01-01 12:12:34"),
        json!("2014-05-20T10:00:45.856219"),
        json!(1_421_767_030),
        json!("1421767031.5"),
        json!("-2 days"),
        json!("10 minutes"),
    ];
    let id = calor.metric(
        json!({ "archive_policy_name": "fine" }),
        times
            .iter()
            .map(|it| json!({ "timestamp": it, "value": "1" }))
            .collect(),
    );
    let stamps = |options: &str| column(&calor.get(&format!("metric/{id}/measures?{options}")), 0);
    assert_eq!(
        stamps("stop=-3+days"),
        json!([
            "2014-01-01T12:12:34+00:00",
            "2014-05-20T10:00:45.856219+00:00",
            "2015-01-20T15:17:10+00:00",
            "2015-01-20T15:17:11.500000+00:00"
        ])
    );
    let count = |options: &str| stamps(options).as_array().unwrap().len();
    assert_eq!(
        [count("start=-49h&stop=-47h"), count("start=5+minutes")],
        [1, 1]
    );

    let later = json!([{ "timestamp": "1 day", "value": 1 }]);
    let [a, b] = ["a", "b"].map(|it| format!("{}-0000-0000-0000-000000000000", it.repeat(8)));
    refused(
        calor.send(
            "POST",
            "batch/metrics/measures",
            json!({ &id: later, &b: [], &a: [] }),
        ),
        400,
        &format!("Unknown metrics: {a}, {b}"),
    );
    refused(
        calor.send(
            "POST",
            &format!("metric/{id}/measures"),
            json!([later[0], { "timestamp": 1_421_767_030_000u64, "value": 1 }]),
        ),
        400,
        "data[1]['timestamp']",
    );
    let unknown = calor.send_as(
        &[("Accept", "application/json")],
        "POST",
        "batch/resources/metrics/measures?create_metrics=True",
        json!({ "collectd:h1": { "m@0": later } }),
    );
    assert_eq!(
        body(unknown, 400)["description"]["detail"][0]["original_resource_id"],
        "collectd:h1"
    );
    assert_eq!(count(""), 6);
}

#[test]
fn measures_behind_the_back_window_are_dropped_aloud_and_a_future_one_moves_nothing() {
    let calor = gnocchi("history.future_limit = '20y'");
    calor.create(
        "archive_policy",
        json!({ "name": "hourly", "back_window": 2, "definition": [{ "granularity": "1h" }] }),
    );
    let id = calor.metric(
        json!({ "archive_policy_name": "hourly" }),
        measures(&[("14:34", 1.0), ("01:00", 2.0)]),
    );
    let post = |measures| calor.send("POST", &format!("metric/{id}/measures"), measures);
    let dropped = |measures| {
        post(measures)
            .header("x-calor-dropped-measures")
            .map(str::to_owned)
    };
    assert_eq!(
        dropped(measures(&[("11:59:59", 3.0), ("12:00", 4.0)])),
        Some("1".into())
    );
    calor.0.calor.process.await_log("behind the back window");
    assert_eq!(calor.get("status")["storage"]["dropped_measures"], 1);

    refused(
        post(json!([{ "timestamp": "30 years", "value": 5 }])),
        400,
        "history.future_limit",
    );
    assert_eq!(
        dropped(json!([{ "timestamp": "10 years", "value": 6 }])),
        None
    );
    assert_eq!(dropped(json!([{ "timestamp": "now", "value": 7 }])), None);
    assert_eq!(
        calor.values(&format!("metric/{id}/measures")),
        [2.0, 4.0, 1.0, 7.0, 6.0]
    );
}

#[test]
fn metrics_are_aggregated_each_on_its_own_and_then_across_as_far_as_they_overlap() {
    let calor = gnocchi("");
    let [one, other] = [
        measures(&[
            ("14:00:00", 1.0),
            ("14:00:01", 2.0),
            ("14:00:02", 3.0),
            ("14:00:03", 4.0),
        ]),
        measures(&[("14:00:01", 10.0), ("14:00:03", 30.0), ("14:00:04", 40.0)]),
    ]
    .map(|it| calor.metric(json!({}), it));
    let path = |options: &str| format!("aggregation/metric?metric={one}&metric={other}&{options}");
    let whole = "granularity=1&start=2014-10-06&stop=2014-10-07";
    for (options, expected) in [
        ("granularity=1".into(), &[6.0, 17.0][..]),
        (
            format!("{whole}&needed_overlap=40"),
            &[1.0, 6.0, 3.0, 17.0, 40.0],
        ),
        (format!("{whole}&fill=0"), &[0.5, 6.0, 1.5, 17.0, 20.0]),
        (
            "granularity=1&start=2014-10-06&needed_overlap=50".into(),
            &[1.0, 6.0, 3.0, 17.0],
        ),
        (
            "granularity=1800&aggregation=max&reaggregation=sum".into(),
            &[44.0],
        ),
        ("granularity=1800&aggregation=count".into(), &[2.0]),
        (
            "granularity=1800&aggregation=95pct&reaggregation=min".into(),
            &[3.85],
        ),
        ("start=2020-01-01&stop=2020-01-02".into(), &[]),
    ] {
        assert_eq!(calor.values(&path(&options)), expected, "{options}");
    }
    refused(
        calor.send("GET", &path(whole), Value::Null),
        400,
        "Less than 100.000000% of datapoints overlap in this timespan (40.00%)",
    );
    calor.create(
        "archive_policy",
        json!({ "name": "odd", "definition": [{ "granularity": 7 }] }),
    );
    let odd = calor.metric(json!({ "archive_policy_name": "odd" }), json!([]));
    refused(
        calor.send("GET", &path(&format!("metric={odd}")), Value::Null),
        400,
        "No granularity match",
    );
}

#[test]
fn resources_are_aggregated_by_group_with_measures_from_before_they_were_made() {
    let calor = gnocchi("");
    for (id, host, values) in [
        ("myvm3", "compute2", [25.1, 4.5, 14.2]),
        ("myvm2", "compute1", [3.5, 20.0, 9.0]),
    ] {
        calor.create("resource/instance", json!({ "id": id, "host": host, "flavor_id": "2", "display_name": id, "server_group": "g", "metrics": { "cpu.util": {} } }));
        body(
            calor.send(
                "POST",
                "batch/resources/metrics/measures",
                json!({ id: { "cpu.util": usual(values) } }),
            ),
            202,
        );
    }
    let ask = |options: &str| {
        calor.send(
            "POST",
            &format!("aggregation/resource/instance/metric/cpu.util?{options}"),
            json!({ "=": { "server_group": "g" } }),
        )
    };
    assert_eq!(
        numbers(
            &body(ask("start=2014-10-06T14:34&aggregation=mean"), 200),
            2
        ),
        [12.716666666666667, 12.25, 11.6]
    );
    let groups = body(ask("groupby=host&groupby=flavor_id"), 200);
    assert_eq!(
        column(&groups, "group"),
        json!([{ "flavor_id": "2", "host": "compute1" }, { "flavor_id": "2", "host": "compute2" }])
    );
    assert_eq!(
        numbers(&groups[0]["measures"], 2),
        [10.833333333333334, 3.5, 20.0, 9.0]
    );
    assert_eq!(
        column(&body(ask("groupby=host&start=2020-01-01"), 200), "measures"),
        json!([[], []])
    );
    refused(ask("groupby=colour"), 400, "Invalid groupby attribute");
}
