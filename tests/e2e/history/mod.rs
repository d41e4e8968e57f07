//! History: the store, the bridge from instrumentations, and the APIs over them.

mod access;
mod bridge;
mod cloudhealth;
mod durability;
mod formats;
mod gnocchi;
mod librato;
mod tsds;

use crate::Shared;
use crate::service::{Site, output_of};
use calor_testbed::{Client, Reply, tool};
use serde_json::Value;
use std::ops::Deref;

/// A server with a data directory of its own.
struct Keeper {
    calor: Shared,
    site: Site,
}

fn keeper(settings: &str) -> Keeper {
    let site = Site::new(settings);
    Keeper {
        calor: site.serve(),
        site,
    }
}

impl Keeper {
    /// Ends the server with a signal, and starts another on its directory.
    fn restart(mut self, signal: i32) -> Self {
        self.calor.process.end(signal);
        drop(self.calor);
        Self {
            calor: self.site.serve(),
            site: self.site,
        }
    }
}

impl Deref for Keeper {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.calor
    }
}

/// Runs one of the programs in `tests/clients`, which checks a real client against the server.
#[track_caller]
fn run_python_client(program: &str, calor: &Client, token: &str) {
    let program = format!("{}/tests/clients/{program}", env!("CARGO_MANIFEST_DIR"));
    let mut python = tool("python/bin/python");
    python.args(["-B", &program, &calor.address.to_string(), token]);
    // No proxy may come between a client and loopback.
    output_of(python.env("no_proxy", "*").env("NO_PROXY", "*"));
}

/// A server that needs tokens, and an admin's.
fn guarded(settings: &str) -> (Keeper, String) {
    let site = Site::new(&format!("tokens_file = 'tokens'\n{settings}"));
    let token = site.token("--role admin");
    (
        Keeper {
            calor: site.serve(),
            site,
        },
        token,
    )
}

/// JSON of any media type, or null for an empty body.
#[track_caller]
pub(crate) fn body(reply: Reply, status: u16) -> Value {
    let text = String::from_utf8(reply.body).unwrap();
    assert_eq!(reply.status, status, "{text}");
    if text.is_empty() {
        Value::Null
    } else {
        serde_json::from_str(&text).unwrap()
    }
}

/// Checks that a reply has this status, and these words in its body.
#[track_caller]
fn refused(reply: Reply, status: u16, words: &str) {
    let text = String::from_utf8(reply.body).unwrap();
    assert!(
        reply.status == status && text.contains(words),
        "{} {text}",
        reply.status
    );
}

/// One member, or one place, of each item of a list.
#[track_caller]
pub(crate) fn column(list: &Value, index: impl serde_json::value::Index) -> Value {
    list.as_array()
        .unwrap()
        .iter()
        .map(|item| item[&index].clone())
        .collect()
}

/// The same, as numbers.
#[track_caller]
pub(crate) fn numbers(list: &Value, index: impl serde_json::value::Index) -> Vec<f64> {
    serde_json::from_value(column(list, index)).unwrap()
}
