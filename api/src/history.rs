//! `/history`: any series, whichever API wrote it. The console's charts come from here.

use crate::access::Audience;
use crate::caller::{Caller, Use};
use crate::error::ApiError;
use crate::paging::{Foremost, Page};
use crate::params::{Params, Query, Segments};
use crate::routes::Route;
use crate::{App, NoHistory, reply, time};
use axum::http::{Method, StatusCode};
use axum::response::Response;
use calor_history::{
    Bucket, DAY, Grid, LATEST, Origin, Question, Resource, SECOND, Series, Statistic, Subject,
    Time, View, now,
};
use calor_model::{Invalid, quoted};
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use std::sync::atomic::Ordering;

const MAX_LISTED: u64 = 10_000;
const USUAL_BUCKETS: Time = 600;

pub(crate) fn routes() -> Vec<Route> {
    let [reading, writing] = [Use::Reading, Use::Writing].map(Audience::History);
    vec![
        Route::new(Method::GET, "/history/series", reading, list),
        Route::new(Method::GET, "/history/series/{id}", reading, get),
        Route::new(Method::DELETE, "/history/series/{id}", writing, delete),
        Route::new(Method::GET, "/history/series/{id}/values", reading, values),
    ]
}

/// Null without a data directory.
pub(crate) fn health(app: &App) -> Value {
    let bridge = match &app.bridge {
        Ok(bridge) => bridge,
        Err(NoHistory::NoDirectory) => return Value::Null,
        Err(NoHistory::Unmade(cause)) => return json!({ "error": cause }),
    };
    let health = bridge.history().health();
    json!({
        "error": health.trouble,
        "bytes": health.bytes,
        "memory_bytes": health.head_bytes,
        "series": health.series,
        "written_points": health.written_points,
        "late_points": health.late_points,
        "unarchived_values": bridge.lost_values(),
        "dropped_messages": app.dropped_messages.load(Ordering::Relaxed),
        "bad_chunks": health.bad_chunks,
    })
}

async fn list(caller: Caller, Query(params): Query) -> Result<Response, ApiError> {
    params.refuse_others(&["search", "limit", "offset"])?;
    let search = params.text("search")?.unwrap_or_default().to_lowercase();
    let page = Page {
        offset: params.integer("offset", 0..=MAX_LISTED)?.unwrap_or(0) as usize,
        length: params.integer("limit", 1..=1000)?.unwrap_or(100) as usize,
    };
    let answer = move |view: &View<'_>| {
        let order =
            |one: &Series, other: &Series| (&one.name, &one.tags).cmp(&(&other.name, &other.tags));
        let mut found = Foremost::new(page.end(), order);
        for origin in Origin::ALL {
            view.each_series(origin, None, |series| {
                let series = presentable(view, series)?;
                let tags = series
                    .tags
                    .iter()
                    .map(|(name, value)| format!(" {name}={value}"));
                let text = format!(
                    "{} {}{}",
                    origin.name(),
                    series.name,
                    String::from_iter(tags)
                )
                .to_lowercase();
                if search.split_whitespace().all(|word| text.contains(word)) {
                    found.add(series);
                }
                Ok::<_, ApiError>(())
            })?;
        }
        let total = found.seen;
        let described = page
            .of(found.finish())
            .map(|series| describe(view, &series));
        Ok(reply::json(
            &json!({ "total": total, "series": described.collect::<Result<Vec<_>, _>>()? }),
        ))
    };
    caller.read(answer).await
}

/// A Gnocchi metric's series is known by its UUID, which tells a person nothing.
fn presentable(view: &View<'_>, mut series: Series) -> Result<Series, ApiError> {
    if series.origin == Origin::Gnocchi
        && let Some(metric) = view.metric_of(series.id)?
    {
        series.name = metric.name.unwrap_or(series.name);
        series.tags.insert("metric".into(), metric.id);
        let resource = metric
            .resource
            .map(|id| view.current::<Resource>(&id))
            .transpose()?
            .flatten();
        series
            .tags
            .extend(resource.map(|it| ("resource".into(), it.record.original_id)));
    }
    Ok(series)
}

fn describe(view: &View<'_>, series: &Series) -> Result<Value, ApiError> {
    let (family, part) = Subject::split(&series.name);
    let subject = view
        .current::<Subject>(family)?
        .filter(|_| series.origin == Origin::Instrumentation);
    let (subject, extent) = (subject.map(|it| it.record), view.extent(series.id)?);
    Ok(json!({
        "id": series.id.number().to_string(),
        "source": series.origin.name(),
        "name": series.name,
        "tags": series.tags,
        "label": subject.as_ref().map(|it| &it.label),
        "unit": view.metric_of(series.id)?.and_then(|it| it.unit),
        "per_seconds": subject.filter(|it| it.adds_up(part)).map(|it| it.interval / SECOND),
        "archive_policy": series.policy,
        "first": extent.map(|it| it.0 / SECOND),
        "last": extent.map(|it| it.1 / SECOND),
    }))
}

fn find(view: &View<'_>, id: &str) -> Result<Series, ApiError> {
    let found = id
        .parse()
        .ok()
        .map(|number| view.series_numbered(number))
        .transpose()?
        .flatten();
    found.ok_or_else(|| ApiError::not_found(format!("there is no series {}", quoted(id))))
}

async fn get(caller: Caller, Segments([id]): Segments<1>) -> Result<Response, ApiError> {
    caller
        .read(move |view| {
            Ok(reply::json(&describe(
                view,
                &presentable(view, find(view, &id)?)?,
            )?))
        })
        .await
}

async fn delete(caller: Caller, Segments([id]): Segments<1>) -> Result<StatusCode, ApiError> {
    caller
        .change(move |change| {
            let series = find(change, &id)?;
            Ok(change.delete_series(series.id)?)
        })
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn values(
    caller: Caller,
    Segments([id]): Segments<1>,
    Query(params): Query,
) -> Result<Response, ApiError> {
    params.refuse_others(&["start", "end", "step"])?;
    let instant = |name| Params::instant(&params, name, Some(&TimeZone::UTC));
    let end = instant("end")?.unwrap_or_else(now);
    let start = instant("start")?.unwrap_or((end - DAY).max(0));
    if start >= end {
        let given = time::format(end, "%FT%TZ");
        return Err(Invalid::expected("end", given, "a time after start").into());
    }
    let step = params.integer("step", 1..=(LATEST / SECOND) as u64)?;
    let mut step =
        step.map_or((end - start) / USUAL_BUCKETS / SECOND + 1, |it| it as Time) * SECOND;
    let answer = move |view: &View<'_>| {
        let series = find(view, &id)?.id;
        let ask = |step| {
            let grid = Grid::Every(step);
            view.rollup(
                &[series],
                &Question::new(grid.widen(&(start..end)), grid, Statistic::Mean),
            )
        };
        let mut buckets = ask(step)?;
        // Old time may be kept only in rollups that do not fit the step.
        while let Some(coarser @ 1..) = buckets.iter().map(|it| it.overhang).max() {
            step = (step / coarser + 1) * coarser;
            buckets = ask(step)?;
        }
        let row = |Bucket { start, summary, .. }: &Bucket| {
            (summary.count != 0).then(|| {
                (
                    start / SECOND,
                    summary.mean(),
                    summary.min,
                    summary.max,
                    summary.sum,
                    summary.count,
                )
            })
        };
        Ok(reply::json(&json!({
            "step": step / SECOND,
            "columns": ["time", "mean", "min", "max", "sum", "count"],
            "rows": Vec::from_iter(buckets.iter().filter_map(row)),
        })))
    };
    caller.read(answer).await
}
