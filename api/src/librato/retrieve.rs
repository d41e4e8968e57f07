//! `GET /v1/measurements/NAME`.

use super::definitions::Definition;
use super::metrics::no_metric;
use super::request::{Function, Request, SUMMARY_FUNCTIONS};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::paging::Address;
use crate::params::Segments;
use crate::reply;
use axum::http::Uri;
use axum::response::Response;
use calor_history::{
    Bucket, Grid, LATEST, MAX_RESULT_POINTS, Origin, Question, SECOND, Series, SeriesId, Statistic,
    Tags, Time, View,
};
use calor_model::Invalid;
use serde::Serialize;
use serde_json::json;
use std::collections::BTreeMap;
use std::ops::Range;

/// The most measurements of one stream on a page.
const PAGE_LENGTH: usize = 1000;

#[derive(Serialize)]
struct Stream {
    tags: Tags,
    measurements: Vec<Measurement>,
}

#[derive(Serialize)]
struct Measurement {
    time: i64,
    value: f64,
    #[serde(flatten)]
    all: Option<Box<Summaries>>,
}

#[derive(Serialize)]
struct Summaries {
    count: u64,
    sum: f64,
    min: f64,
    max: f64,
    last: f64,
    stddev: Option<f64>,
}

#[derive(Serialize)]
struct Answer {
    series: Vec<Stream>,
    links: Vec<serde_json::Value>,
    name: String,
    resolution: i64,
}

pub(super) async fn get(
    caller: Caller,
    address: Address,
    Segments([name]): Segments<1>,
    uri: Uri,
) -> Result<Response, ApiError> {
    let (request, name) = (
        Request::parse(uri.query().unwrap_or_default())?,
        name.to_ascii_lowercase(),
    );
    let answer = move |view: &View<'_>| {
        let definition = Definition::find(view, &name)?.ok_or_else(|| no_metric(&name))?;
        let persisted = definition.summary_function().and_then(|it| it.as_str());
        let persisted = SUMMARY_FUNCTIONS
            .iter()
            .find(|it| Some(it.0) == persisted && it.1 != Function::All);
        let function = request
            .function
            .or(persisted.map(|it| it.1))
            .unwrap_or(Function::Of(Statistic::Mean));
        let grouped_by = request.grouping.as_ref().map_or(&[][..], |it| &it.0);
        let is_wanted = |tags: &Tags| {
            request.filter.admits(tags, view) && grouped_by.iter().all(|it| tags.contains_key(it))
        };
        let (mut series, next) = read_page(
            view,
            streams_of(view, &name, is_wanted)?,
            &request,
            function,
        )?;
        if let Some((names, function)) = &request.grouping {
            series = group(series, names, *function)?;
        }
        let link = |start: Time| {
            let seconds = |time: Time| Some((time / SECOND).to_string());
            let changes = [
                ("start_time", seconds(start)),
                ("end_time", seconds(request.range.end.min(LATEST) - 1)),
                ("duration", None),
            ];
            json!({ "rel": "next", "href": address.with(&changes) })
        };
        let (links, resolution) = (Vec::from_iter(next.map(link)), request.step / SECOND);
        Ok(reply::json(&Answer {
            series,
            links,
            name,
            resolution,
        }))
    };
    caller.read(answer).await
}

/// Submitted and archived alike, in the order of their tags.
pub(super) fn streams_of(
    view: &View<'_>,
    name: &str,
    is_wanted: impl Fn(&Tags) -> bool,
) -> Result<Vec<Series>, ApiError> {
    let mut streams = view.find_series(Origin::Librato, name, &is_wanted)?;
    streams.extend(view.find_series(Origin::Instrumentation, name, &is_wanted)?);
    streams.sort_by(|one, other| one.tags.cmp(&other.tags));
    Ok(streams)
}

/// The streams that have a measurement, and where the next page starts if there is one.
fn read_page(
    view: &View<'_>,
    all: Vec<Series>,
    request: &Request,
    function: Function,
) -> Result<(Vec<Stream>, Option<Time>), ApiError> {
    let length = (MAX_RESULT_POINTS / 4 / all.len().max(1)).min(PAGE_LENGTH);
    let mut question = Question::new(
        request.range.clone(),
        Grid::Every(request.step),
        Statistic::Mean,
    );
    let (mut streams, mut next) = (Vec::new(), None);
    for series in all {
        let (buckets, rest) = view.first_buckets(series.id, &question, length)?;
        check_resolution(&buckets)?;
        (question.range.end, next) = (rest.unwrap_or(question.range.end), rest.or(next));
        let mut previous = None;
        if function == Function::Derivative && !buckets.is_empty() {
            previous = latest(view, series.id, 0..request.range.start, request.step, 1)?
                .pop()
                .map(|it| it.summary.last);
        }
        let mut measurements = Vec::new();
        for bucket in &buckets {
            measurements.extend(measure(
                bucket,
                function,
                previous.replace(bucket.summary.last),
            )?);
        }
        streams.push(Stream {
            tags: series.tags,
            measurements,
        });
    }
    streams.retain_mut(|stream| {
        stream
            .measurements
            .retain(|it| next.is_none_or(|next| it.time * SECOND < next));
        !stream.measurements.is_empty()
    });
    Ok((streams, next))
}

pub(super) fn check_resolution(buckets: &[Bucket]) -> Result<(), Invalid> {
    match buckets.iter().map(|it| it.overhang / SECOND).max() {
        Some(kept @ 1..) => Err(Invalid::new(
            "resolution",
            format!(
                "is not available for all of this time; some is kept only at multiples of {kept}"
            ),
        )),
        _ => Ok(()),
    }
}

fn measure(
    bucket: &Bucket,
    function: Function,
    previous: Option<f64>,
) -> Result<Option<Measurement>, ApiError> {
    let summary = &bucket.summary;
    let value = match function {
        Function::Of(statistic) => bucket.get(statistic)?,
        Function::Derivative => previous
            .or(Some(summary.first).filter(|&it| it != summary.last))
            .map(|it| summary.last - it),
        Function::All => bucket.get(Statistic::Mean)?,
    };
    let stddev = bucket.get(Statistic::PopulationDeviation)?;
    let (count, sum, min, max, last) = (
        summary.count,
        summary.sum,
        summary.min,
        summary.max,
        summary.last,
    );
    Ok(value.map(|value| Measurement {
        time: bucket.start / SECOND,
        value,
        all: (function == Function::All).then(|| {
            Box::new(Summaries {
                count,
                sum,
                min,
                max,
                last,
                stddev,
            })
        }),
    }))
}

/// The last so many buckets of a range. It looks further back only as far as it must.
pub(super) fn latest(
    view: &View<'_>,
    series: SeriesId,
    range: Range<Time>,
    step: Time,
    count: usize,
) -> Result<Vec<Bucket>, ApiError> {
    let Some((first, last)) = view.extent(series)? else {
        return Ok(Vec::new());
    };
    let (grid, earliest, end) = (
        Grid::Every(step),
        range.start.max(first),
        range.end.min(last + 1),
    );
    let mut reach = step.saturating_mul(count as Time);
    loop {
        let start = grid.bucket(end.saturating_sub(reach)).start.max(earliest);
        let mut buckets = view.rollup(
            &[series],
            &Question::new(start..end, grid.clone(), Statistic::Mean),
        )?;
        if buckets.len() >= count || start == earliest {
            return Ok(buckets.split_off(buckets.len().saturating_sub(count)));
        }
        reach = reach.saturating_mul(4);
    }
}

fn group(
    streams: Vec<Stream>,
    names: &[String],
    function: Statistic,
) -> Result<Vec<Stream>, ApiError> {
    let mut groups: BTreeMap<Tags, BTreeMap<i64, Vec<f64>>> = BTreeMap::new();
    for Stream {
        mut tags,
        measurements,
    } in streams
    {
        tags.retain(|name, _| names.contains(name));
        let times = groups.entry(tags).or_default();
        measurements
            .iter()
            .for_each(|it| times.entry(it.time).or_default().push(it.value));
    }
    let mut grouped = Vec::new();
    for (tags, times) in groups {
        let mut measurements = Vec::new();
        for (time, values) in times {
            measurements.extend(Bucket::of(values).get(function)?.map(|value| Measurement {
                time,
                value,
                all: None,
            }));
        }
        grouped.push(Stream { tags, measurements });
    }
    Ok(grouped)
}
