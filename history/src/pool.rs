//! Rollups of series of which each counts for a time of its own.

use crate::rollup::MAX_VALUES;
use crate::{Bucket, Datum, Error, Grid, Question, SeriesId, Time, View};
use std::collections::BTreeMap;
use std::ops::Range;

impl View<'_> {
    /// As [`Self::rollup`], with a range for each series.
    pub fn pooled(
        &self,
        parts: &[(SeriesId, Range<Time>)],
        grid: &Grid,
        keeps_values: bool,
    ) -> Result<Vec<Bucket>, Error> {
        let mut by_range: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (series, range) in parts {
            let alike = by_range.entry((range.start, range.end)).or_default();
            alike.push(*series);
        }
        let (mut pool, mut values) = (BTreeMap::new(), 0);
        for (&(start, end), series) in &by_range {
            let question = Question {
                range: start..end,
                grid: grid.clone(),
                keeps_values,
            };
            let buckets = self.rollup(series, &question)?;
            if by_range.len() == 1 {
                return Ok(buckets);
            }
            for bucket in buckets {
                let pooled = pool
                    .entry(bucket.start)
                    .or_insert_with(|| Bucket::new(bucket.start, keeps_values));
                pooled.overhang = pooled.overhang.max(bucket.overhang);
                if !keeps_values {
                    pooled.add(&bucket.summary.into());
                    continue;
                }
                let own = bucket.values()?;
                values += own.len();
                if values > MAX_VALUES {
                    return Err(Error::Limit(format!(
                        "a percentile or histogram may be of {MAX_VALUES} points; ask for a shorter time or fewer series"
                    )));
                }
                own.iter().for_each(|&it| pooled.add(&Datum::Plain(it)));
            }
        }
        pool.values_mut().for_each(Bucket::finish);
        Ok(pool.into_values().collect())
    }
}
