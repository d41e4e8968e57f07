//! `query.cgi`.

use super::call::{Call, Method, required};
use super::evaluation::{self, Table};
use super::language::{self, Clock, Mistake};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::reply;
use axum::response::Response;
use calor_history::{Grid, SECOND, Time, View, now};
use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::json;

/// How much of the query an error repeats, on either side of the mistake.
const CONTEXT_BYTES: usize = 2000;
const METHODS: &[Method<()>] = &[Method {
    name: "query",
    parameters: &["query"],
    work: (),
}];

#[derive(Serialize)]
struct Reply<'a> {
    results: &'a Table,
    total: usize,
    total_raw: usize,
    actual_start: Time,
    actual_end: Time,
    query: &'a str,
    /// The columns whose numbers are seconds since the epoch.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    time_columns: Vec<&'a str>,
}

pub(super) async fn serve(caller: Caller, call: Call) -> Result<Response, ApiError> {
    let example = "a query such as get values.value between(now-1h, now) from TYPE";
    caller
        .read(move |view| {
            call.dispatch(METHODS, |(), params| {
                answer(view, required(params, "query", example)?)
            })
        })
        .await
}

fn answer(view: &View<'_>, text: &str) -> Result<Response, ApiError> {
    let clock = Clock {
        now: Grid::Every(SECOND).bucket(now()).start,
        zone: TimeZone::system(),
    };
    let query = language::parse(text, clock).map_err(|it| syntax_error(text, &it))?;
    let evaluation::Answer { table, range } = evaluation::run(view, &query)?;
    let times = table.headings.iter().filter(|it| it.is_time);
    Ok(reply::json(&Reply {
        results: &table,
        total: table.total,
        total_raw: table.total_raw,
        actual_start: range.start / SECOND,
        actual_end: range.end / SECOND,
        query: text,
        time_columns: times.map(|it| it.name.as_str()).collect(),
    }))
}

/// With upstream's marks around the place, and that place again for programs.
fn syntax_error(text: &str, Mistake { place, problem }: &Mistake) -> ApiError {
    let (before, after) = (&text[..place.start], &text[place.end..]);
    let line = before.split('\n').count();
    let column = 1 + before.chars().rev().take_while(|&it| it != '\n').count();
    let before = &before[before.floor_char_boundary(before.len().saturating_sub(CONTEXT_BYTES))..];
    let after = &after[..after.floor_char_boundary(CONTEXT_BYTES)];
    let at = &text[place.clone()];
    ApiError::invalid(format!(
        "Syntax error in query at line {line}, column {column} ({problem}): {before}*HERE*>>>{at}<<<*HERE*{after}"
    ))
    .with_detail(json!({ "start": place.start, "end": place.end, "problem": problem }))
}
