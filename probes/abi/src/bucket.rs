//! The one definition of a distribution's buckets.

/// How many buckets the log-linear scale needs to reach `u64::MAX`.
pub const BUCKETS: usize = 1639;

/// How a numeric field's values are grouped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Scale {
    /// The width of a linear scale's buckets; zero for the log-linear scale.
    width: u64,
}

impl Scale {
    /// Two significant decimal digits: 0 to 99 one by one, then 90 buckets a decade.
    pub const LOG_LINEAR: Self = Self { width: 0 };

    /// Buckets of one width, from 0 upward.
    pub const fn linear(width: u64) -> Self {
        Self { width }
    }

    /// The index of the bucket that holds `value`, always below [`BUCKETS`].
    #[inline(always)]
    pub fn bucket(self, value: u64) -> u16 {
        if let Some(index) = value.checked_div(self.width) {
            return index.min(BUCKETS as u64 - 1) as u16;
        }
        // Strip all but two digits, in halving strides: eBPF has no logarithm and pays for loops.
        let mut digits = value;
        let mut decades = 0;
        let mut strip = |count: u64, power: u64| {
            if digits >= 10 * power {
                digits /= power;
                decades += count;
            }
        };
        strip(16, 10_000_000_000_000_000);
        strip(8, 100_000_000);
        strip(4, 10_000);
        strip(2, 100);
        strip(1, 10);
        (decades * 90 + digits) as u16
    }

    /// The least and the greatest value of a bucket.
    pub fn bounds(self, bucket: u16) -> (u64, u64) {
        let bucket = u64::from(bucket).min(BUCKETS as u64 - 1);
        let (steps, width) = match self.width {
            0 if bucket < 100 => (bucket, 1),
            0 => {
                let decades = (bucket - 10) / 90;
                (bucket - decades * 90, 10u64.pow(decades as u32))
            }
            width => (bucket, width),
        };
        let low = steps.saturating_mul(width);
        if bucket == BUCKETS as u64 - 1 {
            return (low, u64::MAX);
        }
        (low, low.saturating_add(width - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bounds_of(value: u64) -> (u64, u64) {
        Scale::LOG_LINEAR.bounds(Scale::LOG_LINEAR.bucket(value))
    }

    #[test]
    fn buckets_keep_two_significant_digits() {
        assert_eq!(bounds_of(0), (0, 0));
        assert_eq!(bounds_of(99), (99, 99));
        assert_eq!(bounds_of(143), (140, 149));
        assert_eq!(bounds_of(53_500), (53_000, 53_999));
        assert_eq!(bounds_of(810_000), (810_000, 819_999));
        assert_eq!(bounds_of(25_999_999), (25_000_000, 25_999_999));
        assert_eq!(bounds_of(u64::MAX), (18_000_000_000_000_000_000, u64::MAX));
    }

    #[test]
    fn buckets_tile_every_value_without_gap_or_overlap() {
        for scale in [Scale::LOG_LINEAR, Scale::linear(1), Scale::linear(10)] {
            let mut next = Some(0);
            for bucket in 0..BUCKETS as u16 {
                let (low, high) = scale.bounds(bucket);
                assert_eq!(Some(low), next);
                assert_eq!((scale.bucket(low), scale.bucket(high)), (bucket, bucket));
                next = high.checked_add(1);
            }
            assert_eq!(next, None);
        }
    }

    #[test]
    fn powers_of_two_and_their_neighbours_fall_inside_their_bucket() {
        for power in (0..64).map(|shift| 1u64 << shift) {
            for value in [power - 1, power, power + 1] {
                let (low, high) = bounds_of(value);
                assert!((low..=high).contains(&value), "{value}");
            }
        }
    }
}
