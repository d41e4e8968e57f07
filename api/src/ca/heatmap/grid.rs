//! A heatmap's geometry: which slots make a column, which values a row, and which pixels a cell.

use crate::params::Params;
use calor_aggregator::{Interval, Series};
use calor_model::{BUCKETS, Decomposition, Invalid, Row, Scale};
use std::ops::Range;

const PIXELS: std::ops::RangeInclusive<u64> = 10..=4000;
const MAX_ROWS: u64 = 1000;

/// What the instrumentation says about its heatmap.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    pub(super) scale: Scale,
    pub(super) ceiling: Option<u64>,
    /// Whether there is a discrete field too.
    pub(super) keyed: bool,
}

impl Axis {
    pub(super) fn of(decomposition: &Decomposition) -> Option<Self> {
        let kind = decomposition.numeric()?.kind;
        Some(Self {
            scale: kind.scale()?,
            ceiling: kind.ceiling(),
            keyed: decomposition.discrete().is_some(),
        })
    }
}

/// What the request says about it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub(super) axis: Axis,
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) nbuckets: Option<usize>,
    pub(super) ymin: u64,
    pub(super) ymax: Option<u64>,
}

impl Frame {
    /// An image with nothing on it has an axis of no length, which `may_be_empty` lets a request name.
    pub(super) fn parse(params: &Params, axis: Axis, may_be_empty: bool) -> Result<Self, Invalid> {
        let ymin = params.integer("ymin", 0..=u64::MAX)?.unwrap_or(0);
        let automatic = params
            .single("ymax")?
            .and_then(|it| it.as_str())
            .is_some_and(|it| it.eq_ignore_ascii_case("auto"));
        let ymax = if automatic {
            None
        } else {
            params.integer("ymax", 0..=u64::MAX)?
        };
        if let Some(ymax) = ymax.filter(|&ymax| ymax < ymin || (ymax == ymin && !may_be_empty)) {
            return Err(Invalid::expected(
                "ymax",
                ymax,
                format!("more than ymin, {ymin}"),
            ));
        }
        Ok(Self {
            axis,
            width: params.integer("width", PIXELS)?.unwrap_or(600) as usize,
            height: params.integer("height", PIXELS)?.unwrap_or(300) as usize,
            nbuckets: params
                .integer("nbuckets", 1..=MAX_ROWS)?
                .map(|it| it as usize),
            ymin,
            ymax,
        })
    }
}

/// A frame, laid over one point's data. No cell is smaller than a pixel, so none can be hidden.
pub(super) struct Grid {
    pub(super) frame: Frame,
    pub(super) ymax: u64,
    pub(super) rows: usize,
    pub(super) columns: usize,
}

impl Grid {
    pub(super) fn new(frame: Frame, series: &Series) -> Self {
        let fitted = || {
            let top = series
                .slots
                .iter()
                .filter_map(|slot| slot.value.top())
                .max()?;
            let rounded = round_above(frame.axis.scale.bounds(top).1.saturating_add(1));
            Some(rounded.min(frame.axis.ceiling.unwrap_or(u64::MAX)))
        };
        let ymax = frame.ymax.or_else(fitted).unwrap_or(0).max(frame.ymin);
        // Values are whole numbers, so a short axis gets a row for each.
        let fitting = (ymax - frame.ymin).wrapping_sub(1).min(99) as usize + 1;
        Self {
            frame,
            ymax,
            rows: frame.nbuckets.unwrap_or(fitting).min(frame.height),
            columns: (series.width() as usize).min(frame.width),
        }
    }

    pub(super) fn column_at(&self, x: usize) -> usize {
        x * self.columns / self.frame.width
    }

    /// Row 0 is at the bottom, while pixel 0 is at the top.
    pub(super) fn row_at(&self, y: usize) -> usize {
        self.rows - 1 - y * self.rows / self.frame.height
    }

    /// A column's data: one slot, or several if there are more slots than pixels.
    pub(super) fn column(&self, series: &Series, column: usize) -> Series {
        let edge = |column: usize| {
            column as u64 * series.width() / self.columns as u64 * series.granularity
        };
        series.part(Interval {
            start: series.interval.start + edge(column),
            duration: edge(column + 1) - edge(column),
        })
    }

    /// The values of a row.
    pub(super) fn row(&self, row: usize) -> Range<f64> {
        let span = (self.ymax - self.frame.ymin) as f64;
        let edge = |row: usize| self.frame.ymin as f64 + row as f64 * span / self.rows as f64;
        edge(row)..edge(row + 1)
    }

    /// The values of one of the data's buckets.
    pub(super) fn bucket(&self, bucket: u16) -> Range<f64> {
        let (low, high) = self.frame.axis.scale.bounds(bucket);
        low as f64..high as f64 + 1.0
    }

    /// Each row that a bucket overlaps, with the share of the bucket that lies in it.
    pub(super) fn shares(&self, bucket: u16) -> impl Iterator<Item = (usize, f64)> {
        let values = self.bucket(bucket);
        let height = (self.ymax - self.frame.ymin) as f64 / self.rows as f64;
        // One row early, lest rounding skip a sliver.
        let first = (((values.start - self.frame.ymin as f64) / height) as usize).saturating_sub(1);
        let rows = (first..self.rows).map(|row| (row, self.row(row)));
        rows.take_while(move |(_, row)| row.start < values.end)
            .filter_map(move |(index, row)| {
                let overlap = row.end.min(values.end) - row.start.max(values.start);
                (overlap > 0.0).then(|| (index, overlap / (values.end - values.start)))
            })
    }
}

/// [`Grid::shares`] for every bucket, worked out once.
pub(super) struct Spread {
    starts: Vec<usize>,
    shares: Vec<(usize, f64)>,
    /// For each bucket, where the run of buckets ends that have just the same shares.
    run_ends: Vec<u16>,
}

impl Spread {
    /// With `weighted`, an event counts as much as the middle of its bucket.
    pub(super) fn new(grid: &Grid, weighted: bool) -> Self {
        let (mut starts, mut shares) = (vec![0], Vec::new());
        for bucket in 0..BUCKETS as u16 {
            let values = grid.bucket(bucket);
            let weight = if weighted {
                values.start.midpoint(values.end - 1.0)
            } else {
                1.0
            };
            shares.extend(
                grid.shares(bucket)
                    .map(|(row, share)| (row, share * weight)),
            );
            starts.push(shares.len());
        }
        let of = |bucket: usize| &shares[starts[bucket]..starts[bucket + 1]];
        let mut run_ends = vec![BUCKETS as u16; BUCKETS];
        for bucket in (1..BUCKETS).rev() {
            run_ends[bucket - 1] = if of(bucket - 1) == of(bucket) {
                run_ends[bucket]
            } else {
                bucket as u16
            };
        }
        Self {
            starts,
            shares,
            run_ends,
        }
    }

    /// Adds one key's distribution to the rows of a column.
    pub(super) fn add(&self, key: Row<'_>, rows: &mut [f64]) {
        // Most buckets lie wholly in the same row as their neighbours, and are added up first.
        let (mut first, mut end, mut sum) = (0, 0, 0u64);
        for (bucket, amount) in key.cells() {
            if bucket >= end {
                self.add_bucket(first, sum, rows);
                (first, end, sum) = (
                    bucket,
                    self.run_ends.get(usize::from(bucket)).copied().unwrap_or(0),
                    0,
                );
            }
            sum = sum.saturating_add(amount);
        }
        self.add_bucket(first, sum, rows);
    }

    fn add_bucket(&self, bucket: u16, amount: u64, rows: &mut [f64]) {
        if let Some(&[from, to, ..]) = self.starts.get(usize::from(bucket)..) {
            for &(row, share) in &self.shares[from..to] {
                rows[row] += amount as f64 * share;
            }
        }
    }
}

/// A round number above `top`, by less than a quarter where whole numbers allow.
pub(super) fn round_above(top: u64) -> u64 {
    let top = u128::from(top);
    let steps = (0..=20)
        .rev()
        .flat_map(|power| [2 * 10u128.pow(power), 10u128.pow(power)]);
    let mut candidates = steps.map(|step| (top / step + 1) * step);
    candidates
        .find(|round| round * 4 < top * 5)
        .unwrap_or(top + 1)
        .try_into()
        .unwrap_or(u64::MAX)
}
