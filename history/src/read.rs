//! Reading points: from the rollups of sealed time, then from the chunks with the head laid over them.

use crate::head::span_both;
use crate::rollup::{MAX_VALUES, Rollup};
use crate::sources::Detail;
use crate::stored::{RAW, entries, stored_extent};
use crate::summary::{overlay, within};
use crate::{Bucket, Error, Grid, Point, SeriesId, Statistic, Time, View, lock};
use rusqlite::Connection;
use std::ops::Range;

/// How to roll points up.
#[derive(Clone, Debug)]
pub struct Question {
    pub range: Range<Time>,
    pub grid: Grid,
    /// Whether buckets keep their values, as percentiles and histograms need.
    pub keeps_values: bool,
}

impl Question {
    pub fn new(range: Range<Time>, grid: Grid, statistic: Statistic) -> Self {
        Self {
            range,
            grid,
            keeps_values: statistic.is_percentile(),
        }
    }

    fn detail(&self) -> Detail {
        match self.grid {
            Grid::Every(step) => Detail::Preferred(step),
            _ => Detail::Finest,
        }
    }
}

impl View<'_> {
    /// The buckets that have a point, in order, with the points of all these series pooled. Sealed
    /// time comes from the rollups of the grid's own step, or else from the finest that are kept;
    /// such a rollup counts as a whole where it starts, if any of it is in the range.
    pub fn rollup(&self, series: &[SeriesId], question: &Question) -> Result<Vec<Bucket>, Error> {
        Ok(self
            .rollup_from(series, question, question.detail(), usize::MAX)?
            .0)
    }

    /// As [`Self::rollup`], but of one series and no more than so many buckets. Gives the start of
    /// the next too, if there is one.
    pub fn first_buckets(
        &self,
        series: SeriesId,
        question: &Question,
        most: usize,
    ) -> Result<(Vec<Bucket>, Option<Time>), Error> {
        self.rollup_from(&[series], question, question.detail(), most)
    }

    fn rollup_from(
        &self,
        series: &[SeriesId],
        question: &Question,
        detail: Detail,
        most: usize,
    ) -> Result<(Vec<Bucket>, Option<Time>), Error> {
        // Counting first makes a refusal quick. Of the first few buckets, only reading tells the cost.
        let (is_whole, mut points) = (most == usize::MAX, 0);
        for &one in series.iter().filter(|_| is_whole || question.keeps_values) {
            points += self.count(one, &question.range, detail)?;
        }
        self.charge_scan(points)?;
        if question.keeps_values && points > MAX_VALUES {
            return Err(Error::Limit(format!(
                "a percentile or histogram may be of {MAX_VALUES} points, and this is of {points}; ask for a shorter time or fewer series"
            )));
        }
        let mut rollup = Rollup::new(&question.grid, question.keeps_values, most);
        for &one in series {
            self.scan(one, &question.range, detail, |points, granularity| {
                self.charge_scan(if is_whole { 0 } else { points.len() })?;
                self.charge_result(rollup.add(points, granularity))?;
                Ok(rollup.overflow.is_none())
            })?;
        }
        let next = rollup.overflow;
        Ok((rollup.finish(), next))
    }

    /// What one archive of a series' policy has for a range of whole buckets: the start and the
    /// statistic of each that has one.
    pub fn archived(
        &self,
        series: SeriesId,
        granularity: Time,
        range: Range<Time>,
        statistic: Statistic,
    ) -> Result<Vec<(Time, f64)>, Error> {
        let question = Question::new(range, Grid::Every(granularity), statistic);
        Bucket::column(
            &self
                .rollup_from(&[series], &question, Detail::Only(granularity), usize::MAX)?
                .0,
            statistic,
        )
    }

    /// The points as they were sent; for sealed time, the finest rollups that are kept.
    pub fn points(&self, series: SeriesId, range: &Range<Time>) -> Result<Vec<Point>, Error> {
        let count = self.count(series, range, Detail::Finest)?;
        self.charge_scan(count)?;
        let mut all = Vec::new();
        self.scan(series, range, Detail::Finest, |points, _| {
            self.charge_result(points.len())?;
            all.extend_from_slice(points);
            Ok(true)
        })?;
        Ok(all)
    }

    /// Shows `visit` what [`Self::points`] gives, in runs, each with its granularity.
    pub(crate) fn each_run(
        &self,
        series: SeriesId,
        range: &Range<Time>,
        mut visit: impl FnMut(&[Point], Time),
    ) -> Result<(), Error> {
        self.charge_scan(self.count(series, range, Detail::Finest)?)?;
        self.scan(series, range, Detail::Finest, |points, granularity| {
            visit(points, granularity);
            Ok(true)
        })
    }

    /// The least range that covers this one and ends within none of the finest rollups that are kept.
    pub fn whole_rollups(
        &self,
        series: SeriesId,
        range: &Range<Time>,
    ) -> Result<Range<Time>, Error> {
        if !series.has_policy {
            return Ok(range.clone());
        }
        let sources = self.sources(series, range, Detail::Finest)?;
        let whole = sources
            .iter()
            .map(|(granularity, own)| Grid::Every(1.max(*granularity)).widen(own));
        Ok(whole.fold(range.clone(), |all, it| {
            all.start.min(it.start)..all.end.max(it.end)
        }))
    }

    /// The times of the oldest and the newest that is stored, if anything is.
    pub fn extent(&self, series: SeriesId) -> Result<Option<(Time, Time)>, Error> {
        let fresh = lock(&self.history.heads).extent(series.number);
        let stored = stored_extent(self.db, series.number)?;
        Ok([fresh, stored].into_iter().flatten().reduce(span_both))
    }

    /// The points from the start of a range on, as far as one chunk goes.
    pub(crate) fn some_points(
        &self,
        series: SeriesId,
        range: &Range<Time>,
    ) -> Result<Vec<Point>, Error> {
        let mut found = Vec::new();
        self.scan(series, range, Detail::Finest, |points, _| {
            found.extend_from_slice(points);
            Ok(found.is_empty())
        })?;
        Ok(found)
    }

    /// About how many points a scan would read.
    fn count(&self, series: SeriesId, range: &Range<Time>, detail: Detail) -> Result<usize, Error> {
        let mut count = lock(&self.history.heads).count(series.number, range);
        for (granularity, range) in self.sources(series, range, detail)? {
            for entry in entries(self.db, series.number, granularity, &range)? {
                count += entry.points;
            }
        }
        Ok(count)
    }

    /// Shows `visit` runs of points, in order, each with its granularity, for as long as it gives true.
    fn scan(
        &self,
        series: SeriesId,
        range: &Range<Time>,
        detail: Detail,
        mut visit: impl FnMut(&[Point], Time) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        debug_assert!(
            !self.db.is_busy(),
            "a scan of the catalogue holds an old snapshot"
        );
        // In this order, since a flush writes chunks before it lets go of the head.
        let mut fresh = lock(&self.history.heads)
            .copy(series.number, range)
            .into_iter()
            .peekable();
        let _snapshot = Snapshot::take(self.db)?;
        for (granularity, range) in self.sources(series, range, detail)? {
            for entry in entries(self.db, series.number, granularity, &range)? {
                let mut points = self.history.load_chunk(self.db, series.number, &entry)?;
                if granularity == RAW {
                    let newer = std::iter::from_fn(|| fresh.next_if(|it| it.time <= entry.last));
                    points = overlay(points, newer);
                }
                if !visit(within(&points, &range), granularity)? {
                    return Ok(());
                }
            }
            if granularity == RAW {
                visit(within(&Vec::from_iter(&mut fresh), &range), RAW)?;
            }
        }
        Ok(())
    }
}

/// Holds the database still, whether or not a transaction is open.
struct Snapshot<'a>(&'a Connection);

impl<'a> Snapshot<'a> {
    fn take(db: &'a Connection) -> Result<Self, Error> {
        db.prepare_cached("SAVEPOINT scan")?.execute([])?;
        Ok(Self(db))
    }
}

impl Drop for Snapshot<'_> {
    fn drop(&mut self) {
        // A connection that is left in a transaction is not lent again.
        let _ = self
            .0
            .prepare_cached("RELEASE scan")
            .and_then(|mut it| it.execute([]));
    }
}
