//! `calor heatmap`.

use crate::api::{Catalogue, Client, Instrumentation, Point, Series, Tally, Unit, connect};
use crate::arguments::Heatmap;
use crate::failure::{Failure, Result};
use crate::heat::picture::{self, Picture};
use crate::heat::{Axis, Scale};
use crate::input::{amount, nearest, period};
use crate::output::text::{printable, say};
use crate::output::{time, units};
use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};

const DEFAULT_SECONDS: u64 = 600;
/// So that a coarse instrumentation still gives a picture.
const DEFAULT_SLOTS: u64 = 60;
/// Bounds the memory spent on suggesting a key.
const MAX_KEYS_REMEMBERED: usize = 10_000;

pub(crate) fn run(options: Heatmap) -> Result<()> {
    let to_stdout = options.output.as_os_str() == "-";
    if to_stdout && io::stdout().is_terminal() {
        let problem = "a PNG is not for a terminal; name a file, or redirect the output";
        return Err(Failure::Usage(problem.into()));
    }
    let client = connect(&options.server)?;
    let it = Instrumentation::find(&client, &Catalogue::fetch(&client)?, &options.id)?;
    let png = draw(&client, &it, &options)?;
    if to_stdout {
        return Ok(io::stdout()
            .write_all(&png)
            .and_then(|()| io::stdout().flush())?);
    }
    std::fs::write(&options.output, png).map_err(|error| {
        Failure::Other(format!(
            "cannot write {}: {error}",
            options.output.display()
        ))
    })
}

fn draw(client: &Client, it: &Instrumentation, options: &Heatmap) -> Result<Vec<u8>> {
    let Some((field, unit)) = it.numeric.as_ref().and_then(|it| Some((it, it.unit?))) else {
        return Err(Failure::Other(format!(
            "instrumentation {} has no heatmap: that takes a numeric field in --by. \
             `calor metrics {}` lists the fields.",
            it.id, it.metric.name
        )));
    };
    let series = series(client, it, options)?;
    let points = fetch(client, it, series, options)?;
    if points.iter().all(|point| point.all.total == 0.0) {
        say("warning: there is nothing to draw in this interval");
    }
    let scale = options.scale.unwrap_or(Scale::usual(field));
    let fitted = Axis::around(points.iter().map(|it| &it.all.distribution), unit, scale);

    let mut title = it.title();
    for (word, keys) in [("only", &options.isolate), ("without", &options.exclude)] {
        if !keys.is_empty() {
            title += &format!(", {word} {}", keys.join(", "));
        }
    }
    let subtitle = format!(
        "{} from {} for {}, {} a column",
        field.name,
        time::local(series.start).strftime("%F %T %Z"),
        units::duration(series.end - series.start),
        units::duration(series.step)
    );
    let picture = Picture {
        title: &title,
        subtitle: &subtitle,
        measure: (&it.metric.noun, it.metric.unit),
        sums: it.metric.sums,
        axis: bounded(fitted, unit, options)?,
        points: &points,
        period: series.start..series.end,
    };
    let png = picture.png(options.width, options.height);
    png.map_err(|error| Failure::Other(format!("cannot encode the picture: {error}")))
}

/// A column for each slot, or for several if there are more slots than pixels.
fn series(client: &Client, it: &Instrumentation, options: &Heatmap) -> Result<Series> {
    let present = period::Present::of(client, it)?;
    let mut length = DEFAULT_SECONDS.max(DEFAULT_SLOTS * it.granularity);
    if options.period.until.is_none() {
        let age = present.newest.saturating_sub(it.first_whole_slot());
        length = length.min(age).max(it.granularity);
    }
    let period = period::resolve(&options.period, &present, length)?;
    let step = (period.end - period.start).div_ceil(picture::columns(options.width));
    Ok(Series {
        start: period.start,
        end: period.end,
        step: step.next_multiple_of(it.granularity),
    })
}

/// Points that hold only the sum of the chosen keys.
fn fetch(
    client: &Client,
    it: &Instrumentation,
    series: Series,
    options: &Heatmap,
) -> Result<Vec<Point>> {
    let named: Vec<_> = options.isolate.iter().chain(&options.exclude).collect();
    if !named.is_empty() && it.discrete.is_none() {
        return Err(Failure::Usage(format!(
            "instrumentation {} has no keys to isolate or exclude: that takes a discrete field in --by",
            it.id
        )));
    }
    let (mut points, mut seen) = (Vec::new(), BTreeSet::new());
    series.fetch(client, it, |mut point| {
        let keys = std::mem::take(&mut point.keys);
        if !named.is_empty() {
            point.all = Tally::default();
            for (key, tally) in keys {
                let is_named = named.contains(&&key);
                if is_named == options.exclude.is_empty() {
                    point.all.add(&tally);
                }
                if is_named || seen.len() < MAX_KEYS_REMEMBERED {
                    seen.insert(key);
                }
            }
        }
        points.push(point);
        Ok(())
    })?;
    for key in named.into_iter().filter(|&key| !seen.contains(key)) {
        let near = nearest(key, seen.iter().map(String::as_str));
        let advice = near.map(|near| format!("; did you mean {}?", printable(near)));
        say(format!(
            "warning: the key \"{key}\" is not in this interval{}",
            advice.unwrap_or_default()
        ));
    }
    Ok(points)
}

/// The axis with `--min` and `--max` applied.
fn bounded(fitted: Axis, unit: Unit, options: &Heatmap) -> Result<Axis> {
    let bound = |option, typed: &Option<String>| {
        let read = |typed| amount::parse(typed, unit).map_err(|it| it.within(option, typed));
        typed.as_deref().map(read).transpose()
    };
    let floor = if fitted.scale == Scale::Log { 1.0 } else { 0.0 };
    let (min, max) = (bound("--min", &options.min)?, bound("--max", &options.max)?);
    // Where all the data lies beyond the one bound given, the other gives way.
    let fitted_low = match max {
        Some(max) if max <= fitted.low => max / 10.0,
        _ => fitted.low,
    };
    let low = min.unwrap_or(fitted_low).max(floor);
    let high = max.unwrap_or(if fitted.high > low {
        fitted.high
    } else {
        low * 10.0
    });
    if high <= low {
        let [low, high] = [low, high].map(|it| units::exact(it, unit));
        return Err(Failure::Usage(format!(
            "--max, {high}, is not above the bottom of the axis, {low}"
        )));
    }
    Ok(Axis {
        low,
        high,
        ..fitted
    })
}
