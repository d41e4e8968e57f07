//! The language's functions. The numbers themselves come from history.

use super::cell::{Cell, Point, Rank};
use super::context::Context;
use super::{Outcome, arithmetic, stored};
use crate::error::ApiError;
use crate::tsds::language::{Expression, Goal, Operation, Reducer};
use calor_history::{Bucket, Grid, Histogram, SECOND, Statistic, Time, Trend};
use serde_json::{Value, json};
use std::collections::BTreeMap;

/// Of `extrapolate(…, series)`.
const LINE_POINTS: Time = 20;

pub(super) fn apply(
    context: &Context<'_>,
    expression: &Expression,
    operands: &[Cell],
) -> Outcome<Cell> {
    let of = expression.operands.first().unwrap_or(expression);
    match (&expression.operation, operands) {
        (Operation::Number(number), _) => Ok(Cell::Number(*number)),
        (Operation::Arithmetic(sign), [left, right]) => {
            arithmetic::combine(context, expression, left, *sign, right)
        }
        (Operation::Reduce(reducer), [cell]) => reduce(context, of, cell, *reducer),
        (Operation::Aggregate(grid, reducer), [cell]) => {
            aggregate(context, of, cell, grid, *reducer)
        }
        (Operation::Extrapolate(goal), [cell]) => extrapolate(context, of, cell, *goal),
        (Operation::All, [cell]) => distinct(context, of, cell),
        _ => Err(ApiError::internal("an expression was not planned")),
    }
}

/// Why `of` has no exact answer, and what has one.
pub(super) fn inexact(of: &Expression) -> ApiError {
    fn field(expression: &Expression) -> Option<&str> {
        match expression.operation {
            Operation::Field => Some(&expression.name),
            _ => expression.operands.iter().find_map(field),
        }
    }
    let name = field(of).unwrap_or(&of.name);
    ApiError::invalid(format!(
        "this needs every point of {name}, and some of this time is kept only as rollups; ask for later \
        times, or about its averages, as in percentile(aggregate({name}, 3600, average), 95)"
    ))
}

pub(super) fn exact(of: &Expression, cell: Cell) -> Outcome<Cell> {
    match cell {
        Cell::Coarse(_) => Err(inexact(of)),
        other => Ok(other),
    }
}

impl Reducer {
    pub(super) fn needs_values(self) -> bool {
        !matches!(self, Self::Statistic(it) if !it.is_percentile())
    }

    pub(super) fn of(self, context: &Context<'_>, bucket: &Bucket) -> Outcome<Cell> {
        Ok(match self {
            Self::Statistic(statistic) => Cell::number(bucket.get(statistic)?),
            Self::Histogram(bin_size) => match Histogram::of(bucket.values()?, bin_size)? {
                None => Cell::Null,
                Some(histogram) => {
                    context.hold(size_of::<Histogram>() + size_of_val(&histogram.counts[..]))?;
                    Cell::Histogram(histogram.into())
                }
            },
        })
    }

    /// What it takes from a value: counting needs no number.
    fn number(self, cell: &Cell) -> Option<f64> {
        match (self, cell) {
            (_, Cell::Null) => None,
            (Self::Statistic(Statistic::Count), _) => Some(0.0),
            _ => cell.as_number(),
        }
    }
}

pub(super) fn reduce(
    context: &Context<'_>,
    of: &Expression,
    cell: &Cell,
    reducer: Reducer,
) -> Outcome<Cell> {
    let bucket = match exact(of, cell.clone())? {
        Cell::Stored(stretches) => stored::whole(context, of, &stretches, reducer)?,
        other => {
            let mut numbers = Vec::new();
            other.each_item(&mut |it| numbers.extend(reducer.number(it)));
            Bucket::of(numbers)
        }
    };
    reducer.of(context, &bucket)
}

fn points<'a>(of: &Expression, cell: &'a Cell) -> Outcome<&'a [Point]> {
    match cell {
        Cell::Series(points) => Ok(points),
        Cell::Coarse(_) => Err(inexact(of)),
        _ => Err(ApiError::invalid(format!(
            "{} is no series, which aggregate and extrapolate need",
            of.name
        ))),
    }
}

fn aggregate(
    context: &Context<'_>,
    of: &Expression,
    cell: &Cell,
    grid: &Grid,
    reducer: Reducer,
) -> Outcome<Cell> {
    let (mut buckets, is_last_empty) = match cell {
        Cell::Stored(stretches) => stored::buckets(context, of, stretches, grid, reducer)?,
        _ => {
            let (mut rest, mut buckets, mut is_empty) = (points(of, cell)?, Vec::new(), false);
            while let Some(first) = rest.first() {
                let span = grid.bucket(first.0);
                let (inside, after) =
                    rest.split_at(rest.partition_point(|it| it.0 < span.end).max(1));
                let bucket = Bucket::of(inside.iter().filter_map(|it| reducer.number(&it.1)));
                context.hold(size_of::<Point>())?;
                buckets.push((span.start, reducer.of(context, &bucket)?));
                (rest, is_empty) = (after, bucket.summary.count == 0);
            }
            (buckets, is_empty)
        }
    };
    // As upstream does: the last bucket is usually one whose points have yet to come.
    buckets.truncate(buckets.len() - usize::from(is_last_empty));
    Ok(Cell::Series(buckets.into()))
}

fn extrapolate(context: &Context<'_>, of: &Expression, cell: &Cell, goal: Goal) -> Outcome<Cell> {
    let mut trend = Trend::default();
    match cell {
        Cell::Stored(stretches) => trend = stored::trend(context, stretches)?,
        _ => {
            for (time, value) in points(of, cell)? {
                value.as_number().inspect(|&it| trend.add(*time, it, 1.0));
            }
        }
    }
    Ok(match goal {
        Goal::ValueAt(time) => Cell::number(trend.value_at(time)),
        // Rounding in the fit must not take a whole second away.
        Goal::TimeOf(value) => Cell::number(trend.time_of(value).map(|it| (it + 1e-3).floor())),
        Goal::Series => {
            let (start, length) = (
                context.range.start,
                (context.range.end - context.range.start) / SECOND,
            );
            let steps = length.min(LINE_POINTS - 1);
            let times = (0..=steps).map(|step| start + length * step / steps.max(1) * SECOND);
            context.hold(LINE_POINTS as usize * size_of::<Point>())?;
            Cell::Series(
                Vec::from_iter(times.map(|it| (it, Cell::number(trend.value_at(it))))).into(),
            )
        }
    })
}

fn distinct(context: &Context<'_>, of: &Expression, cell: &Cell) -> Outcome<Cell> {
    let mut found = BTreeMap::new();
    exact(of, stored::read_out(context, cell)?)?.each_item(&mut |item| {
        if let Some(text) = item.as_text() {
            found.entry(text).or_insert_with(|| item.clone());
        }
    });
    context.hold(found.keys().map(|it| it.len() + size_of::<Value>()).sum())?;
    let mut ranked = Vec::from_iter(found.into_values().map(|it| (it.rank(), it)));
    ranked.sort_by(|one, other| Rank::compare(&one.0, &other.0));
    Ok(Cell::meta(ranked.iter().map(|it| json!(it.1)).collect()))
}
