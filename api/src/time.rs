//! Instants, as every API reads and writes them.

use calor_history::{SECOND, Time};
use calor_model::parse_seconds;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::TimeZone;

/// `None` if they are beyond any calendar.
pub(crate) fn from_seconds(seconds: f64) -> Option<Time> {
    let whole = seconds.trunc();
    (seconds.abs() < 1e12)
        .then(|| whole as Time * SECOND + ((seconds - whole) * 1e6).round() as Time)
}

/// Seconds since the epoch, ISO 8601 with a space or a `T`, or a date with its month's name. A date or time with no
/// zone is in `zone`, and is refused if there is none.
pub(crate) fn parse(text: &str, zone: Option<&TimeZone>) -> Option<Time> {
    let text = text.trim();
    if let Ok(seconds) = text.parse() {
        return from_seconds(seconds);
    }
    let exact = |text: &str| text.parse::<Timestamp>().ok();
    let respelled = || {
        let (time, offset) = text.rsplit_once(' ')?;
        match offset.to_ascii_uppercase().as_str() {
            "Z" | "UTC" | "GMT" => exact(&format!("{time}Z")),
            _ if offset.starts_with(['+', '-']) => exact(&format!("{time}{offset}")),
            // An unescaped plus sign arrives as a space.
            _ => exact(&format!("{}+{offset}", time.trim_end())),
        }
    };
    let civil = || {
        zone?
            .to_timestamp(text.replace('/', "-").parse::<DateTime>().ok()?)
            .ok()
    };
    let mailed = || Some(jiff::fmt::rfc2822::parse(text).ok()?.timestamp());
    let found = exact(text)
        .or_else(civil)
        .or_else(respelled)
        .or_else(mailed)
        .or_else(|| worded(text, zone));
    found.map(Timestamp::as_microsecond)
}

/// `now`, `now-5m`, `-2 days` or `10 minutes`. A month is 30 days.
pub(crate) fn relative(text: &str, now: Time) -> Option<Time> {
    let text = text.trim().to_ascii_lowercase();
    let shift = match text.strip_prefix("now").map(str::trim_start) {
        Some("") => return Some(now),
        Some(shift) => Some(shift).filter(|it| it.starts_with(['+', '-']))?,
        // Without a unit it may be a time of day.
        None => Some(&*text).filter(|it| it.contains(char::is_alphabetic))?,
    };
    let seconds = match ["mo", "month", "months"]
        .iter()
        .find_map(|unit| shift.strip_suffix(unit))
    {
        Some(count) => parse_seconds(&format!("{count}d"))? * 30.0,
        None => parse_seconds(shift)?,
    };
    Some(now + from_seconds(seconds)?)
}

/// Such as `6 Oct 2014 14:33` or `October 6, 2014`. A date of numbers alone could have its day or
/// its month first, and is not guessed at.
fn worded(text: &str, zone: Option<&TimeZone>) -> Option<Timestamp> {
    let formats = [
        "%d %b %Y",
        "%d %B %Y",
        "%d-%b-%Y",
        "%b %d, %Y",
        "%B %d, %Y",
        "%b %d %Y",
    ];
    let (date, length) = formats.iter().find_map(|it| {
        let (parsed, length) = BrokenDownTime::parse_prefix(it, text).ok()?;
        Some((
            parsed.to_date().ok().filter(|date| date.year() >= 1000)?,
            length,
        ))
    })?;
    Timestamp::from_microsecond(parse(&format!("{date}{}", text.get(length..)?), zone)?).ok()
}

/// In UTC, by `strftime`'s conversions.
pub(crate) fn format(time: Time, pattern: &str) -> String {
    let time = Timestamp::from_microsecond(time).unwrap_or(Timestamp::MAX);
    time.strftime(pattern).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_instant_gives_the_same_time() {
        for text in [
            "1412606040",
            " 1412606040.0000001\r\n",
            "2014-10-06T14:34",
            "2014-10-06 14:34",
            "2014/10/06 14:34:00",
            "2014-10-06t14:34:00.000000z",
            "2014-10-06 14:34:00 UTC",
            "20141006T143400Z",
            "2014-10-06T15:34:00+01:00",
            "2014-10-06T15:34:00 01:00",
            "2014-10-06 09:34:00 -0500",
            "Mon, 06 Oct 2014 14:34:00 GMT",
            "6 Oct 2014 14:34:00",
            "October 6, 2014 15:34 +01:00",
        ] {
            assert_eq!(
                parse(text, Some(&TimeZone::UTC)),
                Some(1_412_606_040 * SECOND),
                "{text}"
            );
        }
        assert_eq!(
            parse("1412606040.856219", None),
            Some(1_412_606_040_856_219)
        );
        for text in [
            "2014-10-06T14:34",
            "NaN",
            "1e300",
            "soon",
            "",
            "06/10/2014 14:34Z",
        ] {
            assert_eq!(parse(text, None), None, "{text}");
        }
    }
}
