//! Decides when to tick and which seconds a tick stands for.
//!
//! Seconds are named by the wall clock, which is read anew each time because it can step. How much
//! time a tick covers comes from the monotonic clock.

use std::time::{Duration, SystemTime};

/// How far a tick may be from the start of its second, and from lasting one.
const TOLERANCE: Duration = Duration::from_millis(250);
const SECOND: Duration = Duration::from_secs(1);
/// A wall clock that steps back by fewer seconds than this is waited for.
const SMALL_STEP: u64 = 3;

/// Both clocks, read together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Now {
    pub(crate) wall: Duration,
    /// The clock that probes read.
    pub(crate) monotonic: Duration,
}

impl Now {
    pub(crate) fn read() -> Self {
        let monotonic = nix::time::ClockId::CLOCK_MONOTONIC.now();
        Self {
            wall: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
            monotonic: monotonic.map(Duration::from).unwrap_or_default(),
        }
    }

    pub(crate) fn until_next_second(self) -> Duration {
        SECOND - self.subsecond()
    }

    pub(crate) fn subsecond(self) -> Duration {
        Duration::from_nanos(self.wall.subsec_nanos().into())
    }
}

/// The time that a report covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tick {
    pub(crate) end: u64,
    pub(crate) seconds: u64,
    pub(crate) punctual: bool,
}

pub(crate) struct Schedule {
    last_end: u64,
    last_monotonic: Duration,
    passed_one_up: bool,
}

impl Schedule {
    pub(crate) fn new(now: Now) -> Self {
        Self {
            last_end: now.wall.as_secs(),
            last_monotonic: now.monotonic.saturating_sub(now.subsecond()),
            passed_one_up: false,
        }
    }

    /// The tick to take on waking at `now`, if any.
    pub(crate) fn tick(&mut self, now: Now) -> Option<Tick> {
        let end = now.wall.as_secs();
        if (end..end + SMALL_STEP).contains(&self.last_end) {
            return None;
        }
        // Cutting in the middle of a second would spoil the next one too. But on a host so busy
        // that we are always late, late numbers are better than none.
        if now.subsecond() > TOLERANCE && !self.passed_one_up {
            self.passed_one_up = true;
            return None;
        }
        let elapsed = now.monotonic.saturating_sub(self.last_monotonic);
        let mut seconds = (elapsed + SECOND / 2).as_secs().clamp(1, end.max(1));
        if end > self.last_end {
            seconds = seconds.min(end - self.last_end);
        }
        *self = Self {
            last_end: end,
            last_monotonic: now.monotonic,
            passed_one_up: false,
        };
        Some(Tick {
            end,
            seconds,
            punctual: elapsed.abs_diff(SECOND) <= TOLERANCE,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Wakes at each pair of wall and monotonic milliseconds, after starting at 10,000.4 s.
    fn ticks(wakes: &[(u64, u64)]) -> Vec<Option<(u64, u64, bool)>> {
        let at = |(wall, monotonic)| Now {
            wall: Duration::from_millis(wall),
            monotonic: Duration::from_millis(monotonic),
        };
        let mut schedule = Schedule::new(at((10_000_400, 50_400)));
        let ticks = wakes.iter().map(|&wake| schedule.tick(at(wake)));
        ticks
            .map(|tick| tick.map(|it| (it.end, it.seconds, it.punctual)))
            .collect()
    }

    #[test]
    fn each_second_is_reported_once_even_after_an_early_wake() {
        assert_eq!(
            ticks(&[
                (10_001_001, 51_001),
                (10_001_999, 51_999),
                (10_002_000, 52_000)
            ]),
            [Some((10_001, 1, true)), None, Some((10_002, 1, true))]
        );
    }

    #[test]
    fn a_stall_ends_on_a_whole_second_and_says_how_long_it_was() {
        assert_eq!(
            ticks(&[
                (10_005_700, 55_700),
                (10_006_000, 56_000),
                (10_007_000, 57_000)
            ]),
            [None, Some((10_006, 6, false)), Some((10_007, 1, true))]
        );
    }

    #[test]
    fn a_ticker_that_is_always_late_still_reports() {
        assert_eq!(
            ticks(&[(10_001_400, 51_400), (10_002_400, 52_400)]),
            [None, Some((10_002, 2, false))]
        );
    }

    #[test]
    fn an_hours_step_either_way_moves_the_stamp_and_stretches_nothing() {
        assert_eq!(
            ticks(&[
                (13_601_000, 51_000),
                (10_002_000, 52_000),
                (6_403_000, 53_000)
            ]),
            [
                Some((13_601, 1, true)),
                Some((10_002, 1, true)),
                Some((6_403, 1, true))
            ]
        );
    }

    #[test]
    fn a_repeated_second_is_not_written_twice() {
        assert_eq!(
            ticks(&[
                (10_001_000, 51_000),
                (10_001_000, 52_000),
                (10_002_000, 53_000)
            ]),
            [Some((10_001, 1, true)), None, Some((10_002, 1, false))]
        );
    }
}
