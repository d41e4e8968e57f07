//! A type's measurements as rows.

use super::cell::{Cell, Heading, Row};
use super::context::Context;
use super::plan::{Condition, Inputs, Keys};
use super::stored::Stretch;
use super::{Outcome, filter};
use crate::error::ApiError;
use crate::tsds::measurements::{self, Measurement};
use crate::tsds::types::Type;
use calor_history::{MAX_QUERY_SERIES, Origin, Time};
use serde_json::Value;
use std::collections::BTreeSet;
use std::ops::Range;

/// The most rows that the lists of one measurement may make.
const MAX_UNWOUND: usize = 10_000;

enum Input<'a> {
    /// The way to a field through the metadata.
    Meta(Vec<&'a str>),
    /// The name of a value's series.
    Value(String),
}

/// The meta fields, and then the values.
pub(super) fn headings(kind: &Type) -> Vec<Heading> {
    let fields = kind.definition.fields.iter().map(|it| it.name.clone());
    let values = kind
        .definition
        .values
        .iter()
        .map(|it| format!("values.{}", it.name));
    Vec::from_iter(fields.chain(values).map(|name| Heading {
        name,
        is_time: false,
    }))
}

/// Those whose metadata holds at some time in `reach`, unless it alone shows that they fail `filter`.
pub(super) fn rows(
    context: &Context<'_>,
    kind: &Type,
    inputs: &Inputs,
    keys: &Keys,
    filter: &Condition<'_>,
    reach: &Range<Time>,
) -> Outcome<Vec<Row>> {
    let (fields, values) = (&kind.definition.fields, &kind.definition.values);
    let inputs = Vec::from_iter(inputs.used.iter().map(|&place| match fields.get(place) {
        Some(field) if kind.origin == Origin::Tsds => Input::Meta(field.name.split('.').collect()),
        Some(tag) => Input::Meta(vec![&tag.name]),
        None => Input::Value(kind.series_name(&values[place - fields.len()].name)),
    }));
    let wanted = BTreeSet::from_iter(inputs.iter().filter_map(|it| Some(it.path()?[0])));
    let grouped = Vec::from_iter(keys.inputs.iter().filter_map(|it| inputs[it.0].path()));
    let (mut rows, mut series) = (Vec::new(), 0);
    let mut add = |measurement: &Measurement, span: &Range<Time>, meta: &Value| {
        let known = Vec::from_iter(
            inputs
                .iter()
                .map(|it| Some(Cell::meta(look_up(meta, it.path()?)))),
        );
        if !filter::may_hold(context, filter, &known)? {
            return Ok(());
        }
        let mut cells = Vec::new();
        for (cell, input) in known.into_iter().zip(&inputs) {
            cells.push(match input {
                Input::Meta(_) => cell.unwrap_or(Cell::Null),
                Input::Value(name) => {
                    let tags = measurements::pairs(&measurement.tags);
                    let found = context.view.series_with(kind.origin, name, tags)?;
                    series += usize::from(found.is_some());
                    let stretch = found.map(|series| Stretch {
                        series,
                        span: span.clone(),
                        schedule: measurement.schedule,
                    });
                    Cell::Stored(Vec::from_iter(stretch).into())
                }
            });
        }
        if series > MAX_QUERY_SERIES {
            let problem = format!("over {MAX_QUERY_SERIES} series match; ask for fewer with where");
            return Err(ApiError::invalid(problem));
        }
        context.hold(size_of::<Row>() + cells.iter().map(weight).sum::<usize>())?;
        let span = span.clone();
        rows.push(Row { cells, span });
        Ok(())
    };
    measurements::each(context.view, kind, |measurement| {
        measurement.each_version(context.view, kind, &wanted, |span, meta| {
            if span.end <= reach.start || reach.end.max(reach.start + 1) <= span.start {
                return Ok(());
            }
            let mut count = 0;
            unwind(&mut Value::Object(meta), &grouped, &mut |meta| {
                count += 1;
                if count > MAX_UNWOUND {
                    return Err(ApiError::invalid(format!(
                        "the lists in by would put one measurement into over {MAX_UNWOUND} groups"
                    )));
                }
                context.check_time()?;
                add(&measurement, &span, meta)
            })
        })
    })?;
    Ok(rows)
}

impl Input<'_> {
    fn path(&self) -> Option<&[&str]> {
        match self {
            Self::Meta(path) => Some(path),
            Self::Value(_) => None,
        }
    }
}

/// About the memory that it takes.
fn weight(cell: &Cell) -> usize {
    fn of_value(value: &Value) -> usize {
        size_of::<Value>()
            + match value {
                Value::String(text) => text.len(),
                Value::Array(items) => items.iter().map(of_value).sum(),
                Value::Object(members) => members
                    .iter()
                    .map(|it| 64 + it.0.len() + of_value(it.1))
                    .sum(),
                _ => 0,
            }
    }
    size_of::<Cell>()
        + match cell {
            Cell::Meta(value) => of_value(value),
            _ => 2 * size_of::<Stretch>(),
        }
}

/// A way that leads through a list gives a list.
fn look_up(meta: &Value, path: &[&str]) -> Value {
    match (meta, path) {
        (_, []) => meta.clone(),
        (Value::Array(items), _) => {
            let each = items.iter().flat_map(|it| match look_up(it, path) {
                Value::Array(inner) => inner,
                Value::Null => Vec::new(),
                other => vec![other],
            });
            each.collect()
        }
        (_, [first, rest @ ..]) => look_up(&meta[first], rest),
    }
}

/// Shows `visit` the metadata with each list that is on one of the ways replaced by each of its
/// items in turn, so that a measurement is in a group for each.
fn unwind(
    meta: &mut Value,
    paths: &[&[&str]],
    visit: &mut dyn FnMut(&Value) -> Outcome<()>,
) -> Outcome<()> {
    fn at<'v>(meta: &'v mut Value, path: &[&str]) -> Option<&'v mut Value> {
        path.iter().try_fold(meta, |it, name| it.get_mut(name))
    }
    let mut ways = paths
        .iter()
        .flat_map(|path| (1..=path.len()).map(|length| &path[..length]));
    let found = ways.find_map(|way| Some((way, std::mem::take(at(meta, way)?.as_array_mut()?))));
    let Some((way, items)) = found else {
        return visit(meta);
    };
    let put = |meta: &mut Value, value| at(meta, way).map(|place| *place = value);
    for item in items.iter().chain(items.is_empty().then_some(&Value::Null)) {
        put(meta, item.clone());
        unwind(meta, paths, visit)?;
    }
    put(meta, Value::Array(items));
    Ok(())
}
