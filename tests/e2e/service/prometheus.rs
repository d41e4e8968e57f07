//! `/metrics`, as Prometheus's own programs judge it.

use super::{Site, output_of, tool};
use crate::{both, eq, everything, getppids};
use calor_testbed::{Client, Daemon, Workload, eventually, sleep_ms};
use serde_json::{Value, json};
use std::fs;
use std::net::TcpListener;

fn scrape(calor: &Client) -> String {
    String::from_utf8(calor.get("/metrics").body).unwrap()
}

fn lint(site: &Site, text: &str) {
    fs::write(site.path("scraped"), text).unwrap();
    output_of(
        tool("usr/bin/promtool")
            .args(["check", "metrics"])
            .stdin(fs::File::open(site.path("scraped")).unwrap()),
    );
}

#[test]
fn promtool_passes_every_metric_alone_and_by_each_numeric_field() {
    let site = Site::new("");
    let (calor, workload) = (site.serve(), Workload::new(getppids));
    let catalogue = calor.get("/ca").json(200);
    let mut last = None;
    for metric in catalogue["metrics"].as_array().unwrap() {
        let name = format!(
            "{}.{}",
            metric["module"].as_str().unwrap(),
            metric["stat"].as_str().unwrap()
        );
        let fields: Vec<_> = metric["fields"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it.as_str().unwrap())
            .collect();
        let predicate = if fields.contains(&"pid") {
            workload.predicate()
        } else {
            everything()
        };
        for field in fields
            .iter()
            .filter(|it| catalogue["fields"][**it]["type"] != "string")
            .chain(&[""])
        {
            last = Some(calor.create(&name, &predicate, field));
        }
    }
    let last = last.unwrap();
    last.until(last.created() + 2);
    let text = scrape(&calor);
    lint(&site, &text);
    for line in [
        "# TYPE calor_disk_physio_bytes_total counter",
        "# TYPE calor_cpu_waittime_seconds_total counter",
        "# TYPE calor_memory_rss_bytes gauge",
        "# TYPE calor_disk_physio_ops_by_size_bytes histogram",
        "# TYPE calor_cpu_cpus_by_utilization gauge",
        "calor_storage_failing 0",
    ] {
        assert!(text.lines().any(|it| it == line), "{line}");
    }
}

#[test]
fn a_counter_adds_up_every_event_under_any_name() {
    let site = Site::new("");
    let calor = site.serve();
    let mut workload = Workload::new(|count| {
        fs::write("/proc/self/comm", b"a\"} 9\n\\\xff").unwrap();
        getppids(count)
    });
    let calls = calor.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "getppid")),
        "execname",
    );
    for (count, sum) in [(1000, 1000), (234, 1234)] {
        workload.run(json!(count));
        calls.so_far();
        let expected = format!(
            r#"calor_syscall_syscalls_total{{id="1",execname="a\"}} 9\\x0a\\\\\\xff"}} {sum}"#
        );
        let text = scrape(&calor);
        assert!(text.lines().any(|line| line == expected), "{text}");
        lint(&site, &text);
    }
}

/// A workload's job: 90 writes of 1,000 bytes and 10 of a million; and ten sleeps of 11 ms.
fn writes_and_sleeps(_: &Value) -> Value {
    let file = tempfile::tempfile_in("/var/tmp").unwrap();
    for size in [vec![1000; 90], vec![1_000_000; 10]].concat() {
        std::os::unix::fs::FileExt::write_all_at(&file, &vec![0; size], 0).unwrap();
    }
    (0..10).for_each(|_| sleep_ms(11));
    Value::Null
}

#[test]
fn prometheus_scrapes_with_a_token_and_computes_the_right_quantiles() {
    let site = Site::new("tokens_file = 'tokens'");
    let (admin, reader) = (site.token("--role admin"), site.token("--role reader"));
    let (server, mut workload) = (site.serve(), Workload::new(writes_and_sleeps));
    let calor = server.with_token(&admin);
    calor.create("fs.logical_rwops", &workload.predicate(), "optype,size");
    let sleeps = calor.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "clock_nanosleep")),
        "latency",
    );
    workload.run(Value::Null);
    sleeps.so_far();

    let job = json!({ "job_name": "calor", "scrape_interval": "1s", "authorization": { "credentials": reader }, "static_configs": [{ "targets": [calor.address] }] });
    fs::write(
        site.path("prometheus.yml"),
        json!({ "scrape_configs": [job] }).to_string(),
    )
    .unwrap();
    let address = TcpListener::bind("127.0.0.2:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let mut command = tool("usr/bin/prometheus");
    command.current_dir(site.path("")).args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=tsdb",
        &format!("--web.listen-address={address}"),
    ]);
    let _running = Daemon::spawn(&mut command, "Server is ready");
    let query = |query: &str| {
        let form = [("Content-Type", "application/x-www-form-urlencoded")];
        let reply = Client::new(address).try_send(
            "POST",
            "/api/v1/query",
            &form,
            format!("query={query}").as_bytes(),
        )?;
        serde_json::from_slice::<Value>(&reply.body).ok()?["data"]["result"][0]["value"][1]
            .as_str()?
            .parse::<f64>()
            .ok()
    };
    let sizes = r#"calor_fs_logical_rwops_by_size_bytes_bucket{optype="write"}"#;
    eventually("Prometheus has scraped", || {
        query(&format!("count({sizes})")).is_some()
    });

    let quantile = |fraction: f64, buckets: &str| {
        query(&format!("histogram_quantile({fraction},{buckets})")).unwrap()
    };
    // Prometheus interpolates within the bucket, of which the first has 90 writes and the second 10.
    assert_eq!(quantile(0.45, sizes), (519.0 + 1099.0) / 2.0);
    assert_eq!(quantile(0.95, sizes), (529_999.0 + 1_099_999.0) / 2.0);
    let mean = query(
        "calor_fs_logical_rwops_by_size_bytes_sum/calor_fs_logical_rwops_by_size_bytes_count",
    )
    .unwrap();
    assert!((mean / 100_900.0 - 1.0).abs() < 0.051, "{mean}");
    let median = sleeps
        .get(&format!(
            "heatmap/percentile?percentile=0.5&{}",
            sleeps.lifetime()
        ))
        .json(200)["percentile"]
        .as_f64()
        .unwrap()
        / 1e9;
    let found = quantile(0.5, "calor_syscall_syscalls_by_latency_seconds_bucket");
    assert!(
        found > 0.01 && (0.5..=2.0).contains(&(found / median)),
        "{found} {median}"
    );
}
