//! The journal's points in memory, by series.

use crate::journal::Batch;
use crate::summary::{overlay, within};
use crate::{Point, Time};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

/// What a series costs beside its points.
const RUN_BYTES: usize = 64;

#[derive(Default)]
pub(crate) struct Head {
    /// Each ascends.
    pub(crate) runs: HashMap<i64, Vec<Point>>,
    pub(crate) bytes: usize,
    /// The last row of the journal that it holds.
    pub(crate) through: i64,
    /// When it got its first row, and its last.
    pub(crate) written: Option<(Instant, Instant)>,
}

impl Head {
    pub(crate) fn add(&mut self, row: i64, batch: Batch) {
        let mut batch = batch.into_iter().peekable();
        while let Some((series, first)) = batch.next() {
            let run = self.runs.entry(series).or_insert_with(|| {
                self.bytes += RUN_BYTES;
                Vec::new()
            });
            let (capacity, mut boxed) = (run.capacity(), 0);
            let overtaken = match run.last() {
                Some(last) if last.time >= first.time => {
                    run.split_off(run.partition_point(|it| it.time < first.time))
                }
                _ => Vec::new(),
            };
            let rest = std::iter::from_fn(|| Some(batch.next_if(|it| it.0 == series)?.1));
            let new = std::iter::once(first).chain(rest);
            let new = new.inspect(|point| boxed += point.datum.boxed_bytes());
            // Doubling would leave a quarter of the budget unused.
            if run.len() == capacity {
                run.reserve_exact(4 + capacity / 4);
            }
            if overtaken.is_empty() {
                run.extend(new);
            } else {
                run.extend(overlay(overtaken, new));
            }
            self.bytes += (run.capacity() - capacity) * size_of::<Point>() + boxed;
        }
        let now = Instant::now();
        (self.through, self.written) = (row, Some((self.written.map_or(now, |it| it.0), now)));
    }
}

#[derive(Default)]
pub(crate) struct Heads {
    pub(crate) active: Head,
    /// The one before, until it is all in chunks.
    pub(crate) frozen: Option<Arc<Head>>,
}

impl Heads {
    /// Older first.
    fn runs(&self, series: i64) -> impl Iterator<Item = &[Point]> {
        let heads = self.frozen.as_deref().into_iter().chain([&self.active]);
        heads.filter_map(move |head| Some(head.runs.get(&series)?.as_slice()))
    }

    pub(crate) fn copy(&self, series: i64, range: &Range<Time>) -> Vec<Point> {
        self.runs(series).fold(Vec::new(), |older, newer| {
            overlay(older, within(newer, range).iter().cloned())
        })
    }

    pub(crate) fn count(&self, series: i64, range: &Range<Time>) -> usize {
        self.runs(series).map(|run| within(run, range).len()).sum()
    }

    /// The times of a series' first and last points.
    pub(crate) fn extent(&self, series: i64) -> Option<(Time, Time)> {
        let ends = self
            .runs(series)
            .filter_map(|run| Some((run.first()?.time, run.last()?.time)));
        ends.reduce(span_both)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.active.bytes + self.frozen.as_ref().map_or(0, |head| head.bytes)
    }
}

pub(crate) fn span_both(one: (Time, Time), other: (Time, Time)) -> (Time, Time) {
    (one.0.min(other.0), one.1.max(other.1))
}
