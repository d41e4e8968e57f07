//! `calor get`.

use crate::api::{Catalogue, Instrumentation, Series, connect};
use crate::arguments::Get;
use crate::failure::{Failure, Result};
use crate::input::{amount, period};
use crate::output::text::say;
use crate::output::values::Printer;
use crate::output::{Format, units};

pub(crate) fn run(options: Get) -> Result<()> {
    let step = options
        .step
        .as_deref()
        .map(|it| amount::seconds("--step", it));
    let step = step.transpose()?;
    let client = connect(&options.server)?;
    let it = Instrumentation::find(&client, &Catalogue::fetch(&client)?, &options.id)?;
    if step.is_some_and(|step| !step.is_multiple_of(it.granularity)) {
        let granularity = units::duration(it.granularity);
        return Err(Failure::Usage(format!(
            "--step: expected a multiple of this instrumentation's granularity, {granularity}"
        )));
    }
    let present = period::Present::of(&client, &it)?;
    let default_length = step.map_or(it.granularity, |step| 10 * step);
    let period = period::resolve(&options.period, &present, default_length)?;
    let series = Series {
        start: period.start,
        end: period.end,
        step: step.unwrap_or(period.end - period.start),
    };
    if !it.metric.sums && series.step > it.granularity {
        say(format!(
            "{} is a snapshot: each value is the first of its interval, not a mean",
            it.metric.name
        ));
    }
    let format = options.output.format.chosen().unwrap_or(Format::Table);
    let mut printer = Printer::new(std::io::stdout().lock(), &it, format, options.output.top);
    series.fetch(&client, &it, |point| Ok(printer.print(&point)?))
}
