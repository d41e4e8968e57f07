//! The server as its HTTP API shows it.

mod address;
mod catalogue;
mod client;
mod connect;
mod distribution;
pub(crate) mod history;
mod instrumentation;
mod point;
mod series;
mod transport;

#[cfg(test)]
pub(crate) use catalogue::tests::example_metric;
pub(crate) use catalogue::{Catalogue, Field, Metric, Unit};
pub(crate) use client::Client;
pub(crate) use connect::{connect, connect_or_embed};
pub(crate) use distribution::Distribution;
pub(crate) use instrumentation::Instrumentation;
pub(crate) use point::{Point, Tally};
pub(crate) use series::Series;

use crate::failure::Failure;

fn malformed(what: &str) -> Failure {
    Failure::Other(format!(
        "the server's {what} is not what Calor sends; is that the right URL?"
    ))
}

/// A property that should be text, and is empty if it is not.
fn text(value: &serde_json::Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

fn texts(value: &serde_json::Value) -> Vec<String> {
    value.as_array().into_iter().flatten().map(text).collect()
}
