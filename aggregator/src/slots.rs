//! One instrumentation's values, a slot for each `granularity` seconds.

use crate::Interval;
use calor_model::{MAX_SLOTS, Reading, Report, Scope, Tally, Value};
use std::collections::VecDeque;

/// What was measured from `start` for one granularity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot {
    pub start: u64,
    pub value: Value,
    pub dropped: u64,
    /// How many hosts reported all of it, on time.
    pub reporting: u32,
}

/// The slot that is still being filled.
#[derive(Clone, Default)]
struct Open {
    start: u64,
    tally: Tally,
    dropped: u64,
    /// Seconds whose numbers are known to belong to this slot.
    sure_seconds: u64,
}

pub(crate) struct Slots {
    granularity: u64,
    scope: Scope,
    /// The second in which the instrumentation was created.
    first_second: u64,
    /// Where the latest report ended.
    through: u64,
    closed: VecDeque<Slot>,
    open: Option<Open>,
    bytes: usize,
}

impl Slots {
    pub(crate) fn new(granularity: u64, scope: Scope, first_second: u64) -> Self {
        Self {
            granularity,
            scope,
            first_second,
            through: first_second,
            closed: VecDeque::new(),
            open: None,
            bytes: 0,
        }
    }

    fn slot_start(&self, second: u64) -> u64 {
        second - second % self.granularity
    }

    /// Files a report's reading for this instrumentation, or notes that there was none.
    pub(crate) fn record(&mut self, report: &Report, reading: Option<&Reading>) {
        if report.end == self.first_second && self.through == self.first_second {
            // Taken just before the instrumentation was created.
            return;
        }
        if report.end <= self.through {
            self.forget_from(report.end.saturating_sub(1));
        }
        let start = report
            .end
            .saturating_sub(report.seconds.clamp(1, MAX_SLOTS))
            .max(self.through);
        let seconds = report.end - start;
        match reading {
            None => {}
            Some(reading) if self.scope == Scope::Point => {
                let open = self.open_at(report.end - 1);
                if open.sure_seconds == 0 {
                    open.add(&reading.value, reading.dropped, u64::MAX);
                }
            }
            Some(reading) if self.slot_start(start) == self.slot_start(report.end - 1) => {
                let sure = report.punctual || seconds > 1;
                self.open_at(start).add(
                    &reading.value,
                    reading.dropped,
                    if sure { seconds } else { 0 },
                );
            }
            // The collector was held up, so the total is known but not its timing. An even spread
            // keeps the total and invents no spike; the slots are marked as not reported.
            Some(reading) => {
                for index in 0..seconds {
                    let dropped = if index == 0 { reading.dropped } else { 0 };
                    self.open_at(start + index).add(
                        &reading.value.share(index, seconds),
                        dropped,
                        0,
                    );
                }
            }
        }
        self.through = report.end;
        self.close_before(self.slot_start(report.end));
    }

    /// The wall clock stepped back. What is filed from `second` on would pass for current data.
    fn forget_from(&mut self, second: u64) {
        let start = self.slot_start(second);
        while let Some(slot) = self.closed.pop_back_if(|slot| slot.start >= start) {
            self.bytes -= slot.bytes();
        }
        self.open = None;
        self.through = second;
        self.first_second = self.first_second.min(start);
    }

    fn open_at(&mut self, second: u64) -> &mut Open {
        let start = self.slot_start(second);
        self.close_before(start);
        self.open.get_or_insert_with(|| Open {
            start,
            ..Open::default()
        })
    }

    fn close_before(&mut self, start: u64) {
        if let Some(open) = self.open.take_if(|open| open.start < start) {
            let slot = self.finish(open);
            self.bytes += slot.bytes();
            self.closed.push_back(slot);
        }
    }

    fn finish(&self, open: Open) -> Slot {
        let expected =
            (open.start + self.granularity).saturating_sub(open.start.max(self.first_second));
        let reporting = (open.sure_seconds >= expected).into();
        Slot {
            start: open.start,
            value: open.tally.finish(),
            dropped: open.dropped,
            reporting,
        }
    }

    /// Drops the slots that ended more than `retention` seconds before the latest report did.
    pub(crate) fn expire(&mut self, retention: u64) {
        // The newest stays until there is a newer.
        let retention = retention.max(self.granularity);
        while self
            .closed
            .front()
            .is_some_and(|slot| slot.start + self.granularity + retention <= self.through)
        {
            self.drop_oldest();
        }
    }

    /// Gives the bytes that this freed.
    pub(crate) fn drop_oldest(&mut self) -> usize {
        let freed = self.closed.pop_front().map_or(0, |slot| slot.bytes());
        self.bytes -= freed;
        freed
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn open_bytes(&self) -> usize {
        self.open.as_ref().map_or(0, |open| open.tally.bytes())
    }

    pub(crate) fn len(&self) -> usize {
        self.closed.len()
    }

    pub(crate) fn through(&self) -> u64 {
        self.through
    }

    /// The end of the newest complete slot. If reports have stopped, that is a gap and not the
    /// last good value.
    pub(crate) fn newest_end(&self, now: u64) -> u64 {
        self.slot_start(self.through.clamp(now.saturating_sub(2), now))
    }

    /// The end of the first slot, until it is complete.
    pub(crate) fn awaited_first_end(&self) -> Option<u64> {
        let end = self.slot_start(self.first_second) + self.granularity;
        (self.through < end).then_some(end)
    }

    pub(crate) fn series(&self, interval: Interval) -> Series {
        let from = self
            .closed
            .partition_point(|slot| slot.start < interval.start);
        let to = self
            .closed
            .partition_point(|slot| slot.start < interval.end());
        let open = self
            .open
            .iter()
            .filter(|open| (interval.start..interval.end()).contains(&open.start));
        let slots = self
            .closed
            .range(from..to)
            .cloned()
            .chain(open.map(|open| self.finish(open.clone())));
        Series {
            interval,
            granularity: self.granularity,
            scope: self.scope,
            slots: slots.collect(),
        }
    }
}

impl Open {
    fn add(&mut self, value: &Value, dropped: u64, sure_seconds: u64) {
        self.tally.merge(value);
        self.dropped += dropped;
        self.sure_seconds = self.sure_seconds.saturating_add(sure_seconds);
    }
}

impl Slot {
    fn bytes(&self) -> usize {
        size_of::<Self>() + self.value.bytes()
    }
}

/// The slots of an interval, shared out of the store so that no lock is held while they are used.
#[derive(Clone, Debug)]
pub struct Series {
    pub interval: Interval,
    pub granularity: u64,
    pub scope: Scope,
    /// Ascending; slots of which nothing is known are missing.
    pub slots: Vec<Slot>,
}

impl Series {
    /// The part within an interval of whole slots.
    pub fn part(&self, interval: Interval) -> Self {
        let from = self
            .slots
            .partition_point(|slot| slot.start < interval.start);
        let to = self
            .slots
            .partition_point(|slot| slot.start < interval.end());
        Self {
            interval,
            slots: self.slots[from..to].to_vec(),
            ..*self
        }
    }

    /// How many slots the interval has room for.
    pub fn width(&self) -> u64 {
        self.interval.duration / self.granularity
    }

    /// The sum of the slots; for a point metric, the first that has data.
    pub fn value(&self) -> Value {
        match (self.slots.first(), self.scope) {
            (Some(first), Scope::Point) => first.value.clone(),
            _ => self.sum(),
        }
    }

    /// All the slots together, whatever the metric.
    pub fn sum(&self) -> Value {
        if let [only] = self.slots.as_slice() {
            return only.value.clone();
        }
        let mut tally = Tally::default();
        self.slots.iter().for_each(|slot| tally.merge(&slot.value));
        tally.finish()
    }

    pub fn dropped(&self) -> u64 {
        self.slots.iter().map(|slot| slot.dropped).sum()
    }

    /// The fewest hosts that reported any one slot.
    pub fn minreporting(&self) -> u32 {
        let gapless = self.slots.len() as u64 == self.width();
        self.slots
            .iter()
            .map(|slot| slot.reporting)
            .min()
            .filter(|_| gapless)
            .unwrap_or(0)
    }

    /// The memory of the packed values, as a measure of the work that they are.
    pub fn bytes(&self) -> usize {
        self.slots.iter().map(Slot::bytes).sum()
    }
}

#[cfg(test)]
mod tests;
