//! A vertical axis: its round bounds, its ticks, and which rows a bucket falls in.

use crate::api::{Distribution, Field, Unit};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Scale {
    #[value(alias = "logarithmic")]
    Log,
    #[value(alias = "lin")]
    Linear,
}

impl Scale {
    /// Sizes, and times that are measured in nanoseconds, span many orders of magnitude.
    pub(crate) fn usual(field: &Field) -> Self {
        match field.unit {
            Some(Unit::Bytes | Unit::Time(1.0)) => Self::Log,
            _ => Self::Linear,
        }
    }
}

/// `high` is above `low`, which on a log scale is at least 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) unit: Unit,
    pub(crate) scale: Scale,
}

/// Round numbers from 1 up, which are sparser as `coarseness` goes from 0 to 3.
fn round_numbers(unit: Unit, coarseness: usize) -> Vec<f64> {
    let powers = |base: f64| (0..70).map(move |it| base.powi(it));
    match (unit, coarseness) {
        (Unit::Bytes, _) => powers([2.0, 4.0, 32.0, 1024.0][coarseness]).collect(),
        (_, 0) => powers(10.0)
            .flat_map(|it| [it, 2.0 * it, 5.0 * it])
            .collect(),
        _ => powers(10f64.powi(coarseness as i32)).collect(),
    }
}

/// The least round number that is at least `amount`.
fn round_up(amount: f64, unit: Unit, coarseness: usize) -> f64 {
    let mut numbers = round_numbers(unit, coarseness).into_iter();
    numbers.find(|&it| it >= amount).unwrap_or(amount)
}

impl Axis {
    /// Round bounds around the least and the greatest value.
    pub(crate) fn fit(extent: Option<(u64, u64)>, unit: Unit, scale: Scale) -> Self {
        let (least, greatest) = extent.unwrap_or_default();
        let above = greatest as f64 + 1.0;
        let (low, high) = match scale {
            Scale::Log => {
                let mut numbers = round_numbers(unit, 1).into_iter();
                let low = numbers.rfind(|&it| it <= least as f64).unwrap_or(1.0);
                (low, round_up(above.max(low + 1.0), unit, 1))
            }
            Scale::Linear if unit == Unit::Percent && greatest <= 100 => (0.0, 100.0),
            Scale::Linear => {
                let step = round_up(above / 5.0, unit, 0);
                (0.0, (above / step).ceil() * step)
            }
        };
        Self {
            low,
            high,
            unit,
            scale,
        }
    }

    /// Around all of these.
    pub(crate) fn around<'a>(
        distributions: impl Iterator<Item = &'a Distribution>,
        unit: Unit,
        scale: Scale,
    ) -> Self {
        let extents = distributions.filter_map(Distribution::extent);
        Self::fit(
            extents.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))),
            unit,
            scale,
        )
    }

    /// 0 at the bottom and 1 at the top. A log scale has no place for 0, and shows it as 1.
    pub(crate) fn position(&self, value: f64) -> f64 {
        match self.scale {
            Scale::Log => (value.max(1.0) / self.low).ln() / (self.high / self.low).ln(),
            Scale::Linear => (value - self.low) / (self.high - self.low),
        }
    }

    /// Round values to label: no more than `most`, unless that would leave fewer than two.
    pub(crate) fn ticks(&self, most: usize) -> Vec<f64> {
        let most = most.max(2);
        let within = |it: &f64| (self.low..=self.high).contains(it);
        if self.scale == Scale::Log {
            let series = (0..4).map(|it| round_numbers(self.unit, it).into_iter().filter(within));
            let mut series = series.map(Vec::from_iter);
            return (series.find(|it| (2..=most).contains(&it.len())))
                .unwrap_or_else(|| vec![self.low, self.high]);
        }
        let step = round_up((self.high - self.low) / (most - 1) as f64, self.unit, 0);
        let first = (self.low / step).ceil();
        let ticks = (0..most).map(|index| (first + index as f64) * step);
        match ticks.filter(within).collect::<Vec<_>>() {
            ticks if ticks.len() < 2 => vec![self.low, self.high],
            ticks => ticks,
        }
    }

    /// The bounds of a printed histogram's bins, from 0 to beyond the top.
    pub(crate) fn bin_edges(&self) -> Vec<f64> {
        if self.scale == Scale::Log {
            return [vec![0.0], round_numbers(self.unit, 0)].concat();
        }
        let step = round_up(self.high / 10.0, self.unit, 0);
        (0..=11).map(|index| f64::from(index) * step).collect()
    }

    /// The amount in each of `count` rows, from the bottom. A bucket that straddles rows is shared
    /// between them, or the picture would have stripes. What is off the axis is left out.
    pub(crate) fn rows(&self, distribution: &Distribution, count: usize) -> Vec<f64> {
        let mut rows = vec![0.0; count];
        // Rounded, so that a bucket which ends on a row's edge leaves no trace in the next.
        let place = |value| (self.position(value) * count as f64 * 1e6).round() / 1e6;
        for (low, high, amount) in distribution.buckets() {
            let (mut from, mut to) = (place(low as f64), place(high as f64 + 1.0));
            if self.unit == Unit::Percent && low as f64 == self.high {
                // 100% belongs on an axis that ends there.
                (from, to) = (from - 1e-3, from);
            }
            let to = to.max(from + 1e-6);
            let touched = rows.iter_mut().enumerate().take(to.ceil() as usize);
            for (index, row) in touched.skip(from as usize) {
                let overlap = to.min(index as f64 + 1.0) - from.max(index as f64);
                *row += amount * overlap.max(0.0) / (to - from);
            }
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    const NANOSECONDS: Unit = Unit::Time(1.0);

    fn rows(buckets: serde_json::Value, unit: Unit, scale: Scale, count: usize) -> Vec<f64> {
        let distribution = Distribution::read(buckets.as_array().unwrap()).unwrap();
        let rows = Axis::fit(distribution.extent(), unit, scale).rows(&distribution, count);
        rows.into_iter().map(f64::round).collect()
    }

    #[test]
    fn bounds_and_ticks_are_round_in_their_unit() {
        let time = Axis::fit(Some((1400, 819_999)), NANOSECONDS, Scale::Log);
        assert_eq!(time.ticks(5), [1e3, 1e4, 1e5, 1e6]);
        let size = Axis::fit(Some((4000, 4099)), Unit::Bytes, Scale::Log);
        assert_eq!(size.ticks(3), [1024.0, 4096.0, 16384.0]);
        let subsecond = Axis::fit(Some((0, 999)), Unit::Time(1e6), Scale::Linear);
        assert_eq!(subsecond.ticks(4), [0.0, 500.0, 1000.0]);
    }

    #[test]
    fn each_bucket_lands_in_its_rows_and_nothing_is_lost_at_the_ends() {
        let decades = json!([[[0, 0], 1], [[99, 99], 2], [[100, 109], 4]]);
        assert_eq!(rows(decades, NANOSECONDS, Scale::Log, 3), [1.0, 2.0, 4.0]);
        let percentages = json!([[[0, 0], 1], [[100, 100], 2]]);
        assert_eq!(
            rows(percentages, Unit::Percent, Scale::Linear, 2),
            [1.0, 2.0]
        );
        let wide = json!([[[0, 9], 8]]);
        assert_eq!(rows(wide, Unit::Count, Scale::Linear, 4), [2.0; 4]);
    }
}
