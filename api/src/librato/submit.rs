//! `POST /v1/measurements`, and the legacy `POST /v1/metrics`.

use super::definitions::{Definition, Kind};
use super::judging::{Fault, Sound, judge};
use super::payload::Payload;
use super::registrar::Registrar;
use crate::body::{Upload, check_is_json, not_json};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::reply;
use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use calor_history::{Change, Error, Grid, History, Origin, SECOND, now};
use calor_model::quoted;
use serde_json::{Map, Value, json};

/// Some clients parse each piece of a reply on its own, so it must stay small.
const MAX_LISTED_FAILURES: usize = 20;

pub(super) async fn tagged(
    caller: Caller,
    headers: HeaderMap,
    upload: Upload,
) -> Result<Response, ApiError> {
    let (total, faults) = receive(caller, &headers, upload, false).await?;
    let listed = faults.iter().take(MAX_LISTED_FAILURES);
    let errors =
        listed.map(|it| json!({ "param": it.parameter, "value": it.value, "reason": it.reason }));
    let summary =
        json!({ "total": total, "accepted": total - faults.len(), "failed": faults.len() });
    let body = json!({ "measurements": { "summary": summary }, "errors": Vec::from_iter(errors) });
    Ok((StatusCode::ACCEPTED, reply::json(&body)).into_response())
}

/// Its reply has no place for failures, so it stores all or none.
pub(super) async fn legacy(
    caller: Caller,
    headers: HeaderMap,
    upload: Upload,
) -> Result<(), ApiError> {
    receive(caller, &headers, upload, true).await.map(drop)
}

async fn receive(
    caller: Caller,
    headers: &HeaderMap,
    upload: Upload,
    is_legacy: bool,
) -> Result<(usize, Vec<Fault>), ApiError> {
    check_is_json(headers)?;
    let sender = caller.clone();
    caller
        .write(move |history, _| submit(history, &sender, upload.text(), is_legacy))
        .await
}

/// Gives the number of measurements, and the faults of those that were left out.
fn submit(
    history: &History,
    caller: &Caller,
    text: &str,
    is_legacy: bool,
) -> Result<(usize, Vec<Fault>), ApiError> {
    let payload: Payload<'_> =
        serde_json::from_str(text).map_err(|error| not_json("body", text, &error))?;
    let lists = [
        (&payload.measurements, Kind::Gauge),
        (&payload.gauges, Kind::Gauge),
        (&payload.counters, Kind::Counter),
    ];
    let all = lists
        .iter()
        .flat_map(|(list, kind)| list.iter().flat_map(|it| &it.0).map(|it| (it, *kind)));
    let now = now();
    let judged = Vec::from_iter(all.map(|(it, kind)| (it, kind, judge(it, &payload, now))));
    if judged.is_empty() {
        let problem = "The request must include at least one measurement";
        return Err(ApiError::invalid(problem).with_detail(json!([problem])));
    }
    history.change(caller.customer.as_ref(), |change| {
        let (total, mut registrar, mut faults) =
            (judged.len(), Registrar::new(caller, change)?, Vec::new());
        for (index, (measurement, kind, sound)) in judged.into_iter().enumerate() {
            let define = || Definition::of_measurement(measurement, &payload.period, kind);
            let stored = match sound {
                Ok(sound) => store(change, &mut registrar, sound, define)?,
                Err(fault) => Err(fault),
            };
            if let Err(mut fault) = stored {
                let name = measurement
                    .name
                    .text()
                    .map(|it| format!(" ({})", quoted(&it)));
                fault.reason = format!(
                    "measurement {}{}: {}",
                    index + 1,
                    name.unwrap_or_default(),
                    fault.reason
                );
                faults.push(fault);
            }
        }
        // Clients raise nothing for a 202, whatever it says.
        if faults.len() == total || faults.iter().any(|it| it.is_fatal || is_legacy) {
            faults.sort_by_key(|it| !it.is_fatal);
            return Err(refusal(&faults));
        }
        Ok((total, faults))
    })
}

fn refusal(faults: &[Fault]) -> ApiError {
    let mut params = Map::new();
    for fault in faults.iter().take(MAX_LISTED_FAILURES / 4) {
        if let Value::Array(reasons) = params.entry(fault.parameter).or_insert(json!([])) {
            reasons.push(fault.reason.as_str().into());
        }
    }
    let problem = "no measurement was stored";
    let waits: Option<Vec<_>> = faults.iter().map(|it| it.retry_after).collect();
    match waits.and_then(|it| it.into_iter().max()) {
        Some(seconds) => {
            ApiError::new(StatusCode::TOO_MANY_REQUESTS, problem).with_header(RETRY_AFTER, seconds)
        }
        None => ApiError::invalid(problem),
    }
    .with_detail(json!({ "params": params }))
}

/// The outer error is the disk's.
fn store(
    change: &mut Change<'_>,
    registrar: &mut Registrar<'_>,
    Sound {
        name,
        tags,
        time,
        datum,
    }: Sound<'_>,
    define: impl FnOnce() -> Result<Definition, Fault>,
) -> Result<Result<(), Fault>, Error> {
    if let Err(error) = change.check_time(time) {
        return Ok(Err(Fault::new("time", (time / SECOND).into(), error)));
    }
    let pairs = || tags.iter().map(|it| (&*it.0, &*it.1));
    let series = match change.existing_series(Origin::Librato, &name, pairs())? {
        Some(series) => series,
        None => match registrar.add_stream(change, &name, &Vec::from_iter(pairs()), define)? {
            Ok(series) => series,
            Err(fault) => return Ok(Err(fault)),
        },
    };
    match registrar.aggregation_period(change, &name)? {
        Some(period) => change.merge(series, Grid::Every(period).bucket(time).start, &datum)?,
        None => change.put(series, time, datum)?,
    };
    Ok(Ok(()))
}
