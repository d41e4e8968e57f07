//! A few dozen fixed buckets for each type, for readers that pay for every bucket.

use crate::{BUCKETS, Scale, Type};
use std::sync::OnceLock;

/// Unions of a type's own buckets, so that their counts are exact.
#[derive(Clone, Debug)]
pub struct Coarse {
    scale: Scale,
    /// The last of the type's own buckets in each. One more takes whatever is beyond.
    lasts: Vec<u16>,
    /// For each of the type's own buckets, the coarse one that holds it, and its middle.
    places: Vec<(u16, f64)>,
}

impl Coarse {
    /// `None` for a discrete type.
    pub fn of(kind: Type) -> Option<&'static Self> {
        static ALL: [OnceLock<Option<Coarse>>; 6] = [const { OnceLock::new() }; 6];
        ALL[kind as usize].get_or_init(|| Self::new(kind)).as_ref()
    }

    fn new(kind: Type) -> Option<Self> {
        let scale = kind.scale()?;
        let decades = |powers: std::ops::Range<u32>| {
            powers.flat_map(|power| [1, 2, 3, 5, 7].map(|step| step * 10u64.pow(power)))
        };
        // Each bucket reaches up to one of these. A time's ends just below a round number.
        let values: Vec<u64> = match kind {
            Type::Time => decades(2..11).map(|time| time - 1).collect(),
            Type::Subsecond => (1..=10).map(|tenth| tenth * 100 - 1).collect(),
            Type::Percent => (0..=10).map(|tenth| tenth * 10).collect(),
            Type::Size => [0]
                .into_iter()
                .chain((6..=44).map(|power| 1 << power))
                .collect(),
            Type::Number | Type::String => [0].into_iter().chain(decades(0..8)).collect(),
        };
        let lasts: Vec<_> = values
            .into_iter()
            .map(|value| scale.bucket(value))
            .collect();
        let place = |bucket| {
            let (low, high) = scale.bounds(bucket);
            (
                lasts.partition_point(|&last| last < bucket) as u16,
                (low as f64).midpoint(high as f64),
            )
        };
        let places = (0..BUCKETS as u16).map(place).collect();
        Some(Self {
            scale,
            lasts,
            places,
        })
    }

    /// The greatest value of each bucket but the last, which has no end.
    pub fn limits(&self) -> impl Iterator<Item = u64> {
        self.lasts.iter().map(|&last| self.scale.bounds(last).1)
    }

    /// The coarse bucket that holds one of the type's own, and the middle of that.
    #[inline]
    pub fn place(&self, bucket: u16) -> (u16, f64) {
        self.places[usize::from(bucket).min(BUCKETS - 1)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_lies_within_the_limits_of_its_coarse_bucket() {
        for kind in [
            Type::Time,
            Type::Subsecond,
            Type::Percent,
            Type::Size,
            Type::Number,
        ] {
            let (coarse, scale) = (Coarse::of(kind).unwrap(), kind.scale().unwrap());
            let limits: Vec<_> = coarse.limits().collect();
            assert!(limits.is_sorted_by(|a, b| a < b));
            for value in limits.iter().flat_map(|&limit| [limit, limit + 1]) {
                let below = limits.iter().filter(|&&limit| limit < value).count();
                assert_eq!(coarse.place(scale.bucket(value)).0 as usize, below);
            }
        }
    }
}
