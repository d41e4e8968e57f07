//! Every mistake gets an error that names it, and changes nothing.

use crate::{eq, everything, serve};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

const COLLECTION: &str = "/ca/instrumentations";

#[test]
fn a_bad_property_is_named_with_its_value_and_what_would_do() {
    let calor = serve();
    let leaf = eq("pid", 1);
    let deep = (0..32).fold(leaf.clone(), |inner, _| json!({ "or": [inner, leaf] }));
    let cases = [
        ("module", Value::Null, "got nothing"),
        (
            "module",
            json!("sycall"),
            r#"got "sycall", expected one of ca, cpu, disk"#,
        ),
        ("module", json!(7), "got 7, expected a string"),
        (
            "stat",
            json!("calls"),
            r#"got "calls", expected one of syscalls"#,
        ),
        ("predicate", json!("pid == 1"), "expected JSON"),
        (
            "predicate",
            json!([]),
            "expected an object with one operator",
        ),
        (
            "predicate",
            json!({ "eq": ["pid", "1"], "ne": ["pid", "2"] }),
            "one operator",
        ),
        (
            "predicate",
            json!(r#"{"eq":["pid","1"],"eq":["pid","2"]}"#),
            r#"the key "eq" is repeated"#,
        ),
        (
            "predicate",
            json!({ "like": ["pid", "1"] }),
            r#"got "like", expected one of eq, ne, lt"#,
        ),
        (
            "predicate",
            json!({ "eq": [] }),
            "a field's name and a string or number",
        ),
        (
            "predicate",
            json!({ "eq": ["disk", "sda"] }),
            r#"got "disk", expected one of hostname, pid"#,
        ),
        (
            "predicate",
            json!({ "eq": ["pid", 123] }),
            r#"expected a string: "123""#,
        ),
        (
            "predicate",
            json!({ "gt": ["latency", "1ms"] }),
            "expected a number",
        ),
        (
            "predicate",
            json!({ "lt": ["pid", "5"] }),
            "expected eq or ne",
        ),
        ("predicate", json!({ "and": [leaf] }), "two or more"),
        (
            "predicate",
            json!({ "or": vec![leaf; 129] }),
            "got 129 comparisons, expected at most 128",
        ),
        ("predicate", deep, "depth of at most 32"),
        ("decomposition", json!(["nope"]), r#"got "nope""#),
        (
            "decomposition",
            json!("latency,subsecond"),
            "two numeric fields",
        ),
        ("decomposition", json!({ "by": "pid" }), "a list of strings"),
        (
            "granularity",
            json!("foo"),
            r#"got "foo", expected a whole number of seconds"#,
        ),
        ("granularity", json!(0), "1 or a multiple of 5"),
        ("granularity", json!(11), "got 11"),
        ("granularity", json!(u64::MAX), "up to 604800"),
        ("retention-time", json!(3601), "10 to 3600"),
        ("retention-time", json!("10m"), r#"got "10m""#),
        ("idle-max", json!(-1), "got -1"),
        ("idle-max", json!(0.5), "got 0.5"),
        ("idle-max", json!(604_801), "0 (never) to 604800"),
        ("persist-data", json!("junk"), "true or false"),
        ("enabled", json!(false), "delete it"),
    ];
    for (name, value, expected) in cases {
        let mut request = json!({ "module": "syscall", "stat": "syscalls" });
        request[name] = value;
        let message = calor.post(&request).invalid();
        assert!(
            message.starts_with(name) && message.contains(expected),
            "{message}"
        );
    }
    assert_eq!(calor.get(COLLECTION).json(200), json!([]));
}

#[test]
fn a_bad_body_or_route_gets_an_error_body_too() {
    let calor = serve();
    let post = |content_type, body: &[u8]| {
        calor.send("POST", COLLECTION, &[("Content-Type", content_type)], body)
    };
    let bodies: [(&[u8], &str); 6] = [
        (b"", "module: got nothing"),
        (b"{\"module\":\n\"cpu\",}", "line 2"),
        (b"[1]", "a JSON object"),
        (b"{\"module\":\"caf\xe9\"}", "not UTF-8 at offset 14"),
        (b"\xff\xfe{\0\0\0", "neither UTF-8 nor UTF-16"),
        (&[b'['; 60_000], "recursion limit"),
    ];
    for (body, expected) in bodies {
        let message = post("application/json", body).invalid();
        assert!(
            message.contains(expected) && message.len() < 400,
            "{message}"
        );
    }
    assert!(
        post("text/plain", b"module=cpu&module=disk")
            .invalid()
            .contains(r#"both "cpu" and "disk""#)
    );
    assert!(
        post("text/plain", b"module=%ff")
            .invalid()
            .contains("UTF-8")
    );
    assert!(
        post("application/json", &[b' '; 65_537])
            .error(413, "ECA_INVAL")
            .contains("65536 bytes")
    );
    post("multipart/form-data; boundary=x", b"--x--").error(415, "ECA_INVAL");

    calor.create("cpu.cpus", &everything(), "");
    for (method, path) in [
        ("GET", "/junk"),
        ("GET", "/ca/metric"),
        ("GET", "/ca/instrumentation"),
        ("PUT", COLLECTION),
        ("POST", "/ca/instrumentations/1"),
        ("POST", "/ca/instrumentations/2/clone"),
        ("GET", "/ca/instrumentations/01"),
        ("GET", "/ca/instrumentations/%ff"),
        (
            "GET",
            "/ca/instrumentations/99999999999999999999999/value/raw",
        ),
    ] {
        calor.send(method, path, &[], b"").error(404, "ECA_NOENT");
    }
    assert_eq!(calor.send("OPTIONS", "/anything", &[], b"").status, 200);
}

#[test]
fn a_bad_parameter_of_a_value_is_named() {
    let calor = serve();
    let keyed = calor.create("cpu.cpus", &everything(), "cpu,utilization");
    for (request, parameter) in [
        ("raw?start_time=soon", "start_time"),
        ("raw?start_time=2026-01-31T12:00:00", "start_time"),
        ("raw?start_time=1700000000000", "start_time"),
        ("raw?end_time=-1", "end_time"),
        ("raw?start_time=10&end_time=10", "end_time"),
        ("raw?start_time=10&end_time=20&duration=5", "duration"),
        ("raw?start_time=0&end_time=1700000000", "duration"),
        ("raw?duration=0", "duration"),
        ("raw?duration=3601", "duration"),
        ("raw?ndatapoints=0", "ndatapoints"),
        ("raw?ndatapoints=3601", "ndatapoints"),
        ("raw?timeout=5001", "timeout"),
        ("raw?transformations=reversedns", "transformations"),
        ("heatmap/image?width=9", "width"),
        ("heatmap/image?height=4001", "height"),
        ("heatmap/image?nbuckets=0", "nbuckets"),
        ("heatmap/image?ymin=5&ymax=5", "ymax"),
        ("heatmap/image?isolate=true&exclude=true", "exclude"),
        ("heatmap/image?decompose_all=maybe", "decompose_all"),
        ("heatmap/image?hues=360", "hues"),
        ("heatmap/image?selected=cpu0&hues=10", "hues"),
        ("heatmap/image?coloring=log", "coloring"),
        ("heatmap/image?weights=heavy", "weights"),
        ("heatmap/image?format=gif", "format"),
        ("heatmap/image?format=png&ndatapoints=2", "ndatapoints"),
        (
            "heatmap/image?width=4000&height=4000&ndatapoints=2",
            "ndatapoints",
        ),
        ("heatmap/details?x=1&y=1", "ymax"),
        ("heatmap/details?ymax=9&y=1", "x"),
        ("heatmap/details?ymax=9&x=1&y=300", "y"),
        ("heatmap/percentile", "percentile"),
        ("heatmap/percentile?percentile=99", "percentile"),
    ] {
        let message = keyed.get(request).invalid();
        assert!(
            message.starts_with(&format!("{parameter}: got ")),
            "{request}: {message}"
        );
    }
    let unkeyed = calor.create("cpu.cpus", &everything(), "utilization");
    assert!(
        unkeyed
            .get("heatmap/image?selected=cpu0")
            .invalid()
            .contains("no discrete field")
    );
}

#[test]
fn no_mixture_of_extreme_parameters_causes_a_server_error() {
    let calor = serve();
    let keyed = calor.create("cpu.runqueue", &everything(), "cpu,latency");
    keyed.so_far();
    let names = [
        "start_time",
        "end_time",
        "duration",
        "ndatapoints",
        "ymin",
        "ymax",
        "nbuckets",
        "x",
        "y",
        "hues",
        "selected",
        "isolate",
        "decompose_all",
        "percentile",
    ];
    let values = [
        "",
        "0",
        "1",
        "2",
        "19",
        "0.5",
        "1000",
        "3600",
        "-1",
        "true",
        "cpu0",
        "NaN",
        "1e400",
        "253402300800",
        "9007199254740993",
        "18446744073709551614",
        "18446744073709551615",
    ];
    let resources = [
        "raw",
        "heatmap/image",
        "heatmap/details",
        "heatmap/average",
        "heatmap/percentile",
    ];
    let requests = (
        select(resources.to_vec()),
        prop::collection::btree_map(select(names.to_vec()), select(values.to_vec()), 0..4),
    );
    let config = Config {
        cases: 600,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let checked = TestRunner::new(config).run(&requests, |(resource, mut params)| {
        for (name, value) in [
            ("x", "0"),
            ("y", "0"),
            ("percentile", "1"),
            ("width", "20"),
            ("height", "20"),
        ] {
            params.entry(name).or_insert(value);
        }
        if resource.ends_with("details") {
            params.entry("ymax").or_insert("18446744073709551615");
        }
        let query: Vec<_> = params
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let reply = keyed.get(&format!("{resource}?{}", query.join("&")));
        prop_assert!([200, 409].contains(&reply.status));
        Ok(())
    });
    checked.unwrap();
}

#[test]
fn the_last_of_the_most_instrumentations_counts_and_one_more_is_refused() {
    let calor = serve();
    let mut workload = calor_testbed::Workload::new(crate::getppids);
    let predicate = crate::both(workload.predicate(), eq("syscall", "getppid"));
    let mut all: Vec<_> = (0..256)
        .map(|_| calor.create("syscall.syscalls", &predicate, ""))
        .collect();
    let request = json!({ "module": "cpu", "stat": "cpus" });
    assert!(
        calor
            .post(&request)
            .invalid()
            .contains("already 256 instrumentations")
    );
    workload.run(json!(50));
    let end = calor_testbed::now() + 1;
    assert!(all.iter().all(|it| it.until(end)["value"] == 50));
    all.swap_remove(0).delete();
    calor.post(&request).json(201);
}
