//! What time does to a series: sealing the buckets that can no longer change, and expiry.

use crate::flush::Edit;
use crate::policy::present_of;
use crate::stored::{RAW, entries, stored_extent};
use crate::summary::within;
use crate::time::floor;
use crate::{Archive, Bucket, Error, HOUR, History, Point, Policy, Statistic, Time};
use rusqlite::{Connection, OptionalExtension};
use std::collections::BTreeSet;
use std::ops::Range;

/// However short the back window, points stay this long for the APIs that read them one by one.
const KEPT_RAW: Time = HOUR;

impl History {
    pub(crate) fn age(&self, db: &Connection, series: i64) -> Result<Edit, Error> {
        let mut edit = Edit::new(series);
        let mut select = db.prepare_cached("SELECT policy, sealed FROM series WHERE id = ?1")?;
        let found = select.query_row([series], |row| <(Option<String>, Time)>::try_from(row));
        let (name, sealed) = found.optional()?.unwrap_or_default();
        let policy = name.as_ref().and_then(|name| self.policy(name));
        let retention = self.limits.retention.filter(|_| name.is_none());
        if policy.is_none() && retention.is_none() {
            return Ok(edit);
        }
        let present = stored_extent(db, series)?.map_or(0, |it| present_of(it.1));
        let mut expiries = Vec::from_iter(retention.map(|it| (RAW, present - it)));
        if let Some(policy) = policy {
            self.seal(db, &mut edit, &policy, present, sealed)?;
            expiries.push((RAW, policy.kept_from(present)));
            expiries.extend(
                policy
                    .archives
                    .iter()
                    .map(|it| (it.granularity, it.kept_from(present))),
            );
        }
        for (granularity, kept_from) in expiries {
            let old = entries(db, series, granularity, &(0..kept_from))?.into_iter();
            edit.removed
                .extend(old.filter(|it| it.last < kept_from).map(|it| it.id));
        }
        Ok(edit)
    }

    fn seal(
        &self,
        db: &Connection,
        edit: &mut Edit,
        policy: &Policy,
        present: Time,
        sealed: Time,
    ) -> Result<(), Error> {
        let Some(cycle) = policy.cycle() else {
            return Ok(());
        };
        let range = sealed..floor(policy.horizon(present).min(present - KEPT_RAW), cycle);
        let chunks = entries(db, edit.series, RAW, &(0..range.end))?;
        let freed = chunks
            .iter()
            .filter(|it| it.last < range.end)
            .map(|it| it.points);
        if range.is_empty() || freed.sum::<usize>() < self.chunk_points / 2 {
            return Ok(());
        }
        let percents = policy.percents();
        let tier = |archive| {
            Tier::new(
                archive,
                range.start.max(Archive::kept_from(archive, present))..range.end,
                &percents,
            )
        };
        let mut tiers = Vec::from_iter(policy.archives.iter().map(tier));
        for entry in &chunks {
            let points = self.salvage(db, edit, entry)?;
            // Readers pass over the sealed part of the chunk that the boundary runs through.
            edit.removed.pop_if(|_| entry.last >= range.end);
            for tier in &mut tiers {
                tier.add(&points);
                let whole = tier.rows.len() - tier.rows.len() % self.chunk_points;
                self.add_chunks(
                    edit,
                    tier.granularity,
                    &Vec::from_iter(tier.rows.drain(..whole)),
                );
            }
        }
        for mut tier in tiers {
            tier.close();
            self.file(db, edit, tier.granularity, &tier.rows)?;
        }
        edit.sealed = Some(range.end);
        Ok(())
    }
}

/// The rollups of one granularity, as they are made.
struct Tier<'a> {
    granularity: Time,
    range: Range<Time>,
    percents: &'a BTreeSet<u8>,
    open: Option<Bucket>,
    rows: Vec<Point>,
}

impl<'a> Tier<'a> {
    fn new(archive: &Archive, range: Range<Time>, percents: &'a BTreeSet<u8>) -> Self {
        Self {
            granularity: archive.granularity,
            range,
            percents,
            open: None,
            rows: Vec::new(),
        }
    }

    fn add(&mut self, points: &[Point]) {
        for point in within(points, &self.range) {
            let start = floor(point.time, self.granularity);
            if self.open.as_ref().is_some_and(|it| it.start != start) {
                self.close();
            }
            let keeps_values = !self.percents.is_empty();
            self.open
                .get_or_insert_with(|| Bucket::new(start, keeps_values))
                .add(&point.datum);
        }
    }

    /// A bucket of one value becomes a plain point, so it costs no more than that did.
    fn close(&mut self) {
        let Some(mut bucket) = self.open.take() else {
            return;
        };
        if bucket.summary.count > 1 {
            bucket.finish();
            let percentile = |&percent: &u8| {
                Some((
                    percent,
                    bucket.get(Statistic::Interpolated(percent.into())).ok()??,
                ))
            };
            bucket.summary.percentiles = self.percents.iter().filter_map(percentile).collect();
        }
        self.rows.push(Point {
            time: bucket.start,
            datum: bucket.summary.into(),
        });
    }
}
