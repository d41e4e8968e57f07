//! One instrumentation's values in memory, a slot for each `granularity` seconds.

mod shelved;

use crate::{Interval, Series, Slot};
use calor_model::{MAX_SLOTS, Reading, Report, Scope, Tally, Value};
use serde::{Deserialize, Serialize};
pub(crate) use shelved::Resume;
use shelved::Shelved;
use std::collections::{BTreeMap, VecDeque};

/// A slot that is still being filled.
#[derive(Clone, Default)]
struct Open {
    tally: Tally,
    dropped: u64,
    reporting: u32,
}

/// How far one host's reports have come.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Track {
    /// Where its latest report ended.
    through: u64,
    /// The start of the last slot that it added to.
    slot: u64,
    /// The seconds whose numbers are known to belong to that slot.
    sure_seconds: u64,
}

/// A part of a reading, and the second to which it goes.
struct Share<'a> {
    second: u64,
    value: &'a Value,
    dropped: u64,
    sure_seconds: u64,
}

pub(crate) struct Slots {
    granularity: u64,
    scope: Scope,
    /// The second in which the instrumentation was created.
    first_second: u64,
    /// Where the reports have come to.
    through: u64,
    tracks: BTreeMap<String, Track>,
    /// Ascending.
    closed: VecDeque<Slot>,
    /// By their starts, none of which is among the closed ones.
    open: BTreeMap<u64, Open>,
    bytes: usize,
    /// Present if the slots are kept on disk too.
    shelved: Option<Shelved>,
}

/// The source of a server that has no fleet. It is not the hostname, which can change.
const THIS_HOST: &str = "";

impl Slots {
    pub(crate) fn new(granularity: u64, scope: Scope, first_second: u64) -> Self {
        Self {
            granularity,
            scope,
            first_second,
            through: first_second,
            tracks: BTreeMap::new(),
            closed: VecDeque::new(),
            open: BTreeMap::new(),
            bytes: 0,
            shelved: None,
        }
    }

    fn slot_start(&self, second: u64) -> u64 {
        second - second % self.granularity
    }

    fn track(&self, source: &str) -> Track {
        let new = Track {
            through: self.first_second,
            slot: 0,
            sure_seconds: 0,
        };
        self.tracks.get(source).copied().unwrap_or(new)
    }

    /// Files a report's reading for this instrumentation, or notes that there was none.
    pub(crate) fn record(&mut self, report: &Report, reading: Option<&Reading>) {
        let mut track = self.track(THIS_HOST);
        if report.end == self.first_second && track.through == self.first_second {
            // Taken just before the instrumentation was created.
            return;
        }
        if report.end <= track.through {
            track = self.rewind(report.end.saturating_sub(1));
        }
        let start = self.slot_start(report.end.saturating_sub(report.seconds));
        if let Some(shelved) = self.shelved.as_mut().filter(|_| start > track.through) {
            shelved.skip_to(start);
        }
        if let Some(reading) = reading {
            self.file(&mut track, report, reading);
        }
        track.through = report.end;
        self.tracks.insert(THIS_HOST.into(), track);
        self.through = report.end;
        self.close_before(self.slot_start(report.end));
    }

    fn file(&mut self, track: &mut Track, report: &Report, reading: &Reading) {
        let start = report
            .end
            .saturating_sub(report.seconds.clamp(1, MAX_SLOTS))
            .max(track.through);
        let (seconds, last) = (report.end - start, report.end - 1);
        let whole = |sure_seconds| Share {
            second: last,
            value: &reading.value,
            dropped: reading.dropped,
            sure_seconds,
        };
        if self.scope == Scope::Point {
            if track.slot != self.slot_start(last) || track.sure_seconds == 0 {
                self.add(track, whole(self.granularity));
            }
        } else if self.slot_start(start) == self.slot_start(last) {
            // Nobody expects anything from before the creation, but they do from before a restart.
            let from_the_start = !reading.partial || start <= self.first_second;
            let sure = from_the_start && (report.punctual || seconds > 1);
            self.add(track, whole(if sure { seconds } else { 0 }));
        } else {
            // The collector was held up, so the total is known but not its timing. An even spread
            // keeps the total and invents no spike; the slots are marked as not reported.
            for index in 0..seconds {
                let share = Share {
                    second: start + index,
                    value: &reading.value.share(index, seconds),
                    dropped: if index == 0 { reading.dropped } else { 0 },
                    sure_seconds: 0,
                };
                self.add(track, share);
            }
        }
    }

    fn add(&mut self, track: &mut Track, share: Share<'_>) {
        let start = self.slot_start(share.second);
        let expected = if self.slot_start(self.first_second) == start {
            start + self.granularity - self.first_second
        } else {
            self.granularity
        };
        let before = if track.slot == start {
            track.sure_seconds
        } else {
            0
        };
        (track.slot, track.sure_seconds) = (start, before + share.sure_seconds);
        let open = self.open_at(start);
        open.tally.merge(share.value);
        open.dropped = open.dropped.saturating_add(share.dropped);
        open.reporting += u32::from(before < expected && track.sure_seconds >= expected);
    }

    /// The wall clock stepped back to `second`. Later slots would pass for current ones, so they
    /// leave memory. A coarse slot that the step lands in keeps its sum, but is not complete.
    fn rewind(&mut self, second: u64) -> Track {
        let start = self.slot_start(second);
        let keeps_slot = self.scope == Scope::Interval && start != second;
        let cut = if keeps_slot {
            start + self.granularity
        } else {
            start
        };
        self.close_before(u64::MAX);
        let future = self.closed.split_off(self.place_of(cut));
        self.bytes -= future.iter().map(Slot::bytes).sum::<usize>();
        if let Some(shelved) = &mut self.shelved {
            shelved.displace(cut, future);
        }
        if keeps_slot {
            self.open_at(start).reporting = 0;
        }
        self.first_second = self.first_second.min(start);
        Track {
            through: second,
            slot: start,
            sure_seconds: 0,
        }
    }

    /// How many closed slots start before `second`.
    fn place_of(&self, second: u64) -> usize {
        self.closed.partition_point(|slot| slot.start < second)
    }

    /// Opens a slot, with whatever it already holds.
    fn open_at(&mut self, start: u64) -> &mut Open {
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
                    .and_then(|shelved| shelved.fetch(start))
            };
        }
        if let Some(shelved) = &mut self.shelved {
            shelved.note_change(start);
        }
        self.open
            .entry(start)
            .or_insert_with(|| earlier.map(Open::from).unwrap_or_default())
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
        }
    }
}

#[cfg(test)]
mod tests;
