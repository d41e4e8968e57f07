//! The Librato API. Expected values are the specification's, or worked out by hand.

use super::{body, column, guarded, keeper, numbers, refused, run_python_client};
use crate::service::output_of;
use calor_testbed::{Client, Reply};
use serde_json::{Value, json};
use std::process::Command;

/// On a minute.
const START: u64 = 1_421_530_140;

fn submit(calor: &Client, measurements: Value) -> Reply {
    calor.send_json(
        "POST",
        "/v1/measurements",
        &json!({ "time": START, "measurements": measurements }),
    )
}

#[track_caller]
fn series(calor: &Client, name: &str, options: &str) -> Value {
    let resolution = if options.contains("resolution") {
        ""
    } else {
        "&resolution=1"
    };
    calor
        .get(&format!(
            "/v1/measurements/{name}?start_time={START}&duration=3600{resolution}&{options}"
        ))
        .json(200)["series"]
        .take()
}

#[track_caller]
fn values(calor: &Client, name: &str, options: &str) -> Vec<f64> {
    numbers(&series(calor, name, options)[0]["measurements"], "value")
}

#[test]
fn tags_merge_fold_to_lower_case_and_default_to_an_unassigned_source() {
    let calor = keeper("");
    let payload = json!({ "time": START, "tags": { "Region": " US-West ", "hostname": "web-prod-3" }, "measurements": [
        { "name": "CPU", "value": 4.5, "tags": { "HOSTNAME": null } },
        { "name": "memory", "sum": 34.5, "count": 5, "value": null, "tags": { "region": "us-east", "db": "db-prod-1" } },
        { "name": "inherits", "value": 1, "tags": {} },
        { "name": "bare", "value": "2", "tags": { "region": null, "hostname": null } },
    ] });
    let reply = calor.send_json("POST", "/v1/measurements/", &payload);
    assert!(
        String::from_utf8_lossy(&reply.body).contains(r#""accepted":4,"failed":0}},"errors":[]"#)
    );
    for (name, tags, value) in [
        ("cpu", json!({ "region": "us-west" }), 4.5),
        (
            "Memory",
            json!({ "db": "db-prod-1", "hostname": "web-prod-3", "region": "us-east" }),
            6.9,
        ),
        (
            "inherits",
            json!({ "hostname": "web-prod-3", "region": "us-west" }),
            1.0,
        ),
        ("bare", json!({ "source": "unassigned" }), 2.0),
    ] {
        assert_eq!(
            series(&calor, name, ""),
            json!([{ "tags": tags, "measurements": [{ "time": START, "value": value }] }])
        );
    }
}

#[test]
fn streams_are_chosen_by_wildcards_negations_and_searches_and_can_be_grouped() {
    let calor = keeper("");
    let streams = [
        json!({ "region": "us-east", "host": "db-1-prod" }),
        json!({ "region": "us-east", "host": "db-2-prod" }),
        json!({ "region": "us-west", "host": "db-3-prod" }),
        json!({ "region": "us-west", "host": "db-stg" }),
        json!({ "region": "us-east", "name": "bubbles" }),
    ];
    submit(
        &calor,
        streams
            .iter()
            .zip(1..)
            .map(|(tags, value)| json!({ "name": "m", "tags": tags, "value": value }))
            .collect(),
    )
    .json(202);
    let firsts = |options: &str| {
        numbers(
            &column(&column(&series(&calor, "m", options), "measurements"), 0),
            "value",
        )
    };
    for (options, expected) in [
        ("tags[region]=!us-east", &[3.0, 4.0][..]),
        ("tags[host]=!db*prod", &[4.0]),
        ("tags[!host]=1", &[5.0]),
        ("tags[!name]=1&tags[region]=US-*", &[1.0, 2.0, 3.0, 4.0]),
        ("tags[!host]=1&tags[host]=!db*prod", &[4.0, 5.0]),
        ("tags%5Bhost%5D%5B%5D=*1*&tags[host][]=*stg", &[1.0, 4.0]),
        ("tags[host]=prod", &[]),
        ("tag_search=!host+OR+host%3D!db*prod", &[4.0, 5.0]),
        (
            "tags_search=region%3Dus-east*+and+host%3Ddb-2*+or+region%3Dus-west+and+host%3D!*prod",
            &[2.0, 4.0],
        ),
        ("group_by=region&group_by_function=sum", &[8.0, 7.0]),
        ("groupby=region,name&group_by_function=max", &[5.0]),
        ("group_by=*&group_by_function=mean", &[3.0]),
        (
            "group_by=region&group_by_function=min&tags[host]=*prod",
            &[1.0, 3.0],
        ),
    ] {
        assert_eq!(firsts(options), expected, "{options}");
    }
    assert_eq!(
        column(
            &series(&calor, "m", "group_by=region&group_by_function=sum"),
            "tags"
        ),
        json!([{ "region": "us-east" }, { "region": "us-west" }])
    );
    for (options, parameter) in [
        ("resolution=1", "start_time"),
        ("duration=9", "resolution"),
        ("duration=9&resolution=604801", "resolution"),
        (
            "start_time=1&end_time=9&duration=8&resolution=1",
            "duration",
        ),
        ("duration=9&resolution=1&group_by=host", "group_by_function"),
        (
            "duration=9&resolution=1&group_by=*&group_by_function=sum&summary_function=all",
            "group_by",
        ),
        (
            "duration=9&resolution=1&tags[a]=b&tag_search=a%3Db",
            "tag_search",
        ),
        ("duration=9&resolution=1&tag_search=(a%3Db", "tag_search"),
        ("duration=9&resolution=1&tags[h*]=b", "tags"),
        ("duration=9&resolution=1&compose=x", "parameters"),
    ] {
        assert!(
            calor
                .get(&format!("/v1/measurements/m?{options}"))
                .json(400)["errors"]["params"][parameter][0]
                .is_string(),
            "{options}"
        );
    }
    assert!(
        calor
            .get("/v1/measurements/none?duration=9&resolution=1")
            .json(404)["errors"]["request"][0]
            .is_string()
    );
}

#[test]
fn summaries_roll_up_to_the_figures_of_all_their_samples() {
    let calor = keeper("");
    // 2, 4, 4; then 4; then 5, 5, 7, 9.
    submit(&calor, json!([
        { "name": "m2", "count": 3, "sum": 10, "min": 2, "max": 4, "last": 4, "stddev_m2": 8.0 / 3.0 },
        { "name": "m2", "time": START + 10, "value": 4 },
        { "name": "m2", "time": START + 20, "count": 4, "sum": 26, "min": 5, "max": 9, "last": 9, "stddev_m2": 11 },
        { "name": "given", "count": 3, "sum": 35.0, "min": 4.5, "max": 6.7, "last": 2.5, "stddev": 1.34 },
        { "name": "given", "time": START + 1, "count": 9, "sum": 1, "stddev": 0.66 },
    ])).json(202);
    let calor = calor.restart(libc::SIGTERM);
    for (function, expected) in [
        ("mean", 5.0),
        ("sum", 40.0),
        ("count", 8.0),
        ("min", 2.0),
        ("max", 9.0),
        ("stddev", 2.0),
        ("derivative", 5.0),
    ] {
        let found = values(
            &calor,
            "m2",
            &format!("resolution=60&summary_function={function}"),
        );
        assert!(
            found.len() == 1 && (found[0] - expected).abs() < 1e-12,
            "{function}: {found:?}"
        );
    }
    assert_eq!(
        values(&calor, "m2", "summary_function=derivative"),
        [0.0, 5.0]
    );
    let within = format!(
        "/v1/measurements/m2?start_time={}&duration=1&resolution=60&summary_function=sum",
        START + 15
    );
    assert_eq!(
        calor.get(&within).json(200)["series"][0]["measurements"],
        json!([{ "time": START, "value": 40.0 }])
    );
    assert_eq!(
        values(&calor, "given", "resolution=60&summary_function=stddev"),
        [1.0]
    );
    assert_eq!(
        series(&calor, "given", "summary_function=all")[0]["measurements"][0],
        json!({ "time": START, "value": 35.0 / 3.0, "count": 3, "sum": 35.0, "min": 4.5, "max": 6.7, "last": 2.5, "stddev": 1.34 })
    );
}

#[test]
fn the_last_write_wins_unless_the_metric_is_aggregated_here() {
    let calor = keeper("");
    for (second, value) in [(0, 1), (0, 2), (29, 6), (30, 7)] {
        let aggregated = json!({ "name": "merged", "time": START + second, "value": value, "period": 30, "attributes": { "aggregate": second == 0 } });
        submit(
            &calor,
            json!([{ "name": "plain", "time": START + second, "value": value }, aggregated]),
        )
        .json(202);
    }
    assert_eq!(values(&calor, "plain", ""), [2.0, 6.0, 7.0]);
    assert_eq!(values(&calor, "merged", ""), [3.0, 7.0]);
    assert_eq!(
        calor.get("/v1/metrics/merged").json(200)["attributes"],
        json!({ "aggregate": true })
    );
}

#[test]
fn a_bad_measurement_fails_alone_and_is_named_but_a_huge_number_fails_all() {
    let calor = keeper("");
    let eleven = Value::from_iter((0..11).map(|it| (format!("t{it}"), "v")));
    for (measurement, parameter) in [
        (json!({ "name": "a b", "value": 1 }), "name"),
        (json!({ "name": "n".repeat(256), "value": 1 }), "name"),
        (json!({ "value": 1 }), "name"),
        (
            json!({ "name": "a", "value": 1, "tags": { "n".repeat(65): "v" } }),
            "tags",
        ),
        (
            json!({ "name": "a", "value": 1, "tags": { "t": "a*" } }),
            "tags",
        ),
        (json!({ "name": "a", "value": 1, "tags": eleven }), "tags"),
        (json!({ "name": "a", "value": "NaN" }), "value"),
        (
            json!({ "name": "a", "value": 1, "count": 2, "sum": 2 }),
            "value",
        ),
        (json!({ "name": "a", "value": 1, "max": 2 }), "value"),
        (
            json!({ "name": "a", "value": 1, "timestamp": START }),
            "measurements",
        ),
        (
            json!({ "name": "a", "value": 1, "attributes": (0..126).fold(json!({}), |it, _| json!({ "a": it })) }),
            "tags",
        ),
        (json!({ "name": "a", "count": 2 }), "sum"),
        (json!({ "name": "a", "count": 0, "sum": 0 }), "count"),
        (
            json!({ "name": "a", "count": 2, "sum": 2, "stddev": 1, "stddev_m2": 1 }),
            "stddev",
        ),
        (
            json!({ "name": "a", "value": 1, "time": START * 1000 }),
            "time",
        ),
    ] {
        let reply = submit(&calor, json!([{ "name": "good", "value": 1 }, measurement])).json(202);
        assert_eq!(
            (
                &reply["measurements"]["summary"]["failed"],
                &reply["errors"][0]["param"]
            ),
            (&json!(1), &json!(parameter))
        );
        assert!(
            submit(&calor, json!([measurement])).json(400)["errors"]["params"][parameter][0]
                .is_string()
        );
    }
    refused(
        submit(
            &calor,
            json!([{ "name": "a", "value": 1 }, { "name": "a", "value": -1e127 }]),
        ),
        400,
        "exponent",
    );
    assert_eq!(
        column(&calor.get("/v1/metrics").json(200)["metrics"], "name"),
        json!(["good"])
    );
    submit(&calor, json!([{ "name": "a", "value": 9e-131 }, { "name": "a", "value": 9e126, "time": START + 1 }])).json(202);
    assert_eq!(values(&calor, "a", ""), [0.0, 9e126]);

    assert!(submit(&calor, json!([])).json(400)["errors"][0].is_string());
    let with_nan = format!(
        r#"{{"measurements": [{}{{"name": "culprit", "value": NaN}}]}}"#,
        r#"{"name": "a", "value": 1},"#.repeat(50)
    );
    refused(
        calor.send("POST", "/v1/measurements", &[], with_nan.as_bytes()),
        400,
        "culprit",
    );
    refused(
        calor.send(
            "POST",
            "/v1/measurements",
            &[("Content-Type", "text/plain")],
            b"{}",
        ),
        415,
        "application/json",
    );

    let tagged = |index| json!({ "name": format!("wide{}", index / 50), "value": 1, "tags": { format!("t{index}"): "v" } });
    refused(
        submit(&calor, (0..100).map(tagged).collect()),
        202,
        r#"100 tag names in all, and \"t99\""#,
    );
    refused(
        calor.send("DELETE", "/v1/metrics/wide0?source=a", &[], b""),
        400,
        "source",
    );
    body(calor.send("DELETE", "/v1/metrics/wide0", &[], b""), 204);
    assert_eq!(
        submit(&calor, json!([tagged(99)])).json(202)["errors"],
        json!([])
    );
}

#[test]
fn following_the_links_gives_every_measurement_once_and_derivatives_run_on() {
    let calor = keeper("");
    let point = |(stream, second): (u64, u64)| json!({ "name": "m", "tags": { "n": stream }, "time": START + second, "value": 3 * second });
    let all = (0..2500)
        .map(|it| (1, it))
        .chain((0..2500).step_by(7).map(|it| (2, it)));
    submit(&calor, all.map(point).collect()).json(202);
    let (mut next, mut pages, mut found) = (
        Some(format!(
            "/v1/measurements/m?end_time={}&duration=9999&resolution=1&summary_function=derivative",
            START + 2499
        )),
        0,
        [vec![], vec![]],
    );
    while let Some(path) = next {
        let page = calor.get(&path).json(200);
        for (stream, values) in found.iter_mut().enumerate() {
            values.extend(numbers(&page["series"][stream]["measurements"], "value"));
        }
        let link = page["links"]
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["rel"] == "next");
        (next, pages) = (
            link.map(|it| {
                it["href"]
                    .as_str()
                    .unwrap()
                    .replace(&format!("http://{}", calor.address), "")
            }),
            pages + 1,
        );
    }
    assert_eq!((pages, found), (3, [vec![3.0; 2499], vec![21.0; 357]]));
}

#[test]
fn every_reply_says_how_the_rate_limit_stands_and_beyond_it_nothing_is_stored() {
    let calor = keeper("librato.requests_per_minute = 2");
    let replies = [
        calor.get("/v1/metrics/none"),
        calor.get("/v1/metrics"),
        submit(&calor, json!([{ "name": "m", "value": 1 }])),
    ];
    for (reply, (status, remaining)) in replies.iter().zip([(404, 1), (200, 0), (429, 0)]) {
        assert_eq!(reply.status, status);
        assert!(
            reply
                .header("x-librato-ratelimit-std")
                .unwrap()
                .starts_with(&format!("limit=2,remaining={remaining},reset="))
        );
    }
    assert!(replies[2].header("retry-after").is_some());
    assert_eq!(calor.status()["history"]["series"], 0);
}

#[test]
fn a_large_metric_gains_streams_at_a_limited_rate_and_its_old_ones_go_on() {
    let calor = keeper("librato.streams_per_minute = 5");
    let send = |name: &str, streams: std::ops::Range<u32>| {
        let each = streams.map(|it| json!({ "name": name, "value": 1, "tags": { "n": it } }));
        submit(&calor, each.collect())
    };
    let accepted = |reply: Reply| reply.json(202)["measurements"]["summary"]["accepted"].take();
    assert_eq!(accepted(send("a", 0..1008)), 1005);
    assert_eq!(accepted(send("a", 1000..1008)), 5);
    assert_eq!(accepted(send("b", 0..1008)), 1005);
    let reply = send("a", 1005..1008);
    assert!((1..=60).contains(&reply.header("retry-after").unwrap().parse::<u32>().unwrap()));
    refused(reply, 429, "librato.streams_per_minute");
    assert_eq!(calor.status()["history"]["series"], 2010);
}

#[test]
fn patterns_that_would_take_long_to_match_are_refused_and_delete_nothing() {
    let calor = keeper("");
    let long = |number: u32| format!("{}{number}", "a".repeat(250));
    let each = (0..200).flat_map(|it| {
        [
            json!({ "name": "m", "value": 1, "tags": { "n": long(it) } }),
            json!({ "name": long(it), "value": 1 }),
        ]
    });
    submit(&calor, each.collect()).json(202);
    // Each goes 125 letters into a name from each of 125 places, and then fails.
    let slow = format!("*{}b", "a".repeat(125));
    let filter = |patterns: usize| format!("tags[n]={slow}&").repeat(patterns) + "tags[n]=*a199";
    assert_eq!(values(&calor, "m", &filter(1)), [1.0]);
    let path = format!("/v1/measurements/m?duration=60&resolution=1&{}", filter(40));
    refused(calor.get(&path), 400, "too much work");

    let names = [vec!["m".to_owned()], vec![slow; 40]].concat();
    refused(
        calor.send_json("DELETE", "/v1/metrics", &json!({ "names": names })),
        400,
        "too much work",
    );
    assert_eq!(calor.get("/v1/metrics").json(200)["query"]["total"], 201);
}

#[test]
fn librato_metrics_works() {
    let (calor, token) = guarded("");
    run_python_client("librato_client.py", &calor, &token);
}

#[test]
fn statsds_backend_works() {
    let (calor, token) = guarded("");
    let program = format!("{}/tests/clients/statsd.js", env!("CARGO_MANIFEST_DIR"));
    output_of(Command::new("node").args([
        program,
        format!("http://{}", calor.address),
        token.clone(),
        START.to_string(),
    ]));
    let calor = calor.with_token(&token);
    assert_eq!(
        series(&calor, "hits", "")[0]["tags"],
        json!({ "host": "web1", "page": "home", "role": "web" })
    );
    assert_eq!(
        series(&calor, "depth", "")[0]["tags"],
        json!({ "host": "web1", "role": "web" })
    );
    assert_eq!(
        [
            values(&calor, "depth", ""),
            values(&calor, "wait", "summary_function=sum")
        ],
        [[7.0]; 2]
    );
}
