//! Questions to history, through the TSDS API.

use super::client::message_of;
use super::{Client, malformed, texts};
use crate::failure::{Failure, Result};
use crate::input::Mistake;
use serde_json::{Map, Value, json};

pub(crate) struct Answer {
    /// An object for each.
    pub(crate) rows: Vec<Value>,
    /// The columns whose numbers are Unix seconds.
    pub(crate) time_columns: Vec<String>,
    /// The rows before the query's limit.
    pub(crate) total: u64,
}

pub(crate) fn query(client: &Client, text: &str) -> Result<Answer> {
    let request = json!({ "method": "query", "query": text });
    let mut reply = client.post_to_root("/tsds/services/query.cgi", &request)?;
    if let Some(failure) = syntax_error(text, &reply["mistake"]) {
        return Err(failure);
    }
    match results(&mut reply)? {
        Value::Array(rows) => Ok(Answer {
            rows,
            time_columns: texts(&reply["time_columns"]),
            total: reply["total"].as_u64().unwrap_or(0),
        }),
        _ => Err(malformed("answer")),
    }
}

/// The schema of each measurement type, by its name.
pub(crate) fn types(client: &Client) -> Result<Map<String, Value>> {
    let path = "/tsds/services/metadata.cgi?method=get_measurement_type_schemas;flatten_fields=1";
    match results(&mut client.get_from_root(path)?)? {
        Value::Object(schemas) => Ok(schemas),
        _ => Err(malformed("list of measurement types")),
    }
}

/// TSDS refuses a request with the status of success.
fn results(reply: &mut Value) -> Result<Value> {
    if let Some(message) = message_of(reply) {
        return Err(Failure::Other(message.into()));
    }
    Ok(reply
        .get_mut("results")
        .map(Value::take)
        .unwrap_or_default())
}

/// Shows the line that has the mistake.
fn syntax_error(text: &str, mistake: &Value) -> Option<Failure> {
    let place = |name| usize::try_from(mistake[name].as_u64()?).ok();
    let (start, end) = (place("start")?, place("end")?);
    let line_start = text.get(..start)?.rfind('\n').map_or(0, |it| it + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let problem = match text.contains('\n') {
        true => format!("syntax error in line {}", text[..start].split('\n').count()),
        false => "syntax error".into(),
    };
    let within = |place: usize| place.saturating_sub(line_start).min(line.len());
    let mistake = Mistake::new(
        within(start)..within(end),
        problem,
        mistake["problem"].as_str()?,
    );
    Some(mistake.within("query", line))
}
