//! The ways in which a query gives a time.

use super::tokens::{Input, Parsed, number, refuse, relative, string, wanting};
use crate::time;
use calor_history::{DAY, LATEST, SECOND, Time};
use jiff::tz::{Offset, TimeZone};
use winnow::Parser;
use winnow::combinator::alt;

const FORMS: &str = "expected a time from 1970 on: \"MM/DD/YYYY HH:MM:SS ZONE\", with or without the clock \
    and the zone, \"YYYY-MM-DD HH:MM:SS\", seconds since the epoch, now, or one such as now-5m";
/// Hours from UTC. The time zone database lacks most of these.
const ABBREVIATIONS: [(&str, i8); 11] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// What a time that leaves something open is read against.
#[derive(Clone, Debug)]
pub(crate) struct Clock {
    pub(crate) now: Time,
    pub(crate) zone: TimeZone,
}

pub(super) fn date(input: &mut Input<'_>) -> Parsed<Time> {
    let (start, clock) = (input.input, &input.state.clock);
    let text =
        wanting("a time", alt((string, relative, number.map(|it| it.0)))).parse_next(input)?;
    // The first midnight of 1970 is before the epoch in half the world.
    match absolute(text, &clock.zone).or_else(|| time::relative(text, clock.now)) {
        Some(time) if (-DAY..=LATEST).contains(&time) => Ok(time.max(0)),
        _ => refuse(input, start, FORMS),
    }
}

/// With the month first, or in any form that every API reads. A named zone may follow either.
pub(crate) fn absolute(text: &str, usual_zone: &TimeZone) -> Option<Time> {
    let mut words = Vec::from_iter(text.split_whitespace().map(str::to_owned));
    let named = words.last().and_then(|it| zone(it));
    words.truncate(words.len() - usize::from(named.is_some()));
    if let [month, day, year] = words.first()?.split('/').collect::<Vec<_>>()[..]
        && year.len() == 4
    {
        words[0] = format!("{year}-{month:0>2}-{day:0>2}");
    }
    if let Some(clock) = words.get_mut(1).filter(|it| it.find(':') == Some(1)) {
        clock.insert(0, '0');
    }
    let found = time::parse(&words.join(" "), Some(named.as_ref().unwrap_or(usual_zone)));
    let time = found.or_else(|| time::parse(text, None))?;
    // Times here are whole seconds.
    Some(time - time.rem_euclid(SECOND))
}

fn zone(name: &str) -> Option<TimeZone> {
    match ABBREVIATIONS
        .iter()
        .find(|it| it.0.eq_ignore_ascii_case(name))
    {
        Some(&(_, hours)) => Some(TimeZone::fixed(Offset::constant(hours))),
        None if name.starts_with(char::is_alphabetic) => TimeZone::get(name).ok(),
        None => None,
    }
}
