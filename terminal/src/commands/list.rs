//! `calor list`.

use crate::api::{Catalogue, Instrumentation, connect};
use crate::arguments::List;
use crate::failure::Result;
use crate::output::table::{Cell, Table};
use crate::output::text::say;
use crate::output::{Format, json, units};
use std::io;

pub(crate) fn run(options: List) -> Result<()> {
    let client = connect(&options.server)?;
    let all = Instrumentation::list(&client, &Catalogue::fetch(&client)?)?;
    let (format, mut out) = (options.output.chosen(), io::stdout().lock());
    let format = format.unwrap_or(Format::Table);
    if format == Format::Json {
        let all = all.into_iter().map(|it| it.properties).collect();
        return Ok(json::write(&mut out, &all)?);
    }
    if format == Format::Table && all.is_empty() {
        say("there are no instrumentations; `calor create` makes one");
        return Ok(());
    }
    let headings = [
        "id",
        "name",
        "metric",
        "by",
        "granularity",
        "retention",
        "hosts",
        "age",
        "where",
        "archive",
    ];
    let mut table = Table::new(headings);
    let seconds = |it: u64| Cell::amount(units::duration(it), it);
    for it in &all {
        let number = |name| it.properties[name].as_u64();
        table.push([
            Cell::text(&it.id),
            Cell::text(it.name().unwrap_or_default()),
            Cell::text(&it.metric.name),
            Cell::text(it.decomposition()),
            seconds(it.granularity),
            number("retention-time").map_or(Cell::Missing, seconds),
            number("nsources").map_or(Cell::Missing, Cell::plain),
            seconds(client.now().saturating_sub(it.crtime / 1000)),
            Cell::text(it.predicate()),
            Cell::text(it.archive_name().unwrap_or_default()),
        ]);
    }
    Ok(table.write(&mut out, format)?)
}
