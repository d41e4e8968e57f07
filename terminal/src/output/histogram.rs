//! A distribution as a table with bars, in bins that are few and round.

use super::table::{Cell, Table};
use super::units;
use crate::api::{Distribution, Field, Metric, Unit};
use crate::heat::{Axis, Scale};

pub(super) fn table(distribution: &Distribution, field: &Field, metric: &Metric) -> Table {
    let unit = field.unit.unwrap_or(Unit::Count);
    let edges = Axis::fit(distribution.extent(), unit, Scale::usual(field)).bin_edges();
    let mut bins = vec![0.0; edges.len().saturating_sub(1).max(1)];
    for (_, high, amount) in distribution.buckets() {
        // By its top, so that the bucket around 4096 counts from 4KiB.
        let passed = edges.partition_point(|&edge| edge <= high as f64);
        let bin = passed.clamp(1, bins.len()) - 1;
        bins[bin] += amount;
    }
    let (total, tallest) = (
        distribution.total(),
        bins.iter().copied().fold(0.0, f64::max),
    );
    let first = bins.iter().position(|&it| it > 0.0).unwrap_or(0);
    let last = bins.iter().rposition(|&it| it > 0.0).unwrap_or(0);

    let mut table = Table::new([&field.name, "below", &metric.noun, "share", ""]);
    for (bounds, &amount) in edges.windows(2).zip(&bins).take(last + 1).skip(first) {
        table.push([
            Cell::plain(units::short(bounds[0], unit)),
            Cell::plain(units::short(bounds[1], unit)),
            Cell::plain(units::full(amount, metric.unit)),
            Cell::plain(units::share(amount, total)),
            Cell::text(bar(amount / tallest, 40)),
        ]);
    }
    table
}

/// A bar that fills this fraction of `width`. Anything above zero shows.
fn bar(fraction: f64, width: usize) -> String {
    let eighths = (fraction.clamp(0.0, 1.0) * width as f64 * 8.0).ceil() as usize;
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}
