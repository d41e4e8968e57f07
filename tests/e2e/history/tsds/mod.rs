//! The TSDS API, and `calor query`.

mod access;
mod archives;
mod command;
mod language;
mod metadata;
mod pushing;
mod spec;

use super::{Keeper, keeper};
use calor_testbed::{Client, Reply};
use serde_json::{Value, json};

const INTERFACE: &str = "method=add_measurement_type;name=interface;label=Interface;required_meta_field=intf;required_meta_field=node";

fn encoded(text: &str) -> String {
    text.bytes().map(|byte| format!("%{byte:02X}")).collect()
}

trait Tsds {
    fn call(&self, service: &str, form: &str) -> Reply;

    #[track_caller]
    fn answer(&self, service: &str, form: &str) -> Value {
        let reply = self.call(service, form).json(200);
        assert_eq!(reply.get("error"), None, "{reply}");
        reply
    }

    #[track_caller]
    fn refusal(&self, service: &str, form: &str) -> String {
        let reply = self.call(service, form).json(200);
        assert_eq!(
            (&reply["error"], &reply["results"]),
            (&json!(1), &Value::Null),
            "{reply}"
        );
        reply["error_text"].as_str().unwrap().into()
    }

    #[track_caller]
    fn admin(&self, form: &str) {
        assert_eq!(
            self.answer("admin", form),
            json!({ "results": [{ "success": 1 }] })
        );
    }

    #[track_caller]
    fn metadata(&self, form: &str) -> Value {
        self.answer("metadata", form)["results"].take()
    }

    #[track_caller]
    fn offer(&self, messages: &Value) -> Value {
        self.answer(
            "push",
            &format!("method=add_data&data={}", encoded(&messages.to_string())),
        )
    }

    #[track_caller]
    fn push(&self, messages: impl IntoIterator<Item = Value>) {
        assert_eq!(
            self.offer(&messages.into_iter().collect())["dropped"],
            json!([])
        );
    }

    #[track_caller]
    fn reply_to(&self, query: &str) -> Value {
        self.answer("query", &format!("method=query;query={}", encoded(query)))
    }

    #[track_caller]
    fn query(&self, query: &str) -> Value {
        self.reply_to(query)["results"].take()
    }

    /// The values of each row, without their names.
    #[track_caller]
    fn rows(&self, query: &str) -> Value {
        let values = |row: &Value| Value::from_iter(row.as_object().unwrap().values().cloned());
        self.query(query)
            .as_array()
            .unwrap()
            .iter()
            .map(values)
            .collect()
    }

    #[track_caller]
    fn query_refusal(&self, query: &str) -> String {
        self.refusal("query", &format!("method=query;query={}", encoded(query)))
    }
}

impl Tsds for Client {
    fn call(&self, service: &str, form: &str) -> Reply {
        let header = ("Content-Type", "application/x-www-form-urlencoded");
        self.send(
            "POST",
            &format!("/tsds/services/{service}.cgi"),
            &[header],
            form.as_bytes(),
        )
    }
}

fn with_interfaces() -> Keeper {
    let calor = keeper("");
    calor.admin(INTERFACE);
    calor
}

/// At an interval of ten seconds.
fn message(node: &str, intf: &str, time: u64, values: Value) -> Value {
    json!({ "type": "interface", "interval": 10, "time": time, "meta": { "node": node, "intf": intf }, "values": values })
}

/// An `input` for each ten seconds from the epoch on.
fn inputs(node: &str, intf: &str, values: Value) -> Vec<Value> {
    let each = values.as_array().unwrap().iter().zip((0..).step_by(10));
    each.map(|(value, time)| message(node, intf, time, json!({ "input": value })))
        .collect()
}

#[track_caller]
fn assert_says(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in: {text}");
}
