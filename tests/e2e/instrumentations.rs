//! The catalogue, and an instrumentation's life.

use crate::{eq, everything, serve};
use calor_testbed::{eventually, now, sleep_ms};
use serde_json::{Value, json};

const COLLECTION: &str = "/ca/instrumentations";

fn without(mut object: Value, names: &[&str]) -> Value {
    object
        .as_object_mut()
        .unwrap()
        .retain(|name, _| !names.contains(&name.as_str()));
    object
}

/// What a clone or a second create has in common with the first.
fn settings(instrumentation: Value) -> Value {
    without(instrumentation, &["id", "uri", "uris", "crtime"])
}

#[test]
fn the_catalogue_is_closed_and_every_field_of_every_metric_can_be_used() {
    let calor = serve();
    let catalogue = calor.get("/ca").json(200);
    assert_eq!(catalogue, calor.get("/ca/").json(200));
    assert_eq!(catalogue["types"], calor.get("/ca/types").json(200));
    assert_eq!(
        catalogue["types"]["time"],
        json!({ "name": "time", "arity": "numeric", "unit": "seconds", "abbr": "s", "base": 10, "power": -9 })
    );
    let legacy = calor.get("/ca/metrics").json(200);
    let metrics = catalogue["metrics"].as_array().unwrap();
    assert_eq!(metrics.len(), calor_collector::all_metrics().len());
    for metric in metrics {
        let [module, stat] = ["module", "stat"].map(|name| metric[name].as_str().unwrap());
        assert!(catalogue["modules"][module]["label"].is_string());
        assert_eq!(legacy[module]["stats"][stat]["label"], metric["label"]);
        assert_ne!(
            metric["unit"].is_string(),
            catalogue["types"]
                .get(metric["type"].as_str().unwrap_or(""))
                .is_some()
        );
        let mut parts = vec![everything()];
        let uncounted = stat == "reclaimed_bytes" && calor_testbed::Cgroup::memory_is_on_v1();
        for field in metric["fields"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| !uncounted || *it == "hostname")
        {
            let kind = catalogue["fields"][field.as_str().unwrap()]["type"]
                .as_str()
                .unwrap();
            let numeric = catalogue["types"][kind]["arity"] == "numeric";
            // Arguments are read from no process but the server.
            if field == "pid" {
                parts.push(eq("pid", calor.pid()));
            }
            parts.push(if numeric {
                json!({ "ge": [field, 0] })
            } else {
                json!({ "ne": [field, "1"] })
            });
        }
        let created = calor.create(
            &format!("{module}.{stat}"),
            &json!({ "and": parts }),
            "hostname",
        );
        assert_eq!(created.properties["value-scope"], metric["interval"]);
        created.delete();
    }
}

#[test]
fn an_instrumentation_is_created_listed_changed_and_deleted() {
    let calor = serve();
    let predicate = eq("hostname", "testhost");
    let request = json!({ "module": "syscall", "stat": "syscalls", "predicate": predicate, "decomposition": ["latency", "syscall"] });
    let before = now();
    let reply = calor.post(&request);
    let created = reply.json(201);
    assert!((before..=now()).contains(&(created["crtime"].as_u64().unwrap() / 1000)));
    let uri = "/ca/instrumentations/1";
    assert_eq!(reply.header("location"), Some(uri));
    let expected = json!({
        "module": "syscall", "stat": "syscalls", "predicate": predicate, "decomposition": ["latency", "syscall"],
        "value-dimension": 3, "value-arity": "numeric-decomposition", "value-scope": "interval", "enabled": true,
        "retention-time": 600, "idle-max": 3600, "granularity": 1, "persist-data": false, "transformations": {},
        "nsources": 1, "uri": uri, "id": "1", "warnings": [],
        "uris": [
            { "uri": format!("{uri}/value/heatmap/image"), "name": "value_heatmap" },
            { "uri": format!("{uri}/value/heatmap/details"), "name": "details_heatmap" },
            { "uri": format!("{uri}/value/raw"), "name": "value_raw" },
        ],
    });
    assert_eq!(without(created.clone(), &["crtime"]), expected);
    assert_eq!(calor.get(COLLECTION).json(200), json!([created]));

    let mut changed = created;
    changed["retention-time"] = json!(30);
    changed["idle-max"] = json!(0);
    assert_eq!(calor.send_json("PUT", uri, &changed).json(200), changed);
    assert!(
        calor
            .send_json(
                "PUT",
                uri,
                &json!({ "idle-max": 5, "retention-time": 3601 })
            )
            .invalid()
            .starts_with("retention-time")
    );
    let ignored = calor
        .send_json(
            "PUT",
            uri,
            &json!({ "granularity": 5, "decomposition": "pid" }),
        )
        .json(200);
    assert!(
        ignored["warnings"][0]
            .as_str()
            .unwrap()
            .contains("cannot change")
    );
    assert_eq!(calor.get(uri).json(200), changed);

    let deleted = calor.send("DELETE", uri, &[], b"");
    assert_eq!((deleted.status, deleted.body.len()), (204, 0));
    for method in ["GET", "PUT", "DELETE"] {
        calor.send(method, uri, &[], b"").error(404, "ECA_NOENT");
    }
    assert_eq!(calor.post(&request).json(201)["id"], "2");
}

#[test]
fn each_shape_of_decomposition_has_its_dimension_and_arity() {
    let calor = serve();
    for (by, dimension, arity) in [
        ("", 1, "scalar"),
        ("cpu", 2, "discrete-decomposition"),
        ("utilization", 2, "numeric-decomposition"),
        ("cpu,utilization", 3, "numeric-decomposition"),
    ] {
        let properties = calor.create("cpu.cpus", &everything(), by).properties;
        assert_eq!(
            (&properties["value-dimension"], &properties["value-arity"]),
            (&json!(dimension), &json!(arity))
        );
    }
}

#[test]
fn json_forms_and_queries_mean_the_same_however_they_are_saved_or_typed() {
    let calor = serve();
    let clean = json!({
        "module": "cpu", "stat": "cpus", "predicate": { "ne": ["hostname", "a b"] }, "decomposition": ["cpu", "utilization"],
        "granularity": 10, "retention-time": 3601, "persist-data": true,
    });
    let expected = settings(calor.post(&clean).json(201));
    assert!(
        expected["warnings"][0]
            .as_str()
            .unwrap()
            .contains("persist-data has no effect")
    );

    let pretty = serde_json::to_string_pretty(&clean)
        .unwrap()
        .replace('\n', "\r\n");
    let marked = format!("\u{feff}{pretty}\r\n");
    let loose = r#"{"Module":"CPU","STAT":" cpus ","predicate":"{\"NE\":[\"HostName\",\"a b\"]}","decomposition":"CPU, utilization",
        "granularity":"10.5","retention_time":3.601e3,"persist-data":"True","idle-max":null}"#;
    let form = "module=cpu&stat=cpus&predicate=%7B%22ne%22:%5B%22hostname%22,%22a+b%22%5D%7D&decomposition=cpu&decomposition=utilization\
        &granularity=10&retention-time=3601&persist-data=true&idle-max=";
    let (as_json, as_form) = (
        "application/json; charset=utf-8",
        "application/x-www-form-urlencoded",
    );
    let cases: [(&str, &str, Vec<u8>); 9] = [
        ("", as_json, marked.clone().into()),
        (
            "",
            as_json,
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ),
        (
            "",
            as_json,
            pretty.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ),
        ("", as_json, loose.into()),
        ("", as_form, pretty.into()),
        ("", as_form, format!("\u{feff}{form}\r\n").into()),
        (form, as_form, Vec::new()),
        (form, as_json, b"{}".into()),
        ("stat=usage&granularity=5", as_form, form.into()),
    ];
    for (query, content_type, body) in cases {
        let reply = calor.send(
            "POST",
            &format!("{COLLECTION}?{query}"),
            &[("Content-Type", content_type)],
            &body,
        );
        assert_eq!(
            settings(reply.json(201)),
            expected,
            "{}",
            String::from_utf8_lossy(&body)
        );
    }
}

#[test]
fn a_clone_inherits_what_its_request_leaves_out() {
    let calor = serve();
    let source = calor.create_with(&json!({
        "module": "cpu", "stat": "cpus", "predicate": { "gt": ["utilization", 0.5] }, "decomposition": ["cpu"],
        "granularity": 5, "retention-time": 100, "idle-max": 200,
    }));
    let clone =
        |overrides: Value| calor.send_json("POST", &format!("{}/clone", source.uri()), &overrides);
    let same = clone(json!({})).json(201);
    assert_eq!(
        (settings(same.clone()), &same["id"]),
        (settings(source.properties.clone()), &json!("2"))
    );

    let other =
        clone(json!({ "stat": "usage", "predicate": {}, "decomposition": [], "idle-max": 7 }))
            .json(201);
    let found = ["stat", "value-arity", "idle-max", "granularity"].map(|name| other[name].clone());
    assert_eq!(found, [json!("usage"), json!("scalar"), json!(7), json!(5)]);
    assert!(
        clone(json!({ "stat": "usage" }))
            .invalid()
            .contains("\"utilization\"")
    );
    assert!(
        clone(json!({ "granularity": 3 }))
            .invalid()
            .starts_with("granularity")
    );
    assert_eq!(calor.get(source.uri()).json(200), source.properties);
}

#[test]
fn only_an_unused_instrumentation_idles_out_and_listing_is_not_use() {
    let calor = serve();
    let create = |idle_max: u64| {
        calor.create_with(&json!({ "module": "syscall", "stat": "syscalls", "idle-max": idle_max }))
    };
    let (for_ever, used, _unused) = (create(0), create(3), create(3));
    let ids = || {
        calor
            .get(COLLECTION)
            .json(200)
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["id"].clone())
            .collect::<Vec<_>>()
    };
    eventually("the unused one is gone", || {
        used.get("raw").json(200);
        sleep_ms(100);
        ids().len() < 3
    });
    assert_eq!(ids(), ["1", "2"]);
    for_ever.delete();
    eventually("the probes are detached", || {
        calor.process.bpf_objects("link").is_empty()
    });
}

#[test]
fn a_question_that_cannot_be_what_was_meant_gets_a_warning() {
    let calor = serve();
    for (mut request, warning) in [
        (
            json!({ "predicate": eq("execname", "systemd-journald") }),
            r#"try "systemd-journal""#,
        ),
        (
            json!({ "predicate": eq("syscall", "opne") }),
            r#"syscall is never "opne""#,
        ),
        (
            json!({ "decompositon": "pid" }),
            r#"unknown parameter "decompositon""#,
        ),
        (
            json!({ "predicate": eq("hostname", "elsewhere") }),
            "rules out this host",
        ),
    ] {
        (request["module"], request["stat"]) = (json!("syscall"), json!("syscalls"));
        let created = calor.create_with(&request);
        assert!(
            created.properties["warnings"][0]
                .as_str()
                .unwrap()
                .contains(warning),
            "{}",
            created.properties
        );
        created.delete();
    }
    let sampled = calor.create("cpu.usage", &eq("cpumode", "system"), "");
    assert!(
        sampled.properties["warnings"][0]
            .as_str()
            .unwrap()
            .contains("its values are user, kernel")
    );
    let elsewhere = calor.create("syscall.syscalls", &eq("hostname", "elsewhere"), "");
    let point = elsewhere.so_far();
    assert_eq!(
        [&point["nsources"], &point["minreporting"], &point["value"]],
        [0; 3]
    );
    assert!(calor.process.bpf_objects("link").is_empty());
}

#[test]
fn any_well_formed_api_version_is_accepted() {
    let calor = serve();
    let with = |version| calor.send("GET", "/ca", &[("x-API-version", version)], b"");
    assert_eq!(
        ["ca/0.1.0", "ca/0.1.8", "ca/3.1.5"].map(|version| with(version).status),
        [200; 3]
    );
    for version in ["ca/a", "foo/0.1.0", "2011-04-11", "ca/0.1", "ca/0..1"] {
        assert!(with(version).invalid().contains(version));
    }
}
