//! `calor query`.

use crate::api::{Client, connect, history};
use crate::arguments::Query;
use crate::failure::{Failure, Result};
use crate::output::table::{Cell, Table};
use crate::output::text::say;
use crate::output::{Format, json, results};
use serde_json::Value;
use std::io::{self, BufWriter, Read, Write};

/// Well above the longest query that the server takes.
const MAX_INPUT_BYTES: u64 = 1 << 20;

pub(crate) fn run(options: Query) -> Result<()> {
    let format = options.output.chosen().unwrap_or(Format::Table);
    let argument = (!options.types).then(|| options.query.unwrap_or_default());
    let text = argument.map(read).transpose()?;
    let client = connect(&options.server)?;
    let mut out = BufWriter::new(io::stdout().lock());
    let Some(text) = text else {
        list_types(&client, &mut out, format)?;
        return Ok(out.flush()?);
    };
    let answer = history::query(&client, &text)?;
    let (shown, total) = (answer.rows.len() as u64, answer.total);
    match format {
        Format::Json => json::write(&mut out, &answer.rows.into())?,
        _ if shown == 0 => {}
        _ => results::table(&answer, format).write(&mut out, format)?,
    }
    out.flush()?;
    if format == Format::Table && total == 0 {
        say("nothing matches");
    } else if format == Format::Table && shown < total {
        say(format!("{shown} of {total} results are shown"));
    }
    Ok(())
}

fn read(argument: String) -> Result<String> {
    let text = if argument == "-" {
        let mut bytes = Vec::new();
        let read = io::stdin().take(MAX_INPUT_BYTES).read_to_end(&mut bytes);
        read.map_err(|error| Failure::Other(format!("cannot read standard input: {error}")))?;
        if bytes.len() as u64 == MAX_INPUT_BYTES {
            return Err(Failure::Usage(
                "standard input is too long to be a query".into(),
            ));
        }
        let text = calor_model::decode_text("standard input", &bytes);
        text.map_err(|invalid| Failure::Usage(invalid.to_string()))?
    } else {
        argument
    };
    match text.trim_end() {
        "" => Err(Failure::Usage(
            "expected a query; --types lists what there is to ask about, and --help has examples"
                .into(),
        )),
        text => Ok(text.into()),
    }
}

fn list_types(client: &Client, out: &mut impl Write, format: Format) -> Result<()> {
    let schemas = history::types(client)?;
    if format == Format::Json {
        return Ok(json::write(out, &schemas.into())?);
    }
    if format == Format::Table && schemas.is_empty() {
        say(
            "history is empty; `calor create METRIC --archive-policy medium` starts to fill it within a slot and five seconds",
        );
        return Ok(());
    }
    let mut table = Table::new(["type", "values", "meta", "label"]);
    for (name, schema) in &schemas {
        let fields = |part: &str| schema[part]["fields"].as_object().into_iter().flatten();
        let value = |(name, value): (&String, &Value)| match value["units"].as_str() {
            Some(units) => format!("values.{name} ({units})"),
            None => format!("values.{name}"),
        };
        table.push([
            Cell::text(name),
            Cell::text(Vec::from_iter(fields("value").map(value)).join(", ")),
            Cell::text(Vec::from_iter(fields("meta").map(|it| it.0.as_str())).join(", ")),
            Cell::text(schema["label"].as_str().unwrap_or_default()),
        ]);
    }
    Ok(table.write(out, format)?)
}
