//! Buckets of points, and the statistics of a bucket. Every API gets its numbers here.

use crate::{Datum, Error, Grid, Point, Spread, Summary, Time};
use std::collections::HashMap;

/// The most values that a rollup holds for the sake of percentiles.
pub(crate) const MAX_VALUES: usize = 8_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    Count,
    Sum,
    Mean,
    Min,
    Max,
    First,
    Last,
    /// Divides by one less than the count, so one value has none.
    SampleDeviation,
    PopulationDeviation,
    /// A percentile between the two values on either side of its rank.
    Interpolated(f64),
    /// A percentile that is one of the values.
    NearestRank(f64),
}

impl Statistic {
    /// Whether it needs the values themselves.
    pub fn is_percentile(self) -> bool {
        matches!(self, Self::Interpolated(_) | Self::NearestRank(_))
    }
}

#[derive(Clone, Debug)]
pub struct Bucket {
    pub start: Time,
    /// Its count is zero if there were only nulls.
    pub summary: Summary,
    /// Zero; or else the bucket was given a rollup of this granularity that reaches beyond it.
    pub overhang: Time,
    /// Every value, ascending, if they were asked for and are all known.
    values: Option<Vec<f64>>,
}

impl Bucket {
    pub(crate) fn new(start: Time, keeps_values: bool) -> Self {
        Self {
            start,
            summary: Summary::default(),
            overhang: 0,
            values: keeps_values.then(Vec::new),
        }
    }

    /// Of numbers that are at hand.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut bucket = Self::new(0, true);
        values
            .into_iter()
            .for_each(|value| bucket.add(&Datum::Plain(value)));
        bucket.finish();
        bucket
    }

    #[inline]
    pub(crate) fn add(&mut self, datum: &Datum) {
        self.summary.absorb(datum);
        match (datum, &mut self.values) {
            (Datum::Plain(value), Some(values)) if values.len() < MAX_VALUES => values.push(*value),
            (Datum::Null, _) | (_, None) => {}
            _ => self.values = None,
        }
    }

    pub(crate) fn finish(&mut self) {
        if let Some(values) = &mut self.values {
            values.sort_unstable_by(f64::total_cmp);
        }
    }

    /// The start and the statistic of each bucket that has it.
    pub fn column(buckets: &[Self], statistic: Statistic) -> Result<Vec<(Time, f64)>, Error> {
        let value = |bucket: &Self| Ok(bucket.get(statistic)?.map(|it| (bucket.start, it)));
        buckets
            .iter()
            .filter_map(|it| value(it).transpose())
            .collect()
    }

    /// The statistic of the ascending numbers in each bucket of a grid.
    pub fn regroup(
        numbers: &[(Time, f64)],
        grid: &Grid,
        statistic: Statistic,
    ) -> Result<Vec<(Time, f64)>, Error> {
        let points = Vec::from_iter(numbers.iter().map(|&(time, value)| Point {
            time,
            datum: Datum::Plain(value),
        }));
        let mut rollup = Rollup::new(grid, statistic.is_percentile(), usize::MAX);
        rollup.add(&points, 0);
        Self::column(&rollup.finish(), statistic)
    }

    /// Ascending. The question must have asked for them.
    pub fn values(&self) -> Result<&[f64], Error> {
        self.values.as_deref().ok_or(Error::Inexact)
    }

    /// `None` if the values have no such statistic.
    pub fn get(&self, statistic: Statistic) -> Result<Option<f64>, Error> {
        let Self { summary, .. } = self;
        let count = summary.count as f64;
        let deviation = |divisor: f64| match summary.spread {
            Spread::M2(m2) if divisor > 0.0 => Some((m2.max(0.0) / divisor).sqrt()),
            Spread::Deviation(mean, _) => Some(mean),
            _ => None,
        };
        Ok(match statistic {
            Statistic::Count => Some(count),
            _ if summary.count == 0 => None,
            Statistic::Sum => Some(summary.sum),
            Statistic::Mean => Some(summary.mean()),
            Statistic::Min => Some(summary.min),
            Statistic::Max => Some(summary.max),
            Statistic::First => Some(summary.first),
            Statistic::Last => Some(summary.last),
            Statistic::SampleDeviation => deviation(count - 1.0),
            Statistic::PopulationDeviation => deviation(count),
            Statistic::Interpolated(percent) => {
                let mut sealed = summary.percentiles.iter();
                match sealed.find(|it| f64::from(it.0) == percent) {
                    Some(known) if self.overhang == 0 => Some(known.1),
                    _ => Some(interpolated(self.values()?, percent)),
                }
            }
            Statistic::NearestRank(percent) => {
                let values = self.values()?;
                // In floating point, as TSDS has it; an exact ceiling differs now and then.
                let above = (count * ((100.0 - percent) / 100.0)) as usize;
                Some(values[values.len().saturating_sub(above).max(1) - 1])
            }
        })
    }
}

fn interpolated(sorted: &[f64], percent: f64) -> f64 {
    let rank = (sorted.len() - 1) as f64 * percent.clamp(0.0, 100.0) / 100.0;
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    below + (above - below) * rank.fract()
}

/// Sorts the points of any number of series into buckets.
pub(crate) struct Rollup<'a> {
    grid: &'a Grid,
    keeps_values: bool,
    buckets: Vec<Bucket>,
    places: HashMap<Time, usize>,
    most_buckets: usize,
    /// The start of the first bucket that had no room.
    pub(crate) overflow: Option<Time>,
}

impl<'a> Rollup<'a> {
    pub(crate) fn new(grid: &'a Grid, keeps_values: bool, most_buckets: usize) -> Self {
        Self {
            grid,
            most_buckets,
            overflow: None,
            keeps_values,
            buckets: Vec::new(),
            places: HashMap::new(),
        }
    }

    /// Adds ascending points, each of which stands for `granularity` if that is not zero. Gives the
    /// number of new buckets.
    pub(crate) fn add(&mut self, mut points: &[Point], granularity: Time) -> usize {
        let before = self.buckets.len();
        while let Some(first) = points.first() {
            let range = self.grid.bucket(first.time);
            if self.buckets.len() == self.most_buckets && !self.places.contains_key(&range.start) {
                self.overflow.get_or_insert(range.start);
                break;
            }
            let place = *self.places.entry(range.start).or_insert_with(|| {
                self.buckets
                    .push(Bucket::new(range.start, self.keeps_values));
                self.buckets.len() - 1
            });
            let bucket = &mut self.buckets[place];
            let length = points.iter().take_while(|it| it.time < range.end).count();
            let (inside, rest) = points.split_at(length.max(1));
            inside.iter().for_each(|point| bucket.add(&point.datum));
            if inside
                .last()
                .is_some_and(|it| it.time + granularity > range.end)
            {
                bucket.overhang = bucket.overhang.max(granularity);
            }
            points = rest;
        }
        self.buckets.len() - before
    }

    /// Those that have a point, in order.
    pub(crate) fn finish(mut self) -> Vec<Bucket> {
        self.buckets.sort_unstable_by_key(|bucket| bucket.start);
        self.buckets.iter_mut().for_each(Bucket::finish);
        self.buckets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statistics_have_their_textbook_values() {
        let bucket = Bucket::of([4.0, 2.0, 9.0, 4.0, 5.0, 4.0, 7.0, 5.0]);
        for (statistic, expected) in [
            (Statistic::Count, 8.0),
            (Statistic::Mean, 5.0),
            (Statistic::First, 4.0),
            (Statistic::Last, 5.0),
            (Statistic::PopulationDeviation, 2.0),
            (Statistic::SampleDeviation, (32.0f64 / 7.0).sqrt()),
            (Statistic::Interpolated(50.0), 4.5),
            (Statistic::Interpolated(95.0), 8.3),
            (Statistic::NearestRank(50.0), 4.0),
            (Statistic::NearestRank(80.0), 7.0),
            (Statistic::NearestRank(0.0), 2.0),
            (Statistic::NearestRank(100.0), 9.0),
        ] {
            let found = bucket.get(statistic).unwrap().unwrap();
            assert!((found - expected).abs() < 1e-12, "{statistic:?}: {found}");
        }
        assert_eq!(Bucket::of([1.0]).get(Statistic::SampleDeviation), Ok(None));
        assert_eq!(Bucket::of([]).get(Statistic::Sum), Ok(None));
    }

    #[test]
    fn summaries_merge_to_the_deviation_of_all_their_values_and_have_no_percentile() {
        let mut bucket = Bucket::new(0, true);
        for part in [&[2.0, 4.0, 4.0][..], &[4.0], &[5.0, 5.0, 7.0, 9.0]] {
            bucket.add(&Bucket::of(part.iter().copied()).summary.into());
        }
        let deviation = bucket.get(Statistic::PopulationDeviation).unwrap().unwrap();
        assert!((deviation - 2.0).abs() < 1e-12);
        assert_eq!(
            bucket.get(Statistic::Interpolated(50.0)),
            Err(Error::Inexact)
        );
    }
}
