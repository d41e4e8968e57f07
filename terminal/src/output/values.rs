//! Prints an instrumentation's values one after another, in any format.

use super::table::{Cell, Table, write_csv_row};
use super::text::printable;
use super::{Format, histogram, json, time, units};
use crate::api::{Instrumentation, Point, Tally};
use serde_json::{Value, json};
use std::io::{self, BufWriter, Write};

/// The columns that sum up a distribution.
pub(crate) const PERCENTILES: [(&str, f64); 3] = [("p50", 0.5), ("p99", 0.99), ("max", 1.0)];

/// A tally's [`PERCENTILES`], or nothing if there is no numeric field.
pub(crate) fn percentiles(tally: &Tally, of: &Instrumentation) -> Vec<Cell> {
    let Some(unit) = of.numeric.as_ref().and_then(|field| field.unit) else {
        return Vec::new();
    };
    let cell = |(_, fraction)| match tally.distribution.percentile(fraction) {
        Some(bounds) => Cell::plain(units::bucket(bounds, unit)),
        None => Cell::Missing,
    };
    PERCENTILES.map(cell).into()
}

pub(crate) struct Printer<W: Write> {
    out: BufWriter<W>,
    of: Instrumentation,
    format: Format,
    top: usize,
    begun: bool,
}

impl<W: Write> Printer<W> {
    pub(crate) fn new(out: W, of: &Instrumentation, format: Format, top: u32) -> Self {
        Self {
            out: BufWriter::new(out),
            of: of.clone(),
            format,
            top: top as usize,
            begun: false,
        }
    }

    pub(crate) fn print(&mut self, point: &Point) -> io::Result<()> {
        let scalar = self.of.discrete.is_none() && self.of.numeric.is_none();
        match self.format {
            Format::Json => self.json(point),
            Format::Csv => self.csv(point),
            Format::Table if scalar => self.line(point),
            Format::Table => self.block(point),
        }?;
        self.begun = true;
        self.out.flush()
    }

    fn json(&mut self, point: &Point) -> io::Result<()> {
        let leaf = |tally: &Tally| match self.of.numeric {
            None => json::number(tally.total),
            Some(_) => (tally.distribution.buckets())
                .map(|(low, high, amount)| json!([[low, high], json::number(amount)]))
                .collect(),
        };
        let value = match self.of.discrete {
            _ if point.is_gap() => Value::Null,
            Some(_) => point.ranked().iter().map(|it| (it.0, leaf(it.1))).collect(),
            None => leaf(&point.all),
        };
        let line = json!({
            "start_time": point.start,
            "duration": point.duration,
            "end_time": point.end(),
            "value": value,
            "nsources": point.nsources,
            "minreporting": point.minreporting,
            "dropped": point.dropped,
        });
        json::write(&mut self.out, &line)
    }

    /// A row for each key and bucket. An interval with neither still has one, so that it shows.
    fn csv(&mut self, point: &Point) -> io::Result<()> {
        let Instrumentation {
            discrete, numeric, ..
        } = &self.of;
        let mut fields: Vec<_> = discrete.iter().map(|it| it.name.clone()).collect();
        if let Some(field) = numeric {
            fields.extend(["min", "max"].map(|end| format!("{}_{end}", field.name)));
        }
        if !self.begun {
            let names = fields.iter().map(String::as_str);
            let last = ["value", "nsources", "minreporting", "dropped"];
            let names = ["start_time", "duration"]
                .into_iter()
                .chain(names)
                .chain(last);
            write_csv_row(&mut self.out, &names.map(Cell::text).collect::<Vec<_>>())?;
        }
        let keyed = point.ranked().into_iter();
        let tallies = match discrete {
            Some(_) => keyed.map(|(key, it)| (vec![Cell::text(key)], it)).collect(),
            None => vec![(Vec::new(), &point.all)],
        };
        let mut rows = Vec::new();
        for (key, tally) in tallies.into_iter().filter(|_| !point.is_gap()) {
            for (low, high, amount) in tally.distribution.buckets() {
                let bucket = [Cell::plain(low), Cell::plain(high), Cell::plain(amount)];
                rows.push([&key[..], &bucket].concat());
            }
            if numeric.is_none() {
                rows.push([key, vec![Cell::plain(tally.total)]].concat());
            }
        }
        if rows.is_empty() {
            let value = if point.is_gap() {
                Cell::Missing
            } else {
                Cell::plain(0)
            };
            rows.push([vec![Cell::Missing; fields.len()], vec![value]].concat());
        }
        let when = [
            Cell::plain(time::rfc3339(point.start)),
            Cell::plain(point.duration),
        ];
        let trust = [point.nsources, point.minreporting, point.dropped].map(Cell::plain);
        for row in rows {
            write_csv_row(&mut self.out, &[&when[..], &row, &trust].concat())?;
        }
        Ok(())
    }

    /// Widths are fixed, since later lines are not known yet.
    fn line(&mut self, point: &Point) -> io::Result<()> {
        let metric = &self.of.metric;
        if !self.begun {
            let noun = printable(&metric.noun.to_uppercase());
            writeln!(self.out, "{:19}  {:>6}  {noun:>16}", "TIME", "LENGTH")?;
        }
        let value = match point.is_gap() {
            true => "-".into(),
            false => units::full(point.all.total, metric.unit),
        };
        let (start, length) = (
            time::date_and_clock(point.start),
            units::duration(point.duration),
        );
        let line = format!("{start}  {length:>6}  {value:>16}  {}", point.caveats());
        writeln!(self.out, "{}", line.trim_end())
    }

    fn block(&mut self, point: &Point) -> io::Result<()> {
        let metric = &self.of.metric;
        let mut heading = format!(
            "{}{} for {}",
            if self.begun { "\n" } else { "" },
            time::date_and_clock(point.start),
            units::duration(point.duration)
        );
        if !point.is_gap() {
            heading += &format!(": {}", printable(&units::counted(point.all.total, metric)));
        }
        match point.caveats().as_str() {
            "" => writeln!(self.out, "{heading}"),
            caveats => writeln!(self.out, "{heading} ({caveats})"),
        }?;
        let table = match (&self.of.discrete, &self.of.numeric) {
            (Some(field), _) if !point.keys.is_empty() => self.keys(point, &field.name),
            (None, Some(field)) if point.all.total > 0.0 => {
                histogram::table(&point.all.distribution, field, metric)
            }
            _ => return Ok(()),
        };
        table.write(&mut self.out, Format::Table)
    }

    fn keys(&self, point: &Point, field: &str) -> Table {
        let metric = &self.of.metric;
        let mut headings = vec![field, &metric.noun, "share"];
        headings.extend(
            self.of
                .numeric
                .iter()
                .flat_map(|_| PERCENTILES.map(|it| it.0)),
        );
        let mut table = Table::new(headings);
        let mut push = |key: &str, tally: &Tally| {
            let first = vec![
                Cell::text(key),
                Cell::plain(units::full(tally.total, metric.unit)),
                Cell::plain(units::share(tally.total, point.all.total)),
            ];
            table.push([first, percentiles(tally, &self.of)].concat());
        };
        let ranked = point.ranked();
        let (shown, rest) = ranked.split_at(self.top.min(ranked.len()));
        shown.iter().for_each(|(key, tally)| push(key, tally));
        if !rest.is_empty() {
            let mut together = Tally::default();
            rest.iter().for_each(|(_, tally)| together.add(tally));
            push(&format!("({} more)", rest.len()), &together);
        }
        table
    }
}
