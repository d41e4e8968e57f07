//! The Gnocchi API, beyond what upstream's suite in scripts/test-gnocchi has. Expected values are
//! the specification's, or worked out by hand.

mod measures;
mod resources;

use super::{Keeper, body, guarded, keeper, refused, run_python_client};
use calor_testbed::Reply;
use serde_json::{Value, json};

/// An open server, on which this is the admin, with the specification's policy `low` as the default.
struct Gnocchi(Keeper);

fn gnocchi(settings: &str) -> Gnocchi {
    let server = Gnocchi(keeper(&format!(
        "gnocchi.default_policies = false\n{settings}"
    )));
    let definition = json!([{ "granularity": "1s", "timespan": "1 hour" }, { "points": 48, "timespan": "1 day" }]);
    server.create(
        "archive_policy",
        json!({ "name": "low", "definition": definition }),
    );
    server.create(
        "archive_policy_rule",
        json!({ "name": "all", "metric_pattern": "*", "archive_policy_name": "low" }),
    );
    server
}

impl Gnocchi {
    fn send_as(&self, headers: &[(&str, &str)], method: &str, path: &str, json: Value) -> Reply {
        let text = if json.is_null() {
            String::new()
        } else {
            json.to_string()
        };
        self.0
            .send(method, &format!("/v1/{path}"), headers, text.as_bytes())
    }

    fn send(&self, method: &str, path: &str, json: Value) -> Reply {
        self.send_as(&[("X-Roles", "admin")], method, path, json)
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        body(self.send("GET", path, Value::Null), 200)
    }

    #[track_caller]
    fn create(&self, path: &str, json: Value) -> Value {
        body(self.send("POST", path, json), 201)
    }
}

#[test]
fn gnocchiclient_works_as_a_library_and_as_a_command() {
    let (calor, token) = guarded("gnocchi.max_limit = 3");
    run_python_client("gnocchi_client.py", &calor, &token);
}

#[test]
fn only_a_body_of_measures_may_be_large() {
    let server = gnocchi("");
    let id = server.create("metric", json!({ "name": "m" }))["id"].take();
    let post = |path: &str, json: Value| {
        let padded = json.to_string() + &" ".repeat(1 << 20);
        server
            .0
            .send("POST", &format!("/v1/{path}"), &[], padded.as_bytes())
    };
    let measures = format!("metric/{}/measures", id.as_str().unwrap());
    assert_eq!(
        post(&measures, json!([{ "timestamp": 0, "value": 1 }])).status,
        202
    );
    refused(
        post("resource/generic", json!({ "id": "a" })),
        413,
        "1048576 bytes",
    );
    assert_eq!(server.get("resource/generic"), json!([]));
}
