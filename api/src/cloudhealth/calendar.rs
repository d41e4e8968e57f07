//! The named time ranges, and which buckets of a granularity they have. All is in UTC.

use calor_history::{Grid, HOUR, Period, Time};
use jiff::tz::TimeZone;
use std::ops::Range;

/// So many whole periods before the present one; or, for zero, the present one.
#[derive(Clone, Copy)]
pub(super) struct Named(Period, u8);

pub(super) const YESTERDAY: Named = Named(Period::Day, 1);

pub(super) const RANGES: [(&str, Named); 16] = [
    ("mtd", Named(Period::Month, 0)),
    ("last_month", Named(Period::Month, 1)),
    ("last_3_months", Named(Period::Month, 3)),
    ("last_6_months", Named(Period::Month, 6)),
    ("last_12_months", Named(Period::Month, 12)),
    ("wtd", Named(Period::Week, 0)),
    ("last_week", Named(Period::Week, 1)),
    ("last_2_weeks", Named(Period::Week, 2)),
    ("last_4_weeks", Named(Period::Week, 4)),
    ("last_52_weeks", Named(Period::Week, 52)),
    ("today", Named(Period::Day, 0)),
    ("yesterday", YESTERDAY),
    ("last_2_days", Named(Period::Day, 2)),
    ("last_7_days", Named(Period::Day, 7)),
    ("last_14_days", Named(Period::Day, 14)),
    ("last_31_days", Named(Period::Day, 31)),
];

/// `None` is the hour.
pub(super) const GRANULARITIES: [(&str, Option<Period>); 4] = [
    ("hour", None),
    ("day", Some(Period::Day)),
    ("week", Some(Period::Week)),
    ("month", Some(Period::Month)),
];

pub(super) fn grid(granularity: Option<Period>) -> Grid {
    granularity.map_or(Grid::Every(HOUR), |period| {
        Grid::Calendar(period, TimeZone::UTC)
    })
}

impl Named {
    pub(super) fn at(self, now: Time) -> Range<Time> {
        let periods = grid(Some(self.0));
        match (periods.bucket(now), self.1) {
            (present, 0) => present,
            (present, count) => {
                (0..count).fold(present.start, |start, _| periods.bucket(start - 1).start)
                    ..present.start
            }
        }
    }
}

/// The hours that go into a reply: those of the buckets that lie wholly in the range, up to the end
/// of today. Rollups end with yesterday.
pub(super) fn hours_for(
    range: &Range<Time>,
    granularity: Option<Period>,
    now: Time,
) -> Range<Time> {
    let (buckets, today) = (grid(granularity), grid(Some(Period::Day)).bucket(now));
    let last = if granularity.is_some() {
        today.start
    } else {
        today.end
    };
    buckets.bucket(range.start - 1).end..buckets.bucket(range.end).start.min(last)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time;

    fn days(name: &str, granularity: Option<Period>, now: &str) -> String {
        let now = time::parse(now, Some(&TimeZone::UTC)).unwrap();
        let named = RANGES.iter().find(|it| it.0 == name).unwrap().1;
        match hours_for(&named.at(now), granularity, now) {
            hours if hours.is_empty() => "none".into(),
            hours => [hours.start, hours.end]
                .map(|it| time::format(it, "%F"))
                .join(" "),
        }
    }

    #[test]
    fn every_range_has_its_days_just_after_a_leap_day_and_a_new_year() {
        #[rustfmt::skip]
        let expected = [
            ("2024-03-01 2024-03-02", "2025-01-01 2025-01-02"),
            ("2024-02-01 2024-03-01", "2024-12-01 2025-01-01"),
            ("2023-12-01 2024-03-01", "2024-10-01 2025-01-01"),
            ("2023-09-01 2024-03-01", "2024-07-01 2025-01-01"),
            ("2023-03-01 2024-03-01", "2024-01-01 2025-01-01"),
            ("2024-02-26 2024-03-02", "2024-12-30 2025-01-02"),
            ("2024-02-19 2024-02-26", "2024-12-23 2024-12-30"),
            ("2024-02-12 2024-02-26", "2024-12-16 2024-12-30"),
            ("2024-01-29 2024-02-26", "2024-12-02 2024-12-30"),
            ("2023-02-27 2024-02-26", "2024-01-01 2024-12-30"),
            ("2024-03-01 2024-03-02", "2025-01-01 2025-01-02"),
            ("2024-02-29 2024-03-01", "2024-12-31 2025-01-01"),
            ("2024-02-28 2024-03-01", "2024-12-30 2025-01-01"),
            ("2024-02-23 2024-03-01", "2024-12-25 2025-01-01"),
            ("2024-02-16 2024-03-01", "2024-12-18 2025-01-01"),
            ("2024-01-30 2024-03-01", "2024-12-01 2025-01-01"),
        ];
        for ((name, _), (in_march, in_january)) in RANGES.into_iter().zip(expected) {
            assert_eq!(days(name, None, "2024-03-01T00:00:00"), in_march, "{name}");
            assert_eq!(
                days(name, None, "2025-01-01T23:59:59"),
                in_january,
                "{name}"
            );
        }
    }

    #[test]
    fn a_rollup_needs_its_whole_period_in_the_range_and_ends_with_yesterday() {
        for (name, period, now, expected) in [
            (
                "yesterday",
                Period::Day,
                "2023-03-01",
                "2023-02-28 2023-03-01",
            ),
            ("yesterday", Period::Month, "2023-03-02", "none"),
            ("today", Period::Day, "2023-03-02 23:00", "none"),
            (
                "mtd",
                Period::Month,
                "2024-02-29 12:00",
                "2024-02-01 2024-02-29",
            ),
            (
                "last_month",
                Period::Week,
                "2024-03-15",
                "2024-02-05 2024-02-26",
            ),
            (
                "last_31_days",
                Period::Month,
                "2024-03-02",
                "2024-02-01 2024-03-01",
            ),
        ] {
            assert_eq!(
                days(name, Some(period), now),
                expected,
                "{name} by {period:?}"
            );
        }
    }
}
