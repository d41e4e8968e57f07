//! The results of a query as a table: a line for each, or for each time at which its series have a point.

use super::table::{Cell, Table};
use super::{Format, time, units};
use crate::api::Unit;
use crate::api::history::Answer;
use serde_json::Value;
use std::collections::{BTreeMap, HashMap};

/// The start of the year 9999, beyond which there is no date to show.
const LATEST: u64 = 253_370_764_800;

/// `None` for a list of anything but points.
fn points(value: &Value) -> Option<Vec<(u64, &Value)>> {
    let each = value
        .as_array()?
        .iter()
        .map(|point| match &point.as_array()?[..] {
            [time, value] => Some((time.as_u64()?, value)),
            _ => None,
        });
    each.collect()
}

pub(crate) fn table(answer: &Answer, format: Format) -> Table {
    let names = answer
        .rows
        .first()
        .and_then(Value::as_object)
        .into_iter()
        .flatten();
    let is_series = |name: &&String| {
        let mut lists = answer
            .rows
            .iter()
            .filter_map(|row| row[name].as_array())
            .peekable();
        lists.peek().is_some() && lists.all(|it| it.first().is_none_or(Value::is_array))
    };
    let (series, singles): (Vec<_>, Vec<_>) = names.map(|it| it.0).partition(is_series);
    let time_heading = (!series.is_empty()).then_some("time");
    let headings = singles.iter().map(|it| it.as_str()).chain(time_heading);
    let mut table = Table::new(headings.chain(series.iter().map(|it| it.as_str())));
    for row in &answer.rows {
        let single = |name: &&String| match row[name].as_f64() {
            Some(second) if answer.time_columns.contains(name) => instant(second),
            _ => cell(&row[name], format),
        };
        let start = Vec::from_iter(singles.iter().map(single));
        let mut lines = by_time(series.iter().map(|name| &row[name]));
        // People have no use for a thousand empty slots, and programs may.
        lines.retain(|_, values| format == Format::Csv || values.iter().any(|it| !it.is_null()));
        if lines.is_empty() {
            let missing = time_heading.iter().map(|_| 1 + series.len()).sum();
            table.push([start, vec![Cell::Missing; missing]].concat());
            continue;
        }
        for ((second, _), values) in lines {
            let rest = values.iter().map(|it| cell(it, format));
            let line = start
                .iter()
                .cloned()
                .chain([instant(second as f64)])
                .chain(rest);
            table.push(Vec::from_iter(line));
        }
    }
    table
}

/// The value of each series at each time. A series that pools measurements has a time more than
/// once, so the key also counts the repeats.
fn by_time<'a>(
    series: impl ExactSizeIterator<Item = &'a Value>,
) -> BTreeMap<(u64, usize), Vec<&'a Value>> {
    let (width, mut lines) = (series.len(), BTreeMap::new());
    for (column, one) in series.enumerate() {
        let mut repeats = HashMap::new();
        for (second, value) in points(one).unwrap_or_default() {
            let repeat = *repeats.entry(second).and_modify(|it| *it += 1).or_insert(0);
            let line = lines.entry((second, repeat));
            line.or_insert_with(|| vec![&Value::Null; width])[column] = value;
        }
    }
    lines
}

fn instant(second: f64) -> Cell {
    match second as u64 {
        _ if second < 0.0 => Cell::amount("before 1970".into(), second),
        LATEST.. => Cell::amount("after 9998".into(), second),
        second => Cell::amount(time::date_and_clock(second), time::rfc3339(second)),
    }
}

fn number(number: f64) -> String {
    let sign = if number < 0.0 { "-" } else { "" };
    match number.abs() {
        size if size != 0.0 && !(0.1..1e15).contains(&size) => {
            match format!("{number:.2e}").parse::<f64>() {
                Ok(rounded) if (1e-4..0.1).contains(&size) => rounded.to_string(),
                _ => format!("{number:.2e}"),
            }
        }
        size => format!("{sign}{}", units::full(size, Unit::Count)),
    }
}

fn cell(value: &Value, format: Format) -> Cell {
    let plain = |it: &Value| it.as_str().map_or_else(|| it.to_string(), str::to_owned);
    match value {
        Value::Null => Cell::Missing,
        Value::Number(raw) => Cell::amount(number(raw.as_f64().unwrap_or_default()), raw),
        Value::Array(items) if format == Format::Table => {
            Cell::text(Vec::from_iter(items.iter().map(plain)).join(", "))
        }
        _ if format == Format::Table
            && let Some(bins) = histogram(value) =>
        {
            Cell::text(bins)
        }
        other => Cell::text(plain(other)),
    }
}

/// Such as `0..10: 9, 10..20: 4`.
fn histogram(value: &Value) -> Option<String> {
    let (min, size) = (value["min"].as_f64()?, value["bin_size"].as_f64()?);
    // Neighbouring edges may differ only in their last digits.
    let decimals = size.to_string().split_once('.').map_or(0, |it| it.1.len());
    let bin = |(index, count): (&String, &Value)| {
        let start = min + size * index.parse::<f64>().ok()?;
        Some(format!(
            "{start:.decimals$}..{:.decimals$}: {count}",
            start + size
        ))
    };
    let bins = value["bins"].as_object()?.iter().map(bin);
    Some(bins.collect::<Option<Vec<_>>>()?.join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn printed(rows: Value, format: Format) -> String {
        let answer = Answer {
            rows: rows.as_array().unwrap().clone(),
            time_columns: vec!["full".into()],
            total: 0,
        };
        let mut out = Vec::new();
        table(&answer, format).write(&mut out, format).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn series_are_joined_by_time_and_no_point_is_lost() {
        let rows = json!([
            { "in": [[0, 1], [0, 2], [60, null]], "node": "a", "out": [[60, 0.5]], "full": 86_400 },
            { "in": [], "node": "=b", "out": [], "full": null },
        ]);
        let expected = "node,full,time,in,out\n\
            a,1970-01-02T00:00:00Z,1970-01-01T00:00:00Z,1,\n\
            a,1970-01-02T00:00:00Z,1970-01-01T00:00:00Z,2,\n\
            a,1970-01-02T00:00:00Z,1970-01-01T00:01:00Z,,0.5\n\
            '=b,,,,\n";
        assert_eq!(printed(rows, Format::Csv), expected);
    }

    #[test]
    fn lists_histograms_and_far_times_read_as_text() {
        let bins = json!({ "min": -0.5, "bin_size": 0.25, "bins": { "0": 3, "2": 1 } });
        let rows = json!([{ "all": ["x", 7], "h": bins, "full": 1e18 }]);
        let table = printed(rows, Format::Table);
        assert_eq!(
            table.lines().nth(1),
            Some("x, 7  -0.50..-0.25: 3, 0.00..0.25: 1  after 9998")
        );
    }

    #[test]
    fn no_number_but_zero_shows_as_zero() {
        let shown = [0.0, -1234.4, 0.25, 0.001_234_5, -2e-9, 1e20].map(number);
        assert_eq!(
            shown,
            ["0", "-1,234", "0.25", "0.00123", "-2.00e-9", "1.00e20"]
        );
    }
}
