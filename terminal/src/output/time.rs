//! Unix seconds as dates and times: local for people, UTC for programs.

use jiff::{Timestamp, Zoned, tz::TimeZone};

fn timestamp(second: u64) -> Timestamp {
    let second = i64::try_from(second).unwrap_or(i64::MAX);
    Timestamp::from_second(second).unwrap_or(Timestamp::MAX)
}

pub(crate) fn local(second: u64) -> Zoned {
    timestamp(second).to_zoned(TimeZone::system())
}

pub(crate) fn clock(second: u64) -> String {
    local(second).strftime("%T").to_string()
}

pub(crate) fn date_and_clock(second: u64) -> String {
    local(second).strftime("%F %T").to_string()
}

pub(crate) fn rfc3339(second: u64) -> String {
    timestamp(second).to_string()
}

/// Round times from `start` to `end`, at least `spacing` seconds apart, with their labels.
pub(crate) fn ticks(start: u64, end: u64, spacing: u64) -> Vec<(u64, String)> {
    const DAY: u64 = 86_400;
    let round = [
        1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200,
    ];
    let step = round.into_iter().find(|&step| step >= spacing);
    let step = step.unwrap_or(spacing.next_multiple_of(DAY));
    let offset = i64::from(local(start).offset().seconds());
    let past = (start as i64 + offset).rem_euclid(step as i64) as u64;
    let label = |second| {
        let time = local(second);
        let form = match step {
            ..60 => "%T",
            DAY.. => "%b %-d",
            _ if time.time() == jiff::civil::Time::midnight() => "%b %-d",
            _ => "%R",
        };
        (second, time.strftime(form).to_string())
    };
    let first = start + (step - past) % step;
    (first..=end).step_by(step as usize).map(label).collect()
}
