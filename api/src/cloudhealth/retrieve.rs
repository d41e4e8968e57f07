//! `GET /metrics/v1`.

use super::assets::{AssetType, ENDINGS, parse_id};
use super::calendar::{GRANULARITIES, RANGES, YESTERDAY, grid, hours_for};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::paging::{Address, Page};
use crate::params::{Params, Query, missing};
use crate::{reply, time};
use axum::response::Response;
use calor_history::{
    Bucket, DAY, Grid, HOUR, LATEST, Origin, Question, Recording, SECOND, SeriesId, Statistic,
    Time, View, now, resource_id,
};
use calor_model::{Invalid, quoted};
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// `calor:HOST`, or `calor:HOST:PREFIX`, is the asset of a host's archived instrumentations.
const OWN_ASSETS: &str = "calor:";
const MAX_OWN_SERIES: usize = 200;
/// The specification's reply lacks it, so it is there only for an asset that has it.
const OPTIONAL_QUANTITY: &str = "memory:size:bytes";

/// One key's number for each hour, or each bucket.
struct Column {
    key: String,
    statistic: Statistic,
    numbers: BTreeMap<Time, f64>,
}

struct Table {
    asset_type: &'static str,
    asset: String,
    columns: Vec<Column>,
}

pub(super) async fn get(
    caller: Caller,
    address: Address,
    Query(params): Query,
) -> Result<Response, ApiError> {
    params.refuse_others(&[
        "api_key",
        "asset",
        "granularity",
        "time_range",
        "from",
        "to",
        "page",
        "per_page",
    ])?;
    let asset = params
        .text("asset")?
        .ok_or_else(|| missing("asset", "the ARN of an instance or a filesystem"))?;
    let granularity = params.choice("granularity", &GRANULARITIES)?.flatten();
    let number = params.integer("page", 1..=u32::MAX.into())?.unwrap_or(1) as usize;
    let length = params.integer("per_page", 1..=500)?.unwrap_or(100) as usize;
    let (page, now) = (
        Page {
            offset: (number - 1) * length,
            length,
        },
        now(),
    );
    let hours = hours_for(&range(&params, now)?, granularity, now);
    let answer = move |view: &View<'_>| {
        let mut table = match asset.trim().strip_prefix(OWN_ASSETS) {
            Some(host) => of_host(view, host, &hours)?,
            None => of_asset(view, &asset, &hours)?,
        };
        // The mean of the hours' means, the least of their minimums, and the greatest of their maximums.
        for column in table.columns.iter_mut().filter(|_| granularity.is_some()) {
            let hourly = Vec::from_iter(std::mem::take(&mut column.numbers));
            column.numbers.extend(Bucket::regroup(
                &hourly,
                &grid(granularity),
                column.statistic,
            )?);
        }
        let times = BTreeSet::from_iter(
            table
                .columns
                .iter()
                .flat_map(|it| it.numbers.keys().copied()),
        );
        let row = |start: &Time| {
            let numbers = table
                .columns
                .iter()
                .map(|it| it.numbers.get(start).map_or(Value::Null, |&it| as_json(it)));
            Value::from_iter(
                [
                    table.asset.as_str().into(),
                    time::format(*start, "%FT%TZ").into(),
                ]
                .into_iter()
                .chain(numbers),
            )
        };
        let keys = ["assetId", "timestamp"]
            .into_iter()
            .chain(table.columns.iter().map(|it| it.key.as_str()));
        let granularity = GRANULARITIES
            .iter()
            .find(|it| it.1 == granularity)
            .map(|it| it.0);
        let metadata = json!({ "assetType": table.asset_type, "granularity": granularity, "keys": Vec::from_iter(keys) });
        let next = (page.end() < times.len())
            .then(|| address.with(&[("page", Some((number + 1).to_string()))]));
        let values = Vec::from_iter(page.of(&times).map(row));
        Ok(reply::json(
            &json!({ "request": { "next": next }, "datasets": [{ "metadata": metadata, "values": values }] }),
        ))
    };
    caller.read(answer).await
}

/// `to` takes in the whole of its day.
fn range(params: &Params, now: Time) -> Result<Range<Time>, Invalid> {
    let instant = |name| params.instant(name, Some(&TimeZone::UTC));
    match (
        params.choice("time_range", &RANGES)?,
        instant("from")?,
        instant("to")?,
    ) {
        (named, None, None) => Ok(named.unwrap_or(YESTERDAY).at(now)),
        (Some(_), ..) => Err(Invalid::new(
            "time_range",
            "may not be given with from or to",
        )),
        (None, None, Some(_)) => Err(missing(
            "from",
            "a date such as 2026-01-31, since there is a to",
        )),
        (None, Some(from), Some(to)) if to < from => Err(Invalid::new("to", "is before from")),
        (None, Some(from), to) => Ok(from..to.map_or(LATEST, |it| Grid::Every(DAY).bucket(it).end)),
    }
}

fn as_json(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 9e15 {
        (number as i64).into()
    } else {
        number.into()
    }
}

fn hourly(
    view: &View<'_>,
    series: Option<SeriesId>,
    hours: &Range<Time>,
) -> Result<Vec<Bucket>, ApiError> {
    let buckets = view.rollup(
        series.as_slice(),
        &Question::new(hours.clone(), Grid::Every(HOUR), Statistic::Mean),
    )?;
    match buckets.iter().find(|it| it.overhang != 0) {
        Some(coarse) => Err(ApiError::invalid(format!(
            "some of this time is kept only in steps of {} s, and not by the hour",
            coarse.overhang / SECOND
        ))),
        None => Ok(buckets),
    }
}

fn columns_of(quantity: &str, buckets: &[Bucket]) -> Result<Vec<Column>, ApiError> {
    let column = |(ending, statistic)| {
        Ok(Column {
            key: format!("{quantity}.{ending}"),
            statistic,
            numbers: Bucket::column(buckets, statistic)?.into_iter().collect(),
        })
    };
    ENDINGS.into_iter().map(column).collect()
}

/// What was posted for an hour stands above what Calor recorded.
fn of_asset(view: &View<'_>, given: &str, hours: &Range<Time>) -> Result<Table, ApiError> {
    let accepted =
        "an ARN such as arn:aws:ec2:us-east-1:12345678:instance/i-99999999, or calor:HOST";
    let (asset_type, asset): (AssetType, _) =
        parse_id(given).ok_or_else(|| Invalid::expected("asset", quoted(given), accepted))?;
    let find = |key: &str| {
        view.series_with(
            Origin::CloudHealth,
            key,
            [(Recording::ASSET_TAG, asset.as_str())],
        )
    };
    let mut columns = Vec::new();
    for &quantity in asset_type.quantities() {
        let recorded = find(quantity)?;
        let (mut own, mut exists) = (
            columns_of(quantity, &hourly(view, recorded, hours)?)?,
            recorded.is_some(),
        );
        for column in &mut own {
            let posted = find(&column.key)?;
            exists |= posted.is_some();
            column.numbers.extend(Bucket::column(
                &hourly(view, posted, hours)?,
                Statistic::Mean,
            )?);
        }
        columns.extend(
            own.into_iter()
                .filter(|_| exists || quantity != OPTIONAL_QUANTITY),
        );
    }
    Ok(Table {
        asset_type: asset_type.name(),
        asset,
        columns,
    })
}

fn of_host(view: &View<'_>, given: &str, hours: &Range<Time>) -> Result<Table, ApiError> {
    let (host, prefix) = given.split_once(':').unwrap_or((given, ""));
    let mut metrics = view.metrics_of(&resource_id(host))?;
    metrics.retain(|it| {
        it.origin == Origin::Instrumentation
            && it
                .name
                .as_ref()
                .is_some_and(|name| name.starts_with(prefix))
    });
    if metrics.len() > MAX_OWN_SERIES {
        let problem = format!(
            "has {} series, and a reply may have {MAX_OWN_SERIES}; narrow it, as in calor:{host}:cpu.usage",
            metrics.len()
        );
        return Err(Invalid::new("asset", problem).into());
    }
    let mut columns = Vec::new();
    for metric in metrics {
        columns.extend(columns_of(
            &metric.name.unwrap_or_default(),
            &hourly(view, Some(metric.series), hours)?,
        )?);
    }
    Ok(Table {
        asset_type: "calor:host",
        asset: format!("{OWN_ASSETS}{host}"),
        columns,
    })
}
