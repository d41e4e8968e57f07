//! Series that are still in the store, and what is asked of it about them.

use super::Outcome;
use super::cell::{Cell, Point};
use super::context::Context;
use super::functions::inexact;
use super::gaps::Gaps;
use crate::error::ApiError;
use crate::time;
use crate::tsds::language::{Expression, Reducer};
use crate::tsds::measurements::Schedule;
use calor_history::{Bucket, Datum, Error, Grid, SECOND, SeriesId, Time, Trend};
use std::ops::Range;

/// A series, for the time in which it belongs to a row.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    pub(super) series: SeriesId,
    pub(super) span: Range<Time>,
    pub(super) schedule: Schedule,
}

fn overlap(one: &Range<Time>, other: &Range<Time>) -> Range<Time> {
    one.start.max(other.start)..one.end.min(other.end)
}

/// The part of a series that lies in a span.
pub(super) fn clip(context: &Context<'_>, cell: &Cell, span: &Range<Time>) -> Outcome<Cell> {
    let Cell::Stored(stretches) = cell else {
        return Ok(cell.clone());
    };
    context.hold(size_of_val(&stretches[..]))?;
    let clipped = stretches.iter().map(|it| Stretch {
        span: overlap(&it.span, span),
        ..it.clone()
    });
    Ok(Cell::Stored(
        Vec::from_iter(clipped.filter(|it| !it.span.is_empty())).into(),
    ))
}

/// A point counts once, even if its measurement is in the group several times.
pub(super) fn pool<'a>(
    context: &Context<'_>,
    cells: impl Iterator<Item = &'a Cell>,
) -> Outcome<Cell> {
    let mut all = Vec::new();
    for cell in cells {
        if let Cell::Stored(stretches) = cell {
            context.hold(size_of_val(&stretches[..]))?;
            all.extend_from_slice(stretches);
        }
    }
    all.sort_by_key(|it| (it.series.number(), it.span.start));
    all.dedup_by(|later, earlier| {
        let joins = later.series == earlier.series && later.span.start <= earlier.span.end;
        if joins {
            earlier.span.end = earlier.span.end.max(later.span.end);
        }
        joins
    });
    Ok(Cell::Stored(all.into()))
}

/// What to read of each for a range. A rollup cannot be cut, so one at either end is taken whole.
fn parts(
    context: &Context<'_>,
    stretches: &[Stretch],
    range: &Range<Time>,
) -> Outcome<Vec<(SeriesId, Range<Time>)>> {
    let mut parts = Vec::new();
    for stretch in stretches {
        context.check_time()?;
        let own = overlap(&stretch.span, range);
        if !own.is_empty() {
            let own = context.view.whole_rollups(stretch.series, &own)?;
            context.note_read(&own);
            parts.push((stretch.series, own));
        }
    }
    Ok(parts)
}

/// A stored series with its points; any other cell as it is.
pub(super) fn read_out(context: &Context<'_>, cell: &Cell) -> Outcome<Cell> {
    let Cell::Stored(stretches) = cell else {
        return Ok(cell.clone());
    };
    let (mut all, mut is_coarse) = (Vec::new(), false);
    for stretch in stretches.chunks(1) {
        for (series, range) in parts(context, stretch, &context.range)? {
            let points = context.view.points(series, &range)?;
            context.hold(points.len() * size_of::<Point>())?;
            is_coarse |= points
                .iter()
                .any(|it| matches!(it.datum, Datum::Summary(_)));
            let points = points
                .iter()
                .map(|it| (it.time, Cell::number(it.datum.value())));
            match Gaps::of(stretch, &range) {
                Some(gaps) => all.extend(gaps.fill(context, points, None, &Cell::Null)?),
                None => all.extend(points),
            }
        }
    }
    all.sort_by_key(|it| it.0);
    Ok(if is_coarse {
        Cell::Coarse
    } else {
        Cell::Series
    }(all.into()))
}

pub(super) fn trend(context: &Context<'_>, stretches: &[Stretch]) -> Outcome<Trend> {
    Ok(context
        .view
        .trend(&parts(context, stretches, &context.range)?)?)
}

fn roll_up(
    context: &Context<'_>,
    of: &Expression,
    parts: &[(SeriesId, Range<Time>)],
    grid: &Grid,
    reducer: Reducer,
) -> Outcome<Vec<Bucket>> {
    let needs_values = reducer.needs_values();
    match context.view.pooled(parts, grid, needs_values) {
        Err(Error::Inexact) => Err(inexact(of)),
        Ok(all) if needs_values && all.iter().any(|it| it.values().is_err()) => Err(inexact(of)),
        other => Ok(other?),
    }
}

/// The query's whole time as one bucket.
pub(super) fn whole(
    context: &Context<'_>,
    of: &Expression,
    stretches: &[Stretch],
    reducer: Reducer,
) -> Outcome<Bucket> {
    let parts = parts(context, stretches, &context.range)?;
    let only = roll_up(context, of, &parts, &Grid::Whole, reducer)?.pop();
    Ok(only.unwrap_or_else(|| Bucket::of([])))
}

/// For the whole buckets that cover the query's time; with whether the last has no values.
pub(super) fn buckets(
    context: &Context<'_>,
    of: &Expression,
    stretches: &[Stretch],
    grid: &Grid,
    reducer: Reducer,
) -> Outcome<(Vec<Point>, bool)> {
    // Each bucket is to have as many points as the next.
    let interval = stretches.iter().filter_map(|it| it.schedule.interval).min();
    let grid = match (grid, interval) {
        (Grid::Every(step), Some(interval)) => Grid::Every((step / interval).max(1) * interval),
        _ => grid.clone(),
    };
    let range = grid.widen(&context.range);
    let buckets = roll_up(
        context,
        of,
        &parts(context, stretches, &range)?,
        &grid,
        reducer,
    )?;
    if let Some(misfit) = buckets
        .iter()
        .max_by_key(|it| it.overhang)
        .filter(|it| it.overhang != 0)
    {
        let (name, seconds) = (&of.name, misfit.overhang / SECOND);
        return Err(ApiError::invalid(format!(
            "around {}, {name} is kept only as rollups of {seconds} seconds, which do not fit these \
            buckets; aggregate by a multiple of {seconds}, or ask for later times",
            time::format(misfit.start, "%F %T UTC")
        )));
    }
    context.hold(buckets.len() * size_of::<Point>())?;
    let points = buckets
        .iter()
        .map(|it| Ok((it.start, reducer.of(context, it)?)));
    let mut points = points.collect::<Outcome<Vec<_>>>()?;
    if let Some(gaps) = Gaps::of(stretches, &range) {
        let empty = reducer.of(context, &Bucket::of([]))?;
        points = gaps.fill(context, points.into_iter(), Some(&grid), &empty)?;
    }
    let last_filled = buckets
        .iter()
        .rfind(|it| it.summary.count != 0)
        .map(|it| it.start);
    let is_last_empty = points.last().map(|it| it.0) != last_filled;
    Ok((points, is_last_empty))
}
