//! The buckets of a numeric decomposition.

use serde_json::Value;
use std::collections::BTreeMap;

/// Amounts by the least and greatest value of their bucket.
#[derive(Clone, Debug, Default)]
pub(crate) struct Distribution(BTreeMap<(u64, u64), f64>);

impl Distribution {
    pub(crate) fn read(buckets: &[Value]) -> Option<Self> {
        let bucket = |it: &Value| {
            let (low, high) = (it[0][0].as_u64()?, it[0][1].as_u64()?);
            (low <= high).then_some(((low, high), it[1].as_f64()?))
        };
        buckets.iter().map(bucket).collect::<Option<_>>().map(Self)
    }

    /// The least value, the greatest value and the amount of each bucket, from the lowest up.
    pub(crate) fn buckets(&self) -> impl ExactSizeIterator<Item = (u64, u64, f64)> {
        let buckets = self.0.iter();
        buckets.map(|(&(low, high), &amount)| (low, high, amount))
    }

    pub(crate) fn total(&self) -> f64 {
        self.0.values().fold(0.0, |sum, amount| sum + amount)
    }

    pub(crate) fn add(&mut self, other: &Self) {
        for (&bounds, amount) in &other.0 {
            *self.0.entry(bounds).or_default() += amount;
        }
    }

    /// The least and the greatest value that it may hold.
    pub(crate) fn extent(&self) -> Option<(u64, u64)> {
        let (first, last) = (self.0.first_key_value()?, self.0.last_key_value()?);
        Some((first.0.0, last.0.1))
    }

    /// The bounds of the bucket by which this fraction of the total is reached.
    pub(crate) fn percentile(&self, fraction: f64) -> Option<(u64, u64)> {
        let (wanted, mut seen) = (self.total() * fraction, 0.0);
        let reached = self.0.iter().find(|&(_, amount)| {
            seen += amount;
            seen >= wanted
        });
        reached.map(|(&bounds, _)| bounds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn a_percentile_is_the_bucket_that_holds_its_event() {
        let buckets = [
            json!([[10, 10], 98]),
            json!([[200, 209], 1]),
            json!([[900, 909], 1]),
        ];
        let distribution = Distribution::read(&buckets).unwrap();
        assert_eq!(distribution.percentile(0.5), Some((10, 10)));
        assert_eq!(distribution.percentile(0.99), Some((200, 209)));
        assert_eq!(distribution.percentile(1.0), Some((900, 909)));
        assert_eq!(Distribution::default().percentile(0.5), None);
    }
}
