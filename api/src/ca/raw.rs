//! `value/raw`: values as they were collected.

use super::Named;
use super::points::{Points, Properties, Wanted};
use crate::Shared;
use crate::error::ApiError;
use crate::params::Params;
use axum::response::Response;
use calor_aggregator::Series;
use calor_model::{Invalid, Query, Row, Scale, Value};
use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};

/// Up to this much packed data is rendered on the spot, and so never queues behind a heatmap.
const LIGHT_BYTES: usize = 64 * 1024;
/// The most packed data in one reply. As JSON it is about ten times as much.
const MAX_BYTES: usize = 8 << 20;

pub(super) async fn get(
    app: Shared,
    Named(entry): Named,
    params: Params,
) -> Result<Response, ApiError> {
    let mut wanted = Wanted::parse(&app, entry, &params, None)?;
    wanted.wait(&app).await?;
    let is_light =
        |points: &Points| points.series().map(Series::bytes).sum::<usize>() <= LIGHT_BYTES;
    match wanted.in_memory().filter(is_light) {
        Some(points) => Ok(render(&points)?),
        None => wanted.render(&app, render).await,
    }
}

fn render(points: &Points) -> Result<Response, Invalid> {
    let (mut bytes, mut fitting) = (0, 0);
    points.reply(|series| {
        let value = series.value();
        bytes += value.bytes();
        if bytes > MAX_BYTES && fitting > 0 {
            let given = format!("{}, which makes too large a reply", points.series().count());
            return Err(Invalid::expected(
                "ndatapoints",
                given,
                format!("at most {fitting} of these values"),
            ));
        }
        fitting += 1;
        Ok(Raw {
            value,
            query: &points.instrumentation.query,
        })
    })
}

/// A value, in the shape that its decomposition calls for.
struct Raw<'a> {
    value: Value,
    query: &'a Query,
}

impl Properties for Raw<'_> {
    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("value", self)
    }
}

impl Serialize for Raw<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (scale, decimals) = (self.query.decomposition.scale(), self.query.metric.decimals);
        let leaf = |row| Leaf {
            row,
            scale,
            decimals,
        };
        if self.query.decomposition.discrete().is_some() {
            serializer.collect_map(self.value.rows().map(|row| (row.key, leaf(Some(row)))))
        } else {
            leaf(self.value.rows().next()).serialize(serializer)
        }
    }
}

/// One key's number, or its distribution.
struct Leaf<'a> {
    row: Option<Row<'a>>,
    scale: Option<Scale>,
    decimals: u32,
}

impl Serialize for Leaf<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = |amount| as_number(amount, self.decimals);
        match self.scale {
            None => number(self.row.map_or(0, Row::total)).serialize(serializer),
            Some(scale) => {
                let cells = self.row.into_iter().flat_map(Row::cells);
                serializer.collect_seq(
                    cells.map(|(bucket, amount)| (scale.bounds(bucket), number(amount))),
                )
            }
        }
    }
}

/// An amount with its decimal point put back. A whole number stays an integer.
fn as_number(amount: u64, decimals: u32) -> serde_json::Number {
    let one = 10u64.pow(decimals);
    let fraction = (!amount.is_multiple_of(one)).then(|| amount as f64 / one as f64);
    fraction
        .and_then(serde_json::Number::from_f64)
        .unwrap_or_else(|| (amount / one).into())
}
