//! Nulls for the slots of a pushed series that got no point.
//!
//! Upstream stores blocks of a thousand slots, and shows every slot of a block that exists. The
//! same here breaks a chart's line at a gap, and keeps a long silence from filling the reply.

use super::Outcome;
use super::cell::{Cell, Point};
use super::context::Context;
use super::stored::Stretch;
use calor_history::{Grid, Time};
use std::ops::Range;

const BLOCK_SLOTS: Time = 1000;

pub(super) struct Gaps {
    interval: Time,
    within: Range<Time>,
}

impl Gaps {
    /// `None` unless points are expected at an interval.
    pub(super) fn of(stretches: &[Stretch], range: &Range<Time>) -> Option<Self> {
        let each = stretches.iter().filter_map(|it| {
            let start = it
                .span
                .start
                .max(it.schedule.regular_since?)
                .max(range.start);
            Some(Self {
                interval: it.schedule.interval?,
                within: start..it.span.end.min(range.end),
            })
        });
        each.reduce(|one, other| Self {
            interval: one.interval.min(other.interval),
            within: one.within.start.min(other.within.start)..one.within.end.max(other.within.end),
        })
    }

    /// Adds `empty` for each slot, or each of these buckets, that has nothing and is near one that has.
    pub(super) fn fill(
        &self,
        context: &Context<'_>,
        points: impl Iterator<Item = Point>,
        buckets: Option<&Grid>,
        empty: &Cell,
    ) -> Outcome<Vec<Point>> {
        let (slots, blocks) = (
            Grid::Every(self.interval),
            Grid::Every(self.interval * BLOCK_SLOTS),
        );
        let grid = buckets.unwrap_or(&slots);
        let pad = |all: &mut Vec<Point>, from: Time, to: Time| {
            let mut time = grid.bucket(from.max(self.within.start) - 1).end;
            while time < to.min(self.within.end) {
                context.view.charge_result(1)?;
                all.push((time, empty.clone()));
                time = grid.bucket(time).end;
            }
            Outcome::Ok(())
        };
        let (mut all, mut next, mut block_end) = (Vec::new(), 0, 0);
        for point in points {
            let own = grid.bucket(point.0);
            let block = blocks.widen(&own);
            if next < own.start {
                pad(&mut all, next, block_end.min(own.start))?;
                pad(&mut all, block.start.max(block_end).max(next), own.start)?;
            }
            all.push(point);
            (next, block_end) = (own.end, block.end);
        }
        pad(&mut all, next, block_end)?;
        Ok(all)
    }
}
