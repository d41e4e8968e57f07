//! Reading points: from the rollups of sealed time, then from the chunks with the head laid over them.

use crate::head::span_both;
use crate::policy::present_of;
use crate::rollup::{MAX_VALUES, Rollup};
use crate::summary::{overlay, within};
use crate::time::{ceiling, common_multiple, floor};
use crate::{
    Archive, Bucket, Error, Grid, LATEST, Point, SECOND, SeriesId, Statistic, Time, View, chunk,
    lock,
};
use rusqlite::{Connection, OptionalExtension, params};
use std::ops::Range;
use tracing::error;

/// The granularity of points as they were sent.
pub(crate) const RAW: Time = 0;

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

/// Which rollups sealed time is read from.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    Finest,
    /// Of this granularity where they are kept, and else the finest.
    Preferred(Time),
    /// Of this granularity; and nothing, sealed or not, from before the oldest that is kept.
    Only(Time),
}

/// A stretch of time, and the granularity that it is read from.
type Source = (Time, Range<Time>);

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

    /// An archive's granularity, and the time from which the series has it.
    fn kept(
        &self,
        series: SeriesId,
        archive: &Archive,
        present: Time,
    ) -> Result<(Time, Time), Error> {
        let mut select = self
            .db
            .prepare_cached("SELECT before FROM expired WHERE series = ?1 AND granularity = ?2")?;
        let expired = select
            .query_row([series.number, archive.granularity], |row| row.get(0))
            .optional()?;
        Ok((
            archive.granularity,
            archive.kept_from(present).max(expired.unwrap_or(0)),
        ))
    }

    /// Where each part of a range is best read from, oldest first.
    fn sources(
        &self,
        series: SeriesId,
        range: &Range<Time>,
        detail: Detail,
    ) -> Result<Vec<Source>, Error> {
        let (retention, mut sources) = (self.history.limits.retention, Vec::new());
        let present = || Ok::<_, Error>(self.extent(series)?.map_or(0, |it| present_of(it.1)));
        if series.has_policy {
            let mut select = self
                .db
                .prepare_cached("SELECT policy, sealed FROM series WHERE id = ?1")?;
            let found = select.query_row([series.number], |row| <(String, Time)>::try_from(row));
            if let Some((name, sealed)) = found.optional()?
                && let Some(policy) = self.history.policy(&name)
            {
                let present = present()?;
                let own = policy.archives.iter().filter(|it| {
                    [Detail::Preferred, Detail::Only]
                        .iter()
                        .any(|with| with(it.granularity) == detail)
                });
                let others = policy
                    .archives
                    .iter()
                    .filter(|_| !matches!(detail, Detail::Only(_)));
                let archives: Vec<_> = own
                    .chain(others)
                    .map(|it| self.kept(series, it, present))
                    .collect::<Result<_, _>>()?;
                let kept_from = archives.iter().map(|it| it.1).min();
                sources.push((RAW, sealed.max(kept_from.unwrap_or(LATEST))..LATEST));
                sources.extend(sealed_sources(&archives, range.start..sealed));
            }
        } else {
            let from = retention.map_or(Ok(0), |it| present().map(|present| present - it))?;
            sources.push((RAW, from..LATEST));
        }
        // A rollup cannot be cut, and to leave out the one that a range starts in would hide its time.
        let clip = |(granularity, own): Source| {
            let start = own.start.max(floor(range.start, granularity.max(1)));
            (granularity, start..own.end.min(range.end))
        };
        Ok(sources
            .into_iter()
            .rev()
            .map(clip)
            .filter(|it| !it.1.is_empty())
            .collect())
    }
}

/// Newest first: each archive serves from where the one before has expired.
fn sealed_sources(archives: &[(Time, Time)], range: Range<Time>) -> Vec<Source> {
    let mut sources: Vec<Source> = Vec::new();
    for &(granularity, start) in archives {
        let end = match sources.last_mut() {
            None => range.end,
            Some(newer) if start.max(range.start) >= newer.1.start => continue,
            // They meet where a bucket of each ends, so that no point counts twice or not at all.
            Some(newer) => {
                let both = common_multiple(newer.0, granularity).unwrap_or(granularity);
                newer.1.start = ceiling(newer.1.start, both).min(newer.1.end);
                newer.1.start
            }
        };
        if start < end {
            sources.push((granularity, start..end));
        }
    }
    sources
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

/// What the index says of a chunk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub(crate) id: i64,
    pub(crate) first: Time,
    pub(crate) last: Time,
    pub(crate) points: usize,
}

impl Entry {
    pub(crate) const SELECT: &str =
        "SELECT id, first, last, points FROM chunks WHERE series = ?1 AND granularity = ?2";

    pub(crate) fn from_row(row: &rusqlite::Row<'_>) -> rusqlite::Result<Self> {
        let (id, first, last, points) = row.try_into()?;
        Ok(Self {
            id,
            first,
            last,
            points,
        })
    }
}

/// The chunks that reach into a range, in order.
pub(crate) fn entries(
    db: &Connection,
    series: i64,
    granularity: Time,
    range: &Range<Time>,
) -> Result<Vec<Entry>, Error> {
    let mut select =
        db.prepare_cached(&format!("{} AND last >= ?3 ORDER BY last", Entry::SELECT))?;
    let all = select.query_map(params![series, granularity, range.start], Entry::from_row)?;
    let reaching = all.take_while(|it| it.as_ref().map_or(true, |entry| entry.first < range.end));
    Ok(reaching.collect::<Result<_, _>>()?)
}

pub(crate) fn stored_extent(db: &Connection, series: i64) -> Result<Option<(Time, Time)>, Error> {
    // The coarsest rollups reach furthest back, as a rule; and the newest point is never sealed.
    let mut select = db.prepare_cached(
        "SELECT (SELECT first FROM chunks WHERE series = ?1 ORDER BY granularity DESC, last LIMIT 1),
            (SELECT max(last) FROM chunks WHERE series = ?1 AND granularity = 0)",
    )?;
    let (first, last): (Option<Time>, Option<Time>) =
        select.query_row([series], |row| row.try_into())?;
    Ok(first.zip(last))
}

impl crate::History {
    pub(crate) fn load_chunk(
        &self,
        db: &Connection,
        series: i64,
        entry: &Entry,
    ) -> Result<Vec<Point>, Error> {
        let mut select = db.prepare_cached("SELECT bytes FROM chunks WHERE id = ?1")?;
        let points = select.query_row([entry.id], |row| {
            let bytes = row.get_ref(0)?.as_blob().ok();
            Ok(bytes.and_then(|it| chunk::decode(it, entry.points)))
        })?;
        points.ok_or_else(|| {
            let (first, last) = (entry.first / SECOND, entry.last / SECOND);
            let damage = Error::Damaged(format!(
                "the points of series {series} from {first} to {last} fail their checksum"
            ));
            let count = &mut lock(&self.health).bad_chunks;
            *count += 1;
            if count.is_power_of_two() {
                error!("{damage}");
            }
            damage
        })
    }
}
