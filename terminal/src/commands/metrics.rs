//! `calor metrics`.

use crate::Endpoint;
use crate::api::{Catalogue, Client, Metric, connect_or_embed};
use crate::arguments::Metrics;
use crate::failure::Result;
use crate::input::question;
use crate::output::table::{Cell, Table};
use crate::output::text::{printable, say, wrapped};
use crate::output::{Format, json};
use serde_json::{Value, json};
use std::io::{self, Write};

pub(crate) fn run(
    options: Metrics,
    embedded: impl FnOnce() -> Result<Endpoint, String>,
) -> Result<()> {
    let client = connect_or_embed(&options.server, embedded)?;
    let catalogue = Catalogue::fetch(&client)?;
    let format = options.output.chosen().unwrap_or(Format::Table);
    let (typed, mut out) = (options.words.join(" "), io::stdout().lock());
    let found: Vec<_> = catalogue
        .metrics
        .iter()
        .filter(|it| mentions(it, &typed))
        .collect();
    let named = catalogue.metric(&question::normal(&typed)).is_some();
    if !typed.is_empty() && (named || found.is_empty()) {
        let metric = question::metric(&client, &catalogue, &typed)?;
        return Ok(describe(&mut out, metric, format)?);
    }
    list(&mut out, &found, format)?;
    if typed.is_empty() {
        mention_missing(&client);
    }
    Ok(())
}

fn mentions(metric: &Metric, words: &str) -> bool {
    let mut texts = vec![metric.name.as_str(), &metric.label, &metric.description];
    texts.extend(metric.fields.iter().map(|field| field.name.as_str()));
    let (text, words) = (texts.join(" ").to_lowercase(), words.to_lowercase());
    words.split_whitespace().all(|word| text.contains(word))
}

/// Without this, a user who forgot `sudo` would take the short list for all there is.
fn mention_missing(client: &Client) {
    if let [(name, _), others @ ..] = Catalogue::missing(client).as_slice() {
        let count = others.len() + 1;
        say(format!(
            "not available here: {count} more. `calor metrics {name}` says why."
        ));
    }
}

fn scope(metric: &Metric) -> &'static str {
    if metric.sums { "sum" } else { "snapshot" }
}

fn as_json(metric: &Metric) -> Value {
    let fields = metric.fields.iter().map(|field| {
        json!({ "name": field.name, "label": field.label, "type": field.kind, "arity": field.arity() })
    });
    json!({
        "metric": metric.name,
        "label": metric.label,
        "description": metric.description,
        "values": metric.noun,
        "scope": scope(metric),
        "fields": fields.collect::<Value>(),
    })
}

fn list(out: &mut impl Write, metrics: &[&Metric], format: Format) -> io::Result<()> {
    if format == Format::Json {
        return json::write(out, &metrics.iter().copied().map(as_json).collect());
    }
    let mut table = Table::new(["metric", "what", "heatmaps"]);
    for metric in metrics {
        let numeric = metric.fields.iter().filter(|field| field.unit.is_some());
        let numeric: Vec<_> = numeric.map(|field| field.name.as_str()).collect();
        table.push([&metric.name, &metric.label, &numeric.join(" ")].map(Cell::text));
    }
    table.write(out, format)
}

fn describe(out: &mut impl Write, metric: &Metric, format: Format) -> io::Result<()> {
    if format == Format::Json {
        return json::write(out, &as_json(metric));
    }
    if format == Format::Table {
        let heading = format!("{}: {} ({})", metric.name, metric.label, scope(metric));
        writeln!(out, "{}\n", printable(&heading))?;
        if !metric.description.is_empty() {
            writeln!(out, "{}\n", wrapped(&metric.description, 80).join("\n"))?;
        }
    }
    let mut table = Table::new(["field", "arity", "type", "what"]);
    for field in &metric.fields {
        table.push([&field.name, field.arity(), &field.kind, &field.label].map(Cell::text));
    }
    table.write(out, format)
}
