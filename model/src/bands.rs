//! The mean and the percentiles of amounts that are known only by the ranges that they fell in.

use crate::{Distribution, Scale};
use std::ops::Range;

/// Ascending ranges of values, each with an amount above zero.
pub struct Bands(Vec<(Range<f64>, f64)>);

impl FromIterator<(Range<f64>, f64)> for Bands {
    fn from_iter<T: IntoIterator<Item = (Range<f64>, f64)>>(bands: T) -> Self {
        Self(bands.into_iter().filter(|band| band.1 > 0.0).collect())
    }
}

impl Bands {
    pub fn of(distribution: &Distribution, scale: Scale) -> Self {
        let band = |&(bucket, amount): &(u16, u64)| {
            let (low, high) = scale.bounds(bucket);
            // A bucket of one whole number is that number, not a range up to the next.
            let end = high as f64 + f64::from(u8::from(low != high));
            (low as f64..end, amount as f64)
        };
        distribution.cells().iter().map(band).collect()
    }

    fn total(&self) -> f64 {
        self.0.iter().map(|band| band.1).sum()
    }

    /// `None` if there are none.
    pub fn mean(&self) -> Option<f64> {
        let weighted = self
            .0
            .iter()
            .map(|(values, amount)| values.start.midpoint(values.end) * amount);
        self.0.first().map(|_| weighted.sum::<f64>() / self.total())
    }

    /// Interpolated within its band.
    pub fn percentile(&self, fraction: f64) -> Option<f64> {
        let mut wanted = fraction * self.total();
        for (values, amount) in &self.0 {
            if wanted <= *amount {
                return Some(values.start + (values.end - values.start) * wanted / amount);
            }
            wanted -= amount;
        }
        self.0.last().map(|band| band.0.end)
    }
}
