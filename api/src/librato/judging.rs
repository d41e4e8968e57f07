//! Whether a measurement keeps to the rules, and what is then stored of it.

use super::names;
use super::payload::{Field, Measurement, Payload, TagList};
use crate::params::{as_instant, as_real, shown};
use crate::time;
use calor_history::{Datum, Grid, SECOND, Spread, Summary, Time};
use jiff::tz::TimeZone;
use serde_json::Value;
use std::borrow::Cow;

const MAX_TAGS: usize = 10;
/// The base-10 exponent of a number may not be above 126, and one below -130 makes it zero.
const TOO_LARGE: f64 = 1e127;
const SMALLEST: f64 = 1e-130;

/// Why one measurement is not stored.
pub(super) struct Fault {
    pub(super) parameter: &'static str,
    pub(super) value: Value,
    pub(super) reason: String,
    /// Whether the whole request fails with it.
    pub(super) is_fatal: bool,
    /// In how many seconds it may be sent again, if waiting will help.
    pub(super) retry_after: Option<u8>,
}

impl Fault {
    pub(super) fn new(parameter: &'static str, value: Value, reason: impl ToString) -> Self {
        let value = match value {
            Value::String(text) => text.chars().take(80).collect::<String>().into(),
            other => other,
        };
        Self {
            parameter,
            value,
            reason: reason.to_string(),
            is_fatal: false,
            retry_after: None,
        }
    }

    fn expected(
        parameter: &'static str,
        given: &Field<'_>,
        accepted: impl std::fmt::Display,
    ) -> Self {
        let value = given.to_json();
        let shown = if given.is_absent() {
            "nothing".into()
        } else {
            shown(&value)
        };
        Self::new(
            parameter,
            value,
            format!("got {shown}, expected {accepted}"),
        )
    }
}

type Tags<'a> = Vec<(Cow<'a, str>, Cow<'a, str>)>;

pub(super) struct Sound<'a> {
    pub(super) name: Cow<'a, str>,
    /// By name.
    pub(super) tags: Tags<'a>,
    pub(super) time: Time,
    pub(super) datum: Datum,
}

pub(super) fn judge<'a>(
    measurement: &'a Measurement<'_>,
    payload: &'a Payload<'_>,
    now: Time,
) -> Result<Sound<'a>, Fault> {
    let own_or = |own: &'a Field<'_>, shared: &'a Field<'_>| -> &'a Field<'a> {
        if own.is_absent() { shared } else { own }
    };
    // First, since a number that is too large ends the request whatever else is wrong.
    let datum = datum(measurement)?;
    if !measurement.stray.is_absent() {
        return Err(Fault::expected(
            "measurements",
            &measurement.stray,
            "keys such as name, value, time and tags, each once",
        ));
    }
    let time = match own_or(&measurement.time, &payload.time) {
        Field::Absent => Some(now),
        Field::Number(seconds) => time::from_seconds(*seconds),
        other => as_instant(&other.to_json(), Some(&TimeZone::UTC)),
    };
    let wrong_time = || {
        Fault::expected(
            "time",
            own_or(&measurement.time, &payload.time),
            "seconds since the epoch",
        )
    };
    let source = own_or(&measurement.source, &payload.source);
    Ok(Sound {
        name: checked(&names::METRIC, "name", &measurement.name)?,
        tags: merge_tags(source, [&payload.tags, &measurement.tags])?,
        time: Grid::Every(SECOND)
            .bucket(time.ok_or_else(wrong_time)?)
            .start,
        datum,
    })
}

fn checked<'a>(
    rule: &names::Rule,
    parameter: &'static str,
    field: &'a Field<'_>,
) -> Result<Cow<'a, str>, Fault> {
    let checked = match field {
        Field::Text(text) => rule.check(text),
        other => rule
            .check(&other.text().unwrap_or_default())
            .map(|it| it.into_owned().into()),
    };
    checked.map_err(|accepted| Fault::expected(parameter, field, accepted))
}

/// A later list overrides an earlier, and its null takes a tag away.
fn merge_tags<'a>(
    source: &'a Field<'_>,
    lists: [&'a Option<TagList<'_>>; 2],
) -> Result<Tags<'a>, Fault> {
    let mut tags = Tags::new();
    if !source.is_absent() {
        tags.push((
            "source".into(),
            checked(&names::TAG_VALUE, "source", source)?,
        ));
    }
    for (name, value) in lists.into_iter().flatten().flat_map(|list| &list.0) {
        let name = checked(&names::TAG_NAME, "tags", name)?;
        tags.retain(|tag| tag.0 != name);
        if !value.is_absent() {
            tags.push((name, checked(&names::TAG_VALUE, "tags", value)?));
        }
    }
    if tags.len() > MAX_TAGS {
        let count = Field::Number(tags.len() as f64);
        return Err(Fault::expected(
            "tags",
            &count,
            format!("at most {MAX_TAGS} tags"),
        ));
    }
    if tags.is_empty() {
        tags.push(("source".into(), "unassigned".into()));
    }
    tags.sort_unstable();
    Ok(tags)
}

fn number(parameter: &'static str, field: &Field<'_>) -> Result<Option<f64>, Fault> {
    let number = match field {
        Field::Absent => return Ok(None),
        Field::Number(number) => Some(*number),
        other => as_real(&other.to_json()),
    };
    match number.ok_or_else(|| Fault::expected(parameter, field, "a number"))? {
        large if large.abs() >= TOO_LARGE => Err(Fault {
            is_fatal: true,
            ..Fault::expected(parameter, field, "a number with an exponent of at most 126")
        }),
        small if small.abs() < SMALLEST => Ok(Some(0.0)),
        number => Ok(Some(number)),
    }
}

/// The fields of a summary are not checked against each other: real ones disagree.
fn datum(it: &Measurement<'_>) -> Result<Datum, Fault> {
    let (value, count, sum) = (
        number("value", &it.value)?,
        number("count", &it.count)?,
        number("sum", &it.sum)?,
    );
    let (count, sum) = match (value, count, sum) {
        (Some(value), None, None) => {
            let of_summary = [
                &it.min,
                &it.max,
                &it.last,
                &it.stddev,
                &it.stddev_m2,
                &it.sum_squares,
            ];
            if of_summary.iter().all(|it| it.is_absent()) {
                return Ok(Datum::Plain(value));
            }
            return Err(Fault::expected(
                "value",
                &it.value,
                "count and sum instead, since there are fields of a summary",
            ));
        }
        (Some(_), ..) => {
            return Err(Fault::expected(
                "value",
                &it.value,
                "none beside count and sum",
            ));
        }
        (None, None, None) => {
            return Err(Fault::expected(
                "value",
                &it.value,
                "a number, or else count and sum",
            ));
        }
        (None, Some(_), None) => {
            return Err(Fault::expected(
                "sum",
                &it.sum,
                "a number, since there is a count",
            ));
        }
        (None, Some(count @ 1.0..1e15), Some(sum)) if count.fract() == 0.0 => (count, sum),
        (None, ..) => {
            return Err(Fault::expected(
                "count",
                &it.count,
                "a whole number, 1 or more",
            ));
        }
    };
    let mut summary = Summary::of(count as u64, sum);
    summary.min = number("min", &it.min)?.unwrap_or(summary.min);
    summary.max = number("max", &it.max)?.unwrap_or(summary.max);
    summary.last = number("last", &it.last)?.unwrap_or(summary.last);
    // A derivative goes from one measurement's last value to the next one's.
    summary.first = summary.last;
    let spread = |parameter, field| match number(parameter, field)? {
        Some(..0.0) => Err(Fault::expected(parameter, field, "0 or more")),
        number => Ok(number),
    };
    let squares =
        spread("sum_squares", &it.sum_squares)?.map(|it| (it - sum * sum / count).max(0.0));
    summary.spread = match (
        spread("stddev", &it.stddev)?,
        spread("stddev_m2", &it.stddev_m2)?.or(squares),
    ) {
        (Some(_), Some(_)) => {
            return Err(Fault::expected(
                "stddev",
                &it.stddev,
                "none beside stddev_m2",
            ));
        }
        (Some(deviation), None) => Spread::Deviation(deviation, 1),
        (None, Some(m2)) => Spread::M2(m2),
        (None, None) => summary.spread,
    };
    Ok(summary.into())
}
