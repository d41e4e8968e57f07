//! Numbers read off a heatmap: one cell's details, the average and percentiles.

use super::grid::{Grid, Spread};
use calor_aggregator::Series;
use calor_model::{Bands, Distribution};
use serde_json::{Map, Value, json};

pub(super) fn details(grid: &Grid, series: &Series, x: usize, y: usize) -> Value {
    let (column, row) = (grid.column(series, grid.column_at(x)), grid.row_at(y));
    let (mut present, mut total) = (Map::new(), 0u64);
    for key in column.value().rows() {
        let in_row =
            |(bucket, amount)| Some(grid.shares(bucket).find(|it| it.0 == row)?.1 * amount as f64);
        let share: f64 = key.cells().filter_map(in_row).sum();
        if share > 0.0 {
            // Whatever colours the cell is at least one event.
            let count = (share.round() as u64).max(1);
            total = total.saturating_add(count);
            if grid.frame.axis.keyed {
                present.insert(key.key.into(), count.into());
            }
        }
    }
    let values = grid.row(row);
    // A row thinner than one lies within one whole number.
    let thin = values.end - values.start < 1.0;
    let low = if thin {
        values.start.floor()
    } else {
        values.start.round()
    } as u64;
    let high = if thin {
        low
    } else {
        (values.end.round() as u64).saturating_sub(1).max(low)
    };
    json!({
        "bucket_time": column.interval.start,
        "bucket_ymin": low,
        "bucket_ymax": high,
        "present": present,
        "total": total,
    })
}

/// `None` if nothing happened.
pub(super) fn average(grid: &Grid, series: &Series) -> Option<f64> {
    bands(grid, series).mean().map(tidy)
}

/// Interpolated within its band; `ymin` if nothing happened.
pub(super) fn percentile(grid: &Grid, series: &Series, fraction: f64) -> f64 {
    bands(grid, series)
        .percentile(fraction)
        .map_or(grid.frame.ymin as f64, tidy)
}

/// The ranges of values that hold anything, ascending, with their amounts.
///
/// These are the grid's rows only if the request asks for rows. Otherwise they are the data's own
/// buckets, so that one slow outlier cannot blur the median by stretching the axis.
fn bands(grid: &Grid, series: &Series) -> Bands {
    let value = series.sum();
    if grid.frame.nbuckets.is_some() {
        let (spread, mut amounts) = (Spread::new(grid, false), vec![0.0; grid.rows]);
        value.rows().for_each(|key| spread.add(key, &mut amounts));
        (0..).map(|row| grid.row(row)).zip(amounts).collect()
    } else {
        let mut all = Distribution::default();
        value.rows().for_each(|key| all.extend(key.cells()));
        let clipped = |&(bucket, amount): &(u16, u64)| {
            let whole = grid.bucket(bucket);
            let inside = whole.start.max(grid.frame.ymin as f64)..whole.end.min(grid.ymax as f64);
            let share = (inside.end - inside.start) / (whole.end - whole.start);
            // A bucket of one whole number is that number, not a range up to the next.
            let end = if whole.end - whole.start > 1.0 {
                inside.end
            } else {
                inside.start
            };
            (inside.start..end, amount as f64 * share)
        };
        all.cells().iter().map(clipped).collect()
    }
}

/// Drops the digits that are only floating-point noise.
fn tidy(number: f64) -> f64 {
    (number * 1000.0).round() / 1000.0
}
