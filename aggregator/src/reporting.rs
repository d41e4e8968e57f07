//! Waiting for a collector's reports, whether they are filed here or sent to a fleet.

use crate::wall_clock;
use std::thread;
use std::time::{Duration, Instant};

/// Whether a collector whose latest report came then has stopped.
pub fn has_stalled(latest_report: Instant) -> bool {
    latest_report.elapsed() > Duration::from_secs(10)
}

/// Waits, though not for long, until `has_come` says that the report of this second has. It is given
/// the time from which that can.
pub fn await_next_report(has_come: impl Fn(Instant) -> bool) {
    let asked = Instant::now();
    // A little early, as the two clocks are not read at once.
    let due =
        asked + Duration::from_millis(998u32.saturating_sub(wall_clock().subsec_millis()).into());
    while !has_come(due) && asked.elapsed() < Duration::from_secs(3) {
        thread::sleep(Duration::from_millis(10));
    }
}
