//! Points in time: `10m ago`, `14:30`, `yesterday 9am`, dates and Unix seconds.

use super::{Mistake, amount};
use crate::api::Unit;
use jiff::civil::{Date, Time};
use jiff::{Timestamp, Zoned, tz::TimeZone};

const FORMS: &str =
    "try '10m ago', 14:30, '2026-01-31 14:30', 2026-01-31T14:30:00Z or Unix seconds";

/// Unix seconds. A time without a zone is in that of `now`.
pub(super) fn parse(typed: &str, now: &Zoned) -> Result<u64, Mistake> {
    // ASCII only, so that places in this are places in what was typed.
    let lower = typed.to_ascii_lowercase();
    let text = lower.trim();
    let wrong = |problem| Mistake::new(0..typed.len(), problem, FORMS);
    let present = now.timestamp().as_second();

    let second = if text == "now" {
        present
    } else if let Ok(number) = text.trim_start_matches('@').parse::<f64>()
        && !text.starts_with('-')
    {
        match number as i64 {
            seconds @ 100_000_000..100_000_000_000 => seconds,
            // Such as a `crtime`.
            milliseconds @ 100_000_000_000..100_000_000_000_000 => milliseconds / 1000,
            _ => return Err(wrong("this number is not a Unix time")),
        }
    } else if let Some(time) = absolute(typed.trim(), text, now) {
        time.as_second()
    } else {
        let after_now = text.strip_prefix("now").unwrap_or(text).trim_start();
        let signed = after_now.strip_prefix('-');
        let offset = lower.trim_end().len() - signed.unwrap_or(text).len();
        let said_past = signed.or(text.strip_suffix("ago"));
        match amount::parse(said_past.unwrap_or(text), Unit::SECONDS) {
            Ok(seconds) => present.saturating_sub(seconds as i64),
            Err(mistake) if said_past.is_some() => return Err(mistake.shifted(offset)),
            Err(_) => return Err(wrong("this is not a time")),
        }
    };
    u64::try_from(second).map_err(|_| wrong("this is before 1970"))
}

fn absolute(typed: &str, lower: &str, now: &Zoned) -> Option<Timestamp> {
    let with_offset = |text: &str| text.parse::<Timestamp>().ok();
    let stated = with_offset(typed)
        .or_else(|| with_offset(&typed.replace(" +", "+").replace(" -", "-")))
        .or_else(|| Some(jiff::fmt::rfc2822::parse(typed).ok()?.timestamp()));
    if stated.is_some() {
        return stated;
    }
    let utc = ["utc", "gmt", "z"]
        .iter()
        .find_map(|it| lower.strip_suffix(it));
    let (text, now) = match utc {
        Some(text) => (text.trim_end(), now.with_time_zone(TimeZone::UTC)),
        None => (lower, now.clone()),
    };
    let at = |date: Date, time| {
        let zoned = date.to_datetime(time).to_zoned(now.time_zone().clone());
        zoned.ok().map(|it| it.timestamp())
    };
    if let Some(time) = clock(text) {
        // Values lie in the past, so just after midnight 23:50 means yesterday.
        let today = at(now.date(), time).filter(|&it| it <= now.timestamp());
        return today.or_else(|| at(now.date().yesterday().ok()?, time));
    }
    let (date, rest) = if let Some(rest) = text.strip_prefix("today") {
        (now.date(), rest)
    } else if let Some(rest) = text.strip_prefix("yesterday") {
        (now.date().yesterday().ok()?, rest)
    } else {
        let (date, rest) = text.split_once([' ', 't']).unwrap_or((text, ""));
        // With the year last, nobody can tell the day from the month.
        let date = Some(date.replace('/', "-")).filter(|it| it.find('-') == Some(4))?;
        (Date::strptime("%Y-%m-%d", date).ok()?, rest)
    };
    match rest.trim() {
        "" => at(date, Time::midnight()),
        rest => at(date, clock(rest)?),
    }
}

fn clock(text: &str) -> Option<Time> {
    let text = text.replace(' ', "");
    let forms = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%p", "%I:%M%p", "%I%p"];
    forms.iter().find_map(|it| Time::strptime(it, &text).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2026-01-31T12:40:00Z, which is 14:40 two hours east.
    const NOW: u64 = 1_769_863_200;

    fn read(typed: &str) -> Result<u64, Mistake> {
        let zone = TimeZone::fixed(jiff::tz::offset(2));
        parse(
            typed,
            &Timestamp::from_second(NOW as i64).unwrap().to_zoned(zone),
        )
    }

    #[test]
    fn every_way_to_say_ten_minutes_ago_agrees() {
        let spellings = "10m ago|10 Minutes AGO|10m|-10m|-600|now-10m|now - 600s|14:30|14:30:00|\
            2:30 PM|12:30 UTC|today 14:30|2026-01-31 14:30|2026/1/31 14:30|2026-01-31T14:30:00|\
            2026-01-31t12:30:00z|2026-01-31 12:30:00 UTC|2026-01-31 13:30:00 +01:00|\
            Sat, 31 Jan 2026 12:30:00 GMT|1769862600|@1769862600|1769862600123";
        for typed in spellings.split('|') {
            assert_eq!(read(typed).expect(typed), NOW - 600, "{typed}");
        }
    }

    #[test]
    fn a_time_of_day_is_the_latest_that_has_passed() {
        assert_eq!(read("14:50").unwrap(), NOW + 600 - 86_400);
        assert_eq!(read("yesterday 2pm").unwrap(), NOW - 2400 - 86_400);
        assert_eq!(read("2026-01-31").unwrap(), NOW - 14 * 3600 - 2400);
    }

    #[test]
    fn what_is_doubtful_is_refused() {
        for typed in [
            "10",
            "nan",
            "01/02/2026",
            "2026-02-30",
            "25:00",
            "soon",
            "",
            "9999w ago",
        ] {
            assert!(read(typed).is_err(), "{typed}");
        }
        let typed = " 10 minuts ago";
        assert_eq!(&typed[read(typed).unwrap_err().place], "minuts");
    }
}
