//! One instrumentation's values in memory, a slot for each `granularity` seconds.

mod shelved;
mod tracks;

use crate::{Interval, Series, Slot};
use calor_model::{Scope, Tally};
pub(crate) use shelved::Resume;
use shelved::Shelved;
use std::collections::{BTreeMap, VecDeque};
use tracks::Track;

/// A slot that is still being filled.
#[derive(Clone, Default)]
struct Open {
    tally: Tally,
    dropped: u64,
    reporting: u32,
    expected: u32,
}

pub(crate) struct Slots {
    granularity: u64,
    scope: Scope,
    /// The second in which the instrumentation was created.
    first_second: u64,
    /// Where the reports have come to.
    through: u64,
    tracks: BTreeMap<String, Track>,
    /// How many hosts should be reporting now.
    pub(crate) sources: u32,
    /// Ascending.
    closed: VecDeque<Slot>,
    /// By their starts, none of which is among the closed ones.
    open: BTreeMap<u64, Open>,
    bytes: usize,
    /// Present if the slots are kept on disk too.
    shelved: Option<Shelved>,
}

impl Slots {
    pub(crate) fn new(granularity: u64, scope: Scope, first_second: u64) -> Self {
        Self {
            granularity,
            scope,
            first_second,
            through: first_second,
            tracks: BTreeMap::new(),
            sources: 0,
            closed: VecDeque::new(),
            open: BTreeMap::new(),
            bytes: 0,
            shelved: None,
        }
    }

    fn slot_start(&self, second: u64) -> u64 {
        second - second % self.granularity
    }

    /// How many closed slots start before `second`.
    fn place_of(&self, second: u64) -> usize {
        self.closed.partition_point(|slot| slot.start < second)
    }

    /// Opens a slot, with whatever it already holds. `None` if that is on disk and cannot be read.
    fn open_at(&mut self, start: u64) -> Option<&mut Open> {
        let mut earlier = None;
        if !self.open.contains_key(&start) {
            let place = self.place_of(start);
            earlier = if self
                .closed
                .get(place)
                .is_some_and(|slot| slot.start == start)
            {
                self.closed
                    .remove(place)
                    .inspect(|slot| self.bytes -= slot.bytes())
            } else {
                self.shelved
                    .as_ref()
                    .map_or(Ok(None), |shelved| shelved.fetch(start))
                    .ok()?
            };
        }
        if let Some(shelved) = &mut self.shelved {
            shelved.note_change(start);
        }
        Some(
            self.open
                .entry(start)
                .or_insert_with(|| earlier.map(Open::from).unwrap_or_default()),
        )
    }

    fn close_before(&mut self, start: u64) {
        while let Some(entry) = self.open.first_entry().filter(|entry| *entry.key() < start) {
            let (start, open) = entry.remove_entry();
            self.keep(open.finish(start));
        }
    }

    fn keep(&mut self, slot: Slot) {
        self.bytes += slot.bytes();
        self.closed.insert(self.place_of(slot.start), slot);
    }

    /// The start of the oldest slot that is within `retention` seconds of the latest report. The
    /// newest complete slot always is.
    pub(crate) fn oldest_retained(&self, retention: u64) -> u64 {
        self.slot_start(self.through.saturating_sub(retention.max(self.granularity)))
    }

    pub(crate) fn expire(&mut self, retention: u64) {
        (0..self.place_of(self.oldest_retained(retention))).for_each(|_| _ = self.drop_oldest());
    }

    /// Gives the bytes that this freed, and whether the slot is now gone for good.
    pub(crate) fn drop_oldest(&mut self) -> Option<(usize, bool)> {
        let slot = self.closed.pop_front()?;
        self.bytes -= slot.bytes();
        let end = slot.start + self.granularity;
        let on_disk = self
            .shelved
            .as_mut()
            .is_some_and(|shelved| shelved.release(slot.start, end));
        Some((slot.bytes(), !on_disk))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn open_bytes(&self) -> usize {
        self.open.values().map(|open| open.tally.bytes()).sum()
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

    /// What memory holds of an interval.
    pub(crate) fn series(&self, interval: Interval) -> Series {
        let closed = self
            .closed
            .range(self.place_of(interval.start)..self.place_of(interval.end()));
        let open = self.open.range(interval.start..interval.end());
        let mut slots: Vec<_> = closed
            .cloned()
            .chain(open.map(|(&start, open)| open.clone().finish(start)))
            .collect();
        slots.sort_by_key(|slot| slot.start);
        Series {
            interval,
            granularity: self.granularity,
            scope: self.scope,
            slots,
        }
    }
}

impl Open {
    fn finish(self, start: u64) -> Slot {
        Slot {
            start,
            value: self.tally.finish(),
            dropped: self.dropped,
            reporting: self.reporting,
            expected: self.expected,
        }
    }
}

impl From<Slot> for Open {
    fn from(slot: Slot) -> Self {
        let mut tally = Tally::default();
        tally.merge(&slot.value);
        Self {
            tally,
            dropped: slot.dropped,
            reporting: slot.reporting,
            expected: slot.expected,
        }
    }
}

#[cfg(test)]
mod tests;
