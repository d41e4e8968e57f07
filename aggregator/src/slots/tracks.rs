//! Files each host's readings in the slots, and works out which slots that host has completed.

use super::Slots;
use crate::Slot;
use calor_model::{MAX_SLOTS, Reading, Report, Scope, Value};
use serde::{Deserialize, Serialize};

/// A create waits this many seconds for the agents. One that attaches within them has missed nothing
/// since the reply.
const ATTACHING: u64 = 3;
/// How long a silent host's track is kept. None of its reports is accepted after so long.
const REMEMBERED: u64 = 3600;
/// The source of a server that has no fleet. It is not the hostname, which can change.
const THIS_HOST: &str = "";

/// How far one host's reports have come.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Track {
    /// Where its latest report ended.
    pub(super) through: u64,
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

impl Slots {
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

    /// Files the reading of one host of a fleet. A second that the host has already reported is
    /// left out, so a report counts once however often it comes. True if it was new.
    pub(crate) fn record_from(
        &mut self,
        host: &str,
        awaited: bool,
        report: &Report,
        reading: &Reading,
    ) -> bool {
        let mut track = self.track(host);
        if report.end <= track.through || report.end + REMEMBERED <= self.through {
            return false;
        }
        let mut reading = std::borrow::Cow::Borrowed(reading);
        let (first, start) = (self.first_second, report.end.saturating_sub(report.seconds));
        if awaited
            && self.scope == Scope::Interval
            && track.through == first
            && start < first + ATTACHING
        {
            for second in first..start {
                self.add(
                    &mut track,
                    Share {
                        second,
                        value: &Value::default(),
                        dropped: 0,
                        sure_seconds: 1,
                    },
                );
            }
            reading.to_mut().partial = false;
        }
        self.file(&mut track, report, &reading);
        track.through = report.end;
        match self.tracks.get_mut(host) {
            Some(known) => *known = track,
            None => _ = self.tracks.insert(host.into(), track),
        }
        true
    }

    /// A fleet's reports are no longer awaited for the time before `through`. Late ones still count.
    pub(crate) fn advance(&mut self, through: u64) {
        if through / REMEMBERED != self.through / REMEMBERED {
            let done = self.slot_start(through.saturating_sub(REMEMBERED));
            self.tracks.retain(|_, track| track.through >= done);
        }
        self.through = self.through.max(through);
        self.close_before(self.slot_start(self.through));
    }

    /// The clock of a whole fleet stepped back.
    pub(crate) fn rewind_all(&mut self, second: u64) {
        let rewound = self.rewind(second);
        self.tracks
            .values_mut()
            .filter(|track| track.through > second)
            .for_each(|track| *track = rewound);
        self.through = second;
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
        let needed = if self.slot_start(self.first_second) == start {
            start + self.granularity - self.first_second
        } else {
            self.granularity
        };
        let (is_current, sources) = (start + self.granularity > self.through, self.sources);
        // Without its saved part, the slot would replace that.
        let Some(open) = self.open_at(start) else {
            return;
        };
        let before = if track.slot == start {
            track.sure_seconds
        } else {
            0
        };
        (track.slot, track.sure_seconds) = (start, before + share.sure_seconds);
        if is_current || open.expected == 0 {
            open.expected = open.expected.max(sources);
        }
        open.tally.merge(share.value);
        open.dropped = open.dropped.saturating_add(share.dropped);
        open.reporting += u32::from(before < needed && track.sure_seconds >= needed);
        open.expected = open.expected.max(open.reporting).max(1);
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
        if keeps_slot && let Some(open) = self.open_at(start) {
            open.reporting = 0;
        }
        self.first_second = self.first_second.min(start);
        Track {
            through: second,
            slot: start,
            sure_seconds: 0,
        }
    }
}
