//! Times, and the ways to cut time into buckets.

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use std::ops::Range;
use std::time::SystemTime;

/// Microseconds, or an instant so many after the Unix epoch.
pub type Time = i64;

pub const SECOND: Time = 1_000_000;
pub const MINUTE: Time = 60 * SECOND;
pub const HOUR: Time = 60 * MINUTE;
pub const DAY: Time = 24 * HOUR;
/// Points lie from the epoch to before this, the start of the year 9999.
pub const LATEST: Time = 253_370_764_800 * SECOND;

pub fn now() -> Time {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |it| it.as_micros() as Time)
}

pub(crate) fn floor(time: Time, step: Time) -> Time {
    time.saturating_sub(time.rem_euclid(step))
}

pub(crate) fn ceiling(time: Time, step: Time) -> Time {
    floor(time.saturating_add(step - 1), step)
}

/// `None` if it is too long to be of use.
pub(crate) fn common_multiple(one: Time, other: Time) -> Option<Time> {
    let (mut divisor, mut rest) = (one, other);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (one / divisor).checked_mul(other).filter(|&it| it < LATEST)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    Day,
    /// From Monday.
    Week,
    Month,
    Year,
}

impl Period {
    fn days_around(self, date: Date) -> Option<(Date, Date)> {
        let (first, length) = match self {
            Self::Day => (date, 1.day()),
            Self::Week => {
                let since_monday = date.weekday().to_monday_zero_offset().days();
                (date.checked_sub(since_monday).ok()?, 1.week())
            }
            Self::Month => (date.first_of_month(), 1.month()),
            Self::Year => (date.first_of_year(), 1.year()),
        };
        Some((first, first.checked_add(length).ok()?))
    }
}

#[derive(Clone, Debug)]
pub enum Grid {
    /// Buckets of one length, above zero, counted from the epoch.
    Every(Time),
    Calendar(Period, TimeZone),
    /// One bucket, which starts at the epoch.
    Whole,
}

impl Grid {
    /// The bucket that holds a time.
    pub fn bucket(&self, time: Time) -> Range<Time> {
        match self {
            Self::Every(step) => floor(time, *step)..floor(time, *step).saturating_add(*step),
            Self::Whole => 0..Time::MAX,
            Self::Calendar(period, zone) => {
                let midnight = |day: Date| {
                    Some(
                        day.to_zoned(zone.clone())
                            .ok()?
                            .timestamp()
                            .as_microsecond(),
                    )
                };
                let bucket = || {
                    let date = zone
                        .to_datetime(Timestamp::from_microsecond(time).ok()?)
                        .date();
                    let (first, next) = period.days_around(date)?;
                    Some(midnight(first)?..midnight(next)?)
                };
                // The calendar ends within a year after the latest time.
                bucket().unwrap_or(time.min(LATEST - DAY)..Time::MAX)
            }
        }
    }

    /// The least range of whole buckets that covers `range`.
    pub fn widen(&self, range: &Range<Time>) -> Range<Time> {
        self.bucket(range.start).start..self.bucket(range.end.saturating_sub(1)).end
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calendar_buckets_follow_leap_days_year_ends_and_summer_time() {
        let at = |text: &str| text.parse::<Timestamp>().unwrap().as_microsecond();
        let chicago = TimeZone::posix("CST6CDT,M3.2.0,M11.1.0").unwrap();
        #[rustfmt::skip]
        let cases = [
            (Period::Month, TimeZone::UTC, "2024-02-29T23:59:59Z", "2024-02-01T00:00Z", "2024-03-01T00:00Z"),
            (Period::Week, TimeZone::UTC, "2027-01-03T12:00Z", "2026-12-28T00:00Z", "2027-01-04T00:00Z"),
            (Period::Year, TimeZone::UTC, "2024-01-01T00:00Z", "2024-01-01T00:00Z", "2025-01-01T00:00Z"),
            (Period::Day, chicago, "2026-03-08T12:00Z", "2026-03-08T06:00Z", "2026-03-09T05:00Z"),
        ];
        for (period, zone, time, start, end) in cases {
            assert_eq!(
                Grid::Calendar(period, zone).bucket(at(time)),
                at(start)..at(end)
            );
        }
        assert_eq!(Grid::Every(300).widen(&(7..641)), 0..900);
        assert_eq!(Grid::Every(300).widen(&(300..600)), 300..600);
    }
}
