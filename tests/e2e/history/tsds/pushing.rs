//! What becomes of pushed messages.

use super::{Tsds, assert_says, message, with_interfaces};
use serde_json::{Value, json};

#[test]
fn a_bad_message_is_dropped_whole_counted_logged_and_named() {
    let calor = with_interfaces();
    let with = |name: &str, value: Value| {
        let mut message = message("a", "b", 20, json!({ "input": 50 }));
        message[name] = value;
        message
    };
    let bad = [
        (
            with("type", json!("cpu")),
            "no measurement type \"cpu\"; the types are interface",
        ),
        (
            with("meta", json!({ "node": "a" })),
            "requires the meta field intf",
        ),
        (with("time", Value::Null), "time: got null"),
        (with("time", json!(-10)), "is not from 1970"),
        (with("interval", json!(0)), "interval: got 0"),
        (
            with("values", json!({ "fresh": 1, "input": "NaN" })),
            "the value \"input\": got \"NaN\"",
        ),
        (json!(7), "a message: got 7"),
    ];
    let good = [0, 10].map(|time| message("a", "b", time, json!({ "input": "1.5" })));
    let all = [&good[0]]
        .into_iter()
        .chain(bad.iter().map(|it| &it.0))
        .chain([&good[1]]);
    let reply = calor.offer(&all.cloned().collect());
    assert_eq!(
        (&reply["results"], &reply["accepted"]),
        (&json!("Dropped 7 of 9 messages"), &json!(2))
    );
    for (index, (message, reason)) in bad.iter().enumerate() {
        let dropped = &reply["dropped"][index];
        assert_eq!(
            (&dropped["index"], &dropped["meta"]),
            (&json!(index + 1), &message["meta"])
        );
        assert_says(dropped["reason"].as_str().unwrap(), reason);
        assert_says(
            &calor.calor.process.await_log("dropped TSDS message"),
            reason,
        );
    }
    assert_eq!(
        calor.rows("get sum(values.input) between(0, 100) from interface"),
        json!([[3]])
    );
    assert_says(
        &calor.query_refusal("get values.fresh between(0, 100) from interface"),
        "no field",
    );
    assert_eq!(
        calor.get("/healthz").json(200)["history"]["dropped_messages"],
        7
    );
    assert_says(
        &String::from_utf8(calor.get("/metrics").body).unwrap(),
        "calor_history_dropped_messages_total 7",
    );
}

#[test]
fn a_later_message_overwrites_only_its_own_values() {
    let calor = with_interfaces();
    calor.push([message(
        "a",
        "b",
        11,
        json!({ "input": 1, "output": 2, "errors": 3 }),
    )]);
    let mut later = message("a", "b", 19, json!({ "input": 1e140, "errors": null }));
    later["meta"]["pop"] = json!("chicago");
    assert_says(
        calor.offer(&json!([later]))["warning"].as_str().unwrap(),
        "send \"pop\" in one of the type TYPE.metadata",
    );
    assert_eq!(
        calor.rows("get values.input, values.output, values.errors between(10, 20) from interface"),
        json!([[[[10, 1e140]], [[10, 2]], [[10, null]]]])
    );
}

#[test]
fn a_new_interval_makes_no_gaps_in_the_past() {
    let calor = with_interfaces();
    calor.push(
        [(0, 60), (60, 60), (120, 10), (140, 10)].map(|(time, interval)| {
            let mut message = message("a", "b", time, json!({ "input": 1 }));
            message["interval"] = json!(interval);
            message
        }),
    );
    assert_eq!(
        calor.rows("get values.input between(0, 150) from interface"),
        json!([[[[0, 1], [60, 1], [120, 1], [130, null], [140, 1]]]])
    );
}

#[test]
fn too_many_messages_are_refused_together() {
    let calor = with_interfaces();
    let data = Value::from_iter((0..20_001).map(|_| json!({})));
    assert_says(&calor.refusal("push", &data.to_string()), "at most 20000");
}
