//! `/v1/metrics`: listing, describing, changing and deleting metrics.

use super::definitions::Definition;
use super::names;
use super::request::{MAX_RESOLUTION, time_range};
use super::retrieve::{check_resolution, latest, streams_of};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::paging::{Address, Page};
use crate::params::{Params, Query, Segments, missing};
use crate::reply;
use crate::wildcard::Wildcard;
use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::{IntoResponse, Response};
use calor_history::{
    Bucket, Error, Grid, LATEST, Origin, Question, Revision, SECOND, Statistic, Tags, Time, View,
};
use calor_model::{Invalid, quoted};
use jiff::tz::TimeZone;
use serde_json::{Map, Value, json};
use std::collections::BTreeSet;

const PAGE_LENGTH: u64 = 100;
const ORIGINS: [Origin; 2] = [Origin::Librato, Origin::Instrumentation];

pub(super) fn no_metric(name: &str) -> ApiError {
    ApiError::not_found(format!("there is no metric {}", quoted(name)))
}

fn all_names(view: &View<'_>) -> Result<BTreeSet<String>, Error> {
    let mut names = BTreeSet::from_iter(view.names(Origin::Instrumentation, "")?);
    view.each_entity("", false, |it: Revision<Definition>| {
        names.insert(it.id);
        Ok::<_, Error>(())
    })?;
    Ok(names)
}

pub(super) async fn list(caller: Caller, Query(params): Query) -> Result<Response, ApiError> {
    params.refuse_others(&["name", "offset", "length"])?;
    let part = params
        .text("name")?
        .unwrap_or_default()
        .to_ascii_lowercase();
    let page = Page {
        offset: params.integer("offset", 0..=u32::MAX.into())?.unwrap_or(0) as usize,
        length: params
            .integer("length", 1..=u64::MAX)?
            .unwrap_or(PAGE_LENGTH)
            .min(PAGE_LENGTH) as usize,
    };
    let answer = move |view: &View<'_>| {
        let mut names = all_names(view)?;
        names.retain(|name| name.contains(&part));
        let mut metrics = Vec::new();
        for name in page.of(&names) {
            metrics.extend(Definition::find(view, name)?.map(|it| it.describe(name)));
        }
        // The Python client pages on until it has `total`, so that too is of those that match.
        let query = json!({ "found": names.len(), "length": metrics.len(), "offset": page.offset, "total": names.len() });
        Ok(reply::json(&json!({ "query": query, "metrics": metrics })))
    };
    caller.read(answer).await
}

pub(super) async fn get(
    caller: Caller,
    Segments([name]): Segments<1>,
    Query(params): Query,
) -> Result<Response, ApiError> {
    params.refuse_others(&[
        "start_time",
        "end_time",
        "duration",
        "count",
        "resolution",
        "source",
        "sources",
    ])?;
    let answer = move |view: &View<'_>| {
        let name = name.to_ascii_lowercase();
        let mut described = Definition::find(view, &name)?
            .ok_or_else(|| no_metric(&name))?
            .describe(&name);
        if params.names().next().is_some() {
            let resolution = params
                .integer("resolution", 1..=MAX_RESOLUTION)?
                .unwrap_or(1);
            described["measurements"] =
                by_source(view, &name, &params, resolution as Time * SECOND)?.into();
            described["resolution"] = resolution.into();
        }
        Ok(reply::json(&described))
    };
    caller.read(answer).await
}

/// Measurements in the legacy form. A stream with other tags than `source` is named by them all.
fn by_source(
    view: &View<'_>,
    name: &str,
    params: &Params,
    step: Time,
) -> Result<Map<String, Value>, ApiError> {
    let source_of = |tags: &Tags| match tags.get("source") {
        Some(source) if tags.len() == 1 => source.clone(),
        _ => Vec::from_iter(tags.iter().map(|(name, value)| format!("{name}={value}"))).join(","),
    };
    let patterns = [params.texts("source"), params.texts("sources")].concat();
    let patterns = Vec::from_iter(
        patterns
            .iter()
            .map(|it| Wildcard::starred(&it.to_lowercase())),
    );
    let is_wanted = |tags: &Tags| {
        patterns.is_empty() || patterns.iter().any(|it| it.matches(&source_of(tags), view))
    };
    let (range, count) = (
        time_range(params)?,
        params.integer("count", 1..=10_000)?.map(|it| it as usize),
    );
    let end = params
        .instant("end_time", Some(&TimeZone::UTC))?
        .map_or(LATEST, |it| it + SECOND);
    let mut sources = Map::new();
    for series in streams_of(view, name, is_wanted)? {
        let question = |range| {
            Question::new(
                Grid::Every(step).widen(&range),
                Grid::Every(step),
                Statistic::Mean,
            )
        };
        let buckets = match (range.clone(), count) {
            (Some(range), None) => view.rollup(&[series.id], &question(range))?,
            (Some(range), Some(count)) => view.first_buckets(series.id, &question(range), count)?.0,
            (None, Some(count)) => latest(view, series.id, 0..end, step, count)?,
            (None, None) => {
                return Err(missing(
                    "start_time",
                    "seconds since the epoch, or else a duration or a count",
                )
                .into());
            }
        };
        check_resolution(&buckets)?;
        // As JSON values, these take ten times the memory of a bucket.
        view.charge_result(9 * buckets.len())?;
        let describe = |Bucket { start, summary, .. }: &Bucket| {
            let (value, count, sum, min, max) = (
                summary.mean(),
                summary.count,
                summary.sum,
                summary.min,
                summary.max,
            );
            json!({ "measure_time": start / SECOND, "value": value, "count": count, "sum": sum, "min": min, "max": max })
        };
        if !buckets.is_empty() {
            sources.insert(
                source_of(&series.tags),
                buckets.iter().map(describe).collect(),
            );
        }
    }
    Ok(sources)
}

pub(super) async fn put(
    caller: Caller,
    address: Address,
    Segments([name]): Segments<1>,
    params: Params,
) -> Result<Response, ApiError> {
    let checked = names::METRIC
        .check(&name)
        .map_err(|accepted| Invalid::expected("name", quoted(&name), accepted))?;
    let name = checked.into_owned();
    params.refuse_others(&[
        "name",
        "type",
        "period",
        "display_name",
        "description",
        "attributes",
        "source_lag",
    ])?;
    caller
        .change(move |change| {
            let old = Definition::find(change, &name)?;
            let mut definition = old.clone().unwrap_or_default();
            definition.apply(&params)?;
            definition.store(change, &name)?;
            let location = [(LOCATION, format!("{}/v1/metrics/{name}", address.root))];
            Ok(match old {
                Some(_) => StatusCode::NO_CONTENT.into_response(),
                None => (
                    StatusCode::CREATED,
                    location,
                    reply::json(&definition.describe(&name)),
                )
                    .into_response(),
            })
        })
        .await
}

pub(super) async fn delete(
    caller: Caller,
    Segments([name]): Segments<1>,
    params: Params,
) -> Result<StatusCode, ApiError> {
    params.refuse_others(&[])?;
    caller
        .change(move |change| {
            let existed = Definition::delete(change, &name.to_ascii_lowercase(), &ORIGINS)?;
            existed
                .then_some(StatusCode::NO_CONTENT)
                .ok_or_else(|| no_metric(&name))
        })
        .await
}

/// A name may have wildcards, which spare archived streams. One that matches nothing is no error.
pub(super) async fn delete_several(caller: Caller, params: Params) -> Result<StatusCode, ApiError> {
    params.refuse_others(&["names"])?;
    let names = params.list("names")?;
    if names.is_empty() {
        return Err(missing("names", "a list of metrics").into());
    }
    caller
        .change(move |change| {
            let (all, mut doomed) = (all_names(change)?, BTreeSet::new());
            for name in names.iter().map(|it| it.trim().to_ascii_lowercase()) {
                let pattern = Wildcard::starred(&name);
                let prefix = name.split('*').next().unwrap_or_default();
                let candidates = all
                    .range(prefix.to_owned()..)
                    .take_while(|it| it.starts_with(prefix));
                doomed.extend(candidates.filter(|it| pattern.matches(it, change)));
                change.charge_work(1)?;
            }
            for name in doomed {
                let is_named = names.iter().any(|it| it.trim().eq_ignore_ascii_case(name));
                change.charge_work(names.len())?;
                Definition::delete(
                    change,
                    name,
                    if is_named {
                        &ORIGINS
                    } else {
                        &[Origin::Librato]
                    },
                )?;
            }
            Ok(StatusCode::NO_CONTENT)
        })
        .await
}
