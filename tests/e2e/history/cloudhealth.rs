//! The CloudHealth API, and the recording of the host's own figures.

use super::{Keeper, column, guarded, keeper, numbers, refused, run_python_client};
use crate::serve_with;
use crate::service::Site;
use crate::service::clock::{on_its_own_clock, step_to};
use calor_testbed::{Client, Reply, eventually, now, os};
use serde_json::{Value, json};

const ASSET: &str = "us-east-1:12345678:i-99999999";
const ARN: &str = "arn:aws:ec2:us-east-1:12345678:instance/i-99999999";
const CPU: [&str; 3] = [
    "cpu:used:percent.avg",
    "cpu:used:percent.max",
    "cpu:used:percent.min",
];

/// `suffix` is that of the asset type.
pub(super) fn dataset(suffix: &str, keys: &[&str], values: Value) -> Value {
    let keys = [&["assetId", "timestamp"], keys].concat();
    json!({ "metadata": { "assetType": format!("aws:ec2:instance{suffix}"), "granularity": "hour", "keys": keys }, "values": values })
}

fn post(calor: &Client, query: &str, datasets: &[Value]) -> Reply {
    calor.send_json(
        "POST",
        &format!("/metrics/v1?{query}"),
        &json!({ "metrics": { "datasets": datasets } }),
    )
}

#[track_caller]
fn rows(calor: &Client, options: &str) -> Value {
    calor
        .get(&format!("/metrics/v1?asset={ARN}{options}"))
        .json(200)["datasets"][0]["values"]
        .take()
}

#[test]
fn rows_and_datasets_fail_alone_and_a_repost_replaces_only_its_keys() {
    let calor = keeper("");
    let at = |hour| format!("2015-06-03T{hour:02}:00:00+00:00");
    let values = json!([
        [ASSET, at(1), 76, 99, 51.5],
        [ASSET, at(2), 100, 75, 50, 111],
        [ASSET, at(3), 101, 75, 50],
        [ASSET, "2015-06-03T00:01:00+00:00", 1, 1, 1],
        ["i-99999999", at(4), 1, 1, 1],
        [ASSET, at(5), "much", 1, 1],
    ]);
    let datasets = [
        dataset("", &CPU, values.clone()),
        dataset("", &["fs:used:bytes.avg"], json!([[ASSET, at(1), 1]])),
        dataset(
            ":fs",
            &["fs:used:bytes.avg"],
            json!([[format!("{ASSET}:/Opt"), at(1), 322_122_547_200u64]]),
        ),
    ];
    let reply = post(&calor, "", &datasets).json(200);
    assert_eq!(
        [&reply["succeeded"], &reply["failed"], &reply["errors"]],
        [2, 6, 1]
    );
    let failures = &reply["datasets"][0]["failures"];
    assert_eq!(
        column(failures, "row"),
        json!(values.as_array().unwrap()[1..])
    );
    assert_eq!(
        failures[0]["error"],
        "Number of values (6) must equal number of keys (5)."
    );
    assert_eq!(
        failures[1]["error"],
        "Percentage value (101) is greater than 100."
    );
    assert!(
        reply["datasets"][1]["errors"][0]
            .as_str()
            .unwrap()
            .contains("fs:used:bytes.avg")
    );

    post(
        &calor,
        "",
        &[dataset(
            "",
            &["CPU:used:percent.avg", CPU[1], "memory:usedPercent.avg"],
            json!([[ARN, "2015-06-03 02:00+01:00", 70, null, 22.5]]),
        )],
    )
    .json(200);
    assert_eq!(
        rows(&calor, "&from=2015-06-03"),
        json!([[
            ASSET,
            "2015-06-03T01:00:00Z",
            70,
            99,
            51.5,
            null,
            null,
            null,
            22.5,
            null,
            null
        ]])
    );
    assert_eq!(
        rows(&calor, ":fs//Opt&from=2015-06-03")[0][5],
        322_122_547_200u64
    );
    assert_eq!(rows(&calor, ""), json!([]));

    refused(
        post(&calor, "", &datasets[1..2]),
        400,
        r#""error":"No data could be processed. Key"#,
    );
    refused(
        calor.send("POST", "/metrics/v1", &[], b"{\"metrics\": "),
        400,
        r#"{"error":"body: expected JSON"#,
    );
    refused(
        calor.send_json(
            "POST",
            "/metrics/v1",
            &json!({ "dry_run": true, "metrics": { "datasets": datasets } }),
        ),
        400,
        "dry_run",
    );
    for options in [
        "asset=i-1",
        "asset=r:1:i&per_page=501",
        "asset=r:1:i&granularity=year",
        "asset=r:1:i&org_id=2",
        "",
    ] {
        assert!(calor.get(&format!("/metrics/v1?{options}")).json(400)["error"].is_string());
    }
}

#[test]
fn a_key_may_post_a_thousand_rows_sixty_times_a_minute_and_is_never_logged() {
    let site = Site::new("tokens_file = 'tokens'\nlog.level = 'debug'");
    let [key, other] =
        ["one", "two"].map(|name| site.token(&format!("--role admin --name {name}")));
    let mut calor = site.serve();
    let hours = |count: u64| {
        [dataset(
            "",
            &CPU[..1],
            (0..count).map(|it| json!([ASSET, it * 3600, 1])).collect(),
        )]
    };
    let query = format!("api_key={key}");
    refused(
        post(&calor, &query, &[hours(500), hours(501)].concat()),
        422,
        "1001 data points",
    );
    assert_eq!(
        post(&calor, &format!("{query}&dryrun=true"), &hours(1000)).json(200)["succeeded"],
        1000
    );
    let in_body = |key: &str| {
        calor.send_json(
            "POST",
            "/metrics/v1",
            &json!({ "api_key": key, "dryrun": true, "metrics": { "datasets": hours(1) } }),
        )
    };
    assert_eq!(
        [in_body(&key).status, in_body("calor_wrong").status],
        [200, 401]
    );
    // A body that must be read to find its key may not be large.
    let padded = json!({ "api_key": key }).to_string() + &" ".repeat(1 << 20);
    refused(
        calor.send("POST", "/metrics/v1", &[], padded.as_bytes()),
        413,
        "1048576 bytes",
    );
    assert_eq!(calor.with_token(&key).status()["history"]["series"], 0);
    assert!((3..60).all(|_| post(&calor, &query, &hours(0)).status == 200));
    let throttled = post(&calor, &query, &hours(1));
    assert!(throttled.status == 429 && throttled.header("retry-after").is_some());
    assert_eq!(
        rows(&calor, &format!("&from=1970-01-01&{query}")),
        json!([])
    );

    post(&calor, &format!("api_key={other}"), &hours(250)).json(200);
    let (mut next, mut lengths) = (
        json!(format!("/metrics/v1?{query}&asset={ARN}&from=1970-01-01")),
        Vec::new(),
    );
    while let Some(url) = next.as_str() {
        let mut page = calor
            .get(url.trim_start_matches(&format!("http://{}", calor.address)))
            .json(200);
        lengths.push(page["datasets"][0]["values"].as_array().unwrap().len());
        next = page["request"]["next"].take();
    }
    assert_eq!(lengths, [100, 100, 50]);
    calor.process.end(libc::SIGTERM);
    assert!(!calor.process.log_through("stopped").contains("calor_"));
}

#[test]
fn ranges_and_rollups_follow_the_servers_clock_over_a_leap_day_and_a_new_year() {
    // Noon on 2024-03-01, and 2023-12-25.
    let (today, first) = (1_709_294_400, 1_703_462_400);
    let site = Site::new("");
    step_to(&site, today - now() as i64);
    let calor = Keeper {
        calor: serve_with(on_its_own_clock(&site), &[]),
        site,
    };
    // Every sixth hour; the mean is the number of the day.
    let row = |index: i64| {
        json!([
            ASSET,
            first + index * 6 * 3600,
            index / 4,
            70 + index % 4,
            index % 4
        ])
    };
    post(
        &calor,
        "",
        &[dataset("", &CPU, (0..67 * 4 + 2).map(row).collect())],
    )
    .json(200);
    let rolled = |options: &str| {
        let rows = rows(&calor, options);
        let each = rows.as_array().unwrap().iter().map(|it| {
            format!(
                "{} {} {} {}",
                &it[1].as_str().unwrap()[..10],
                it[2],
                it[3],
                it[4]
            )
        });
        Vec::from_iter(each)
    };
    assert_eq!(rolled("&granularity=day"), ["2024-02-29 66 73 0"]);
    assert_eq!(numbers(&rows(&calor, "&time_range=today"), 4), [0.0, 1.0]);
    assert_eq!(
        rolled("&time_range=last_3_months&granularity=month"),
        [
            "2023-12-01 3 73 0",
            "2024-01-01 22 73 0",
            "2024-02-01 52 73 0"
        ]
    );
    assert_eq!(
        rolled("&time_range=wtd&granularity=week"),
        ["2024-02-26 64.5 73 0"]
    );
    assert!(
        rolled("&granularity=month").is_empty()
            && rolled("&time_range=mtd&granularity=day").is_empty()
    );

    step_to(&calor.site, today - 60 * 86_400 - now() as i64);
    assert_eq!(
        rolled("&time_range=last_week&granularity=week"),
        ["2023-12-25 3 73 0"]
    );
    assert_eq!(
        rolled("&time_range=last_2_days&granularity=day"),
        ["2023-12-30 5 73 0", "2023-12-31 6 73 0"]
    );
}

#[test]
fn the_host_is_recorded_under_its_asset_id() {
    let calor = keeper(&format!(
        "[cloudhealth]\nrecord = true\n[cloudhealth.assets]\nTestHost = '{ARN}'"
    ));
    let newest = |asset: &str| {
        rows(&calor, &format!("{asset}&from=2020-01-01"))
            .as_array()
            .unwrap()
            .last()
            .cloned()
            .unwrap_or_default()
    };
    let is_whole = |row: Value| row.as_array().is_some_and(|it| !it.contains(&Value::Null));
    eventually("an hour has its figures", || {
        is_whole(newest("")) && is_whole(newest(":fs//"))
    });
    let figures = |asset: &str| {
        Vec::from_iter(
            newest(asset).as_array().unwrap()[2..]
                .iter()
                .map(|it| it.as_f64().unwrap()),
        )
    };
    let (host, root) = (figures(""), figures(":fs//"));
    assert!(
        [&host[..], &root]
            .concat()
            .chunks(3)
            .all(|it| it[2] <= it[0] * 1.000_001 && it[0] <= it[1] * 1.000_001)
    );
    assert!(host[1] <= 100.0);
    assert_eq!(
        host[7],
        os::proc_number("/proc/meminfo", "MemTotal:") as f64 * 1024.0
    );
    assert!((host[9] - 100.0 * (1.0 - host[3] / host[6])).abs() < 1e-6);
    let df = crate::service::output_of(std::process::Command::new("df").args([
        "-B1",
        "--output=size",
        "/",
    ]));
    assert_eq!(root[1].to_string(), df.lines().last().unwrap().trim());

    let lacking = Site::new("cloudhealth.record = true");
    assert!(
        lacking
            .refusal("check-config")
            .contains("[cloudhealth.assets]")
    );
}

#[test]
fn cloudhealth_client_works() {
    let (calor, token) = guarded("");
    run_python_client("cloudhealth_client.py", &calor, &token);
}
