//! Resources: their history, ETags, searches, types and owners; and policies.

use super::super::{body, column, refused};
use super::gnocchi;
use serde_json::{Value, json};

#[test]
fn a_change_makes_a_revision_and_an_etag_that_conditions_are_held_to() {
    let calor = gnocchi("");
    let created = calor.send(
        "POST",
        "resource/volume",
        json!({ "id": "v", "metrics": { "a": {}, "b": {} } }),
    );
    let (first, kept) = (
        created.header("etag").unwrap().to_owned(),
        body(created, 201)["metrics"]["a"].take(),
    );
    let conditional = |header, etag: &str, method, json| {
        calor.send_as(&[(header, etag)], method, "resource/volume/v", json)
    };
    assert_eq!(
        conditional("If-None-Match", &first, "GET", Value::Null).status,
        304
    );
    let same = conditional(
        "If-Match",
        &first,
        "PATCH",
        json!({ "display_name": null, "metrics": { "c": kept } }),
    );
    assert_eq!(same.header("etag"), Some(&*first));
    assert_eq!(body(same, 200)["metrics"], json!({ "c": kept }));
    assert_eq!(
        column(&calor.get("metric?name=b"), "resource_id"),
        json!([null])
    );

    let changed = conditional(
        "If-Match",
        &format!("\"other\", {first}"),
        "PATCH",
        json!({ "display_name": "new" }),
    );
    assert!(changed.status == 200 && changed.header("etag") != Some(&first));
    for method in ["GET", "PATCH", "DELETE"] {
        assert_eq!(
            conditional("If-Match", &first, method, json!({})).status,
            412
        );
    }
    let history = calor.get("resource/volume/v/history");
    assert_eq!(column(&history, "display_name"), json!([null, "new"]));
    assert_eq!(
        column(&history, "revision_end"),
        json!([history[1]["revision_start"], null])
    );
    let by_header = calor.send_as(
        &[("Accept", "application/json; history=true; details=true")],
        "GET",
        "resource/generic?history=false",
        Value::Null,
    );
    assert_eq!(body(by_header, 200), history);
    assert_eq!(calor.get("resource/generic")[0].get("display_name"), None);

    assert_eq!(
        conditional("If-Match", "*", "DELETE", Value::Null).status,
        204
    );
    assert_eq!(
        (
            column(&calor.get("metric"), "name"),
            calor.get("resource/generic?history=true")
        ),
        (json!(["b"]), json!([]))
    );
}

#[test]
fn a_search_has_every_operator_in_json_and_as_a_filter() {
    let calor = gnocchi("");
    for (id, name, ended) in [
        ("a", json!("db-1"), json!("2014-01-01 00:20")),
        ("b", json!("db_2"), json!("2014-01-02")),
        ("c", Value::Null, Value::Null),
    ] {
        calor.create("resource/volume", json!({ "id": id, "display_name": name, "started_at": "2014-01-01", "ended_at": ended }));
    }
    let search = |options: &str, json| {
        calor.send(
            "POST",
            &format!(
                "search/resource/volume?{}",
                options
                    .replace(' ', "+")
                    .replace('"', "%22")
                    .replace('>', "%3E")
                    .replace('<', "%3C")
            ),
            json,
        )
    };
    for (json, filter, expected) in [
        (
            json!({ ">=": { "lifespan": "30 min" } }),
            "lifespan >= '30 min'",
            "b",
        ),
        (json!({ "=": { "ended_at": null } }), "ended_at=None", "c"),
        (
            json!({ "≠": { "display_name": "db-1" } }),
            "display_name ne db-1",
            "b",
        ),
        (
            json!({ "not": { "eq": { "display_name": "db-1" } } }),
            "not display_name==\"db-1\"",
            "b",
        ),
        (
            json!({ "like": { "display_name": "db\\_%" } }),
            "display_name like '%25_2'",
            "b",
        ),
        (
            json!({ "in": { "id": ["c", "a"] } }),
            "id in [c, 'a']",
            "ac",
        ),
        (
            json!({ "or": [{ "<": { "ended_at": 1_388_540_000 } }, { "∧": [{ "=": { "id": "c" } }] }] }),
            "id=c or type=volume and ended_at<2014-01-01T01:00",
            "ac",
        ),
    ] {
        let expected = json!(Vec::from_iter(expected.chars()));
        assert_eq!(
            column(&body(search("", json), 200), "original_resource_id"),
            expected
        );
        assert_eq!(
            column(
                &body(search(&format!("filter={filter}"), Value::Null), 200),
                "original_resource_id"
            ),
            expected,
            "{filter}"
        );
    }
    refused(
        search("filter=colour=red", Value::Null),
        400,
        "has no colour attribute",
    );
    refused(
        search("filter=id=a and", Value::Null),
        400,
        "got the end, expected an attribute",
    );
    refused(
        search("", json!({ "near": { "id": "a" } })),
        400,
        "one of the operators",
    );
    refused(
        search(
            "",
            (0..40).fold(json!({ "=": { "id": "a" } }), |it, _| json!({ "not": it })),
        ),
        400,
        "32 levels",
    );
    refused(
        calor.send("DELETE", "resource/volume", json!({})),
        400,
        "a filter is needed",
    );
}

#[test]
fn a_project_changes_what_it_made_and_reads_what_is_its_own() {
    let calor = gnocchi("");
    let of = |project| [("X-User-Id", "someone"), ("X-Project-Id", project)];
    body(
        calor.send_as(
            &of("maker"),
            "POST",
            "resource/generic",
            json!({ "id": "r", "project_id": "owner", "metrics": { "m": {} } }),
        ),
        201,
    );
    let measures = "resource/generic/r/metric/m/measures";
    for (project, listed, read, written) in [
        ("maker", 1, 200, 202),
        ("owner", 1, 200, 403),
        ("stranger", 0, 403, 403),
    ] {
        let send = |method, path: &str, json| calor.send_as(&of(project), method, path, json);
        let count = |path| {
            body(send("GET", path, Value::Null), 200)
                .as_array()
                .unwrap()
                .len()
        };
        assert_eq!(
            [count("resource/generic"), count("metric")],
            [listed; 2],
            "{project}"
        );
        assert_eq!(
            [
                send("GET", measures, Value::Null).status,
                send("POST", measures, json!([])).status
            ],
            [read, written],
            "{project}"
        );
    }
}

#[test]
fn an_attribute_that_is_removed_and_added_again_has_lost_its_values() {
    let calor = gnocchi("");
    calor.create(
        "resource_type",
        json!({ "name": "t", "attributes": { "size": { "type": "string", "max_length": 3 } } }),
    );
    refused(
        calor.send("POST", "resource/t", json!({ "id": "r", "size": "huge" })),
        400,
        "0 to 3 characters",
    );
    calor.create("resource/t", json!({ "id": "r", "size": "big" }));
    let [remove, add] = [
        json!({ "op": "remove", "path": "/attributes/size" }),
        json!({ "op": "add", "path": "/attributes/size", "value": { "type": "number", "required": false } }),
    ];
    body(
        calor.send("PATCH", "resource_type/t", json!([remove, add])),
        200,
    );
    assert_eq!(calor.get("resource/t/r").get("size"), Some(&Value::Null));
    refused(
        calor.send(
            "POST",
            "resource_type",
            json!({ "name": "u", "attributes": { "user_id": { "type": "string" } } }),
        ),
        400,
        "user_id is invalid",
    );
    refused(
        calor.send("DELETE", "resource_type/generic", Value::Null),
        400,
        "built in",
    );
}

#[test]
fn a_policys_methods_can_be_listed_added_and_removed_and_its_granularities_stay() {
    let calor = gnocchi("");
    let methods = |name: &str, given: Value| {
        calor.create("archive_policy", json!({ "name": name, "definition": [{ "points": 7, "granularity": "1 day" }], "aggregation_methods": given }))["aggregation_methods"].take()
    };
    assert_eq!(
        methods("changed", json!(["-max", "-min", "+last"])),
        json!(["mean", "sum", "count", "last", "std", "median", "95pct"])
    );
    assert_eq!(
        methods("listed", json!(["max", "1pct"])),
        json!(["max", "1pct"])
    );
    assert_eq!(
        methods("all", json!(["*", "-std"]))
            .as_array()
            .unwrap()
            .len(),
        107
    );
    assert_eq!(
        calor.get("archive_policy/all")["definition"][0]["timespan"],
        "7 days, 0:00:00"
    );
    refused(
        calor.send(
            "PATCH",
            "archive_policy/all",
            json!({ "definition": [{ "granularity": 1 }] }),
        ),
        400,
        "does not support change",
    );
    refused(
        calor.send("DELETE", "archive_policy/low", Value::Null),
        400,
        "still in use, by the rule all",
    );
}
