//! The straight line that fits points best, by least squares.

use crate::{Datum, Error, SECOND, SeriesId, Time, View};
use std::ops::Range;

/// Times are seconds from the first point's, and sums are taken about the running means, so that
/// the size of an epoch costs no digits.
#[derive(Clone, Debug, Default)]
pub struct Trend {
    origin: Option<Time>,
    weight: f64,
    mean_time: f64,
    mean_value: f64,
    time_spread: f64,
    joint_spread: f64,
}

impl Trend {
    /// The point counts as `weight` points, which is above zero.
    pub fn add(&mut self, time: Time, value: f64, weight: f64) {
        let time = seconds(time - *self.origin.get_or_insert(time));
        let distance = time - self.mean_time;
        self.weight += weight;
        self.mean_time += distance * weight / self.weight;
        self.mean_value += (value - self.mean_value) * (weight / self.weight);
        self.time_spread += weight * distance * (time - self.mean_time);
        self.joint_spread += weight * distance * (value - self.mean_value);
    }

    fn slope(&self) -> Option<f64> {
        (self.time_spread > 0.0).then(|| self.joint_spread / self.time_spread)
    }

    /// `None` without points at two times.
    pub fn value_at(&self, time: Time) -> Option<f64> {
        Some(self.mean_value + self.slope()? * (seconds(time - self.origin?) - self.mean_time))
    }

    /// When the line has this value, in seconds since the epoch. `None` too if it is level.
    pub fn time_of(&self, value: f64) -> Option<f64> {
        let since_origin = self.mean_time + (value - self.mean_value) / self.slope()?;
        Some(seconds(self.origin?) + since_origin).filter(|it| it.is_finite())
    }
}

fn seconds(time: Time) -> f64 {
    time as f64 / SECOND as f64
}

impl View<'_> {
    /// Of the points of these series, pooled. A rollup stands for its points, evenly spread.
    pub fn trend(&self, parts: &[(SeriesId, Range<Time>)]) -> Result<Trend, Error> {
        let mut trend = Trend::default();
        for (series, range) in parts {
            self.each_run(*series, range, |points, granularity| {
                for point in points {
                    match &point.datum {
                        Datum::Null => {}
                        Datum::Plain(value) => trend.add(point.time, *value, 1.0),
                        Datum::Summary(summary) => {
                            let count = summary.count as f64;
                            let middle = granularity as f64 * (1.0 - 1.0 / count) / 2.0;
                            trend.add(point.time + middle as Time, summary.mean(), count);
                        }
                    }
                }
            })?;
        }
        Ok(trend)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Time = 1_800_000_000;

    fn trend_of(points: &[(Time, f64)]) -> Trend {
        let mut trend = Trend::default();
        for &(second, value) in points {
            trend.add((START + second) * SECOND, value, 1.0);
        }
        trend
    }

    #[test]
    fn the_line_is_the_textbook_one_even_far_from_the_epoch() {
        // By hand: 3.5 + 1.4 x.
        let trend = trend_of(&[(1, 6.0), (2, 5.0), (3, 7.0), (4, 10.0)]);
        assert!((trend.value_at(START * SECOND).unwrap() - 3.5).abs() < 1e-12);
        assert!((trend.time_of(17.5).unwrap() - (START + 10) as f64).abs() < 1e-6);
    }

    #[test]
    fn a_level_line_never_arrives_and_one_time_gives_no_line() {
        let level = trend_of(&[(0, 0.1), (7, 0.1), (9, 0.1)]);
        assert_eq!((level.value_at(0), level.time_of(5.0)), (Some(0.1), None));
        assert_eq!(trend_of(&[(3, 1.0), (3, 2.0)]).value_at(0), None);
        assert_eq!(trend_of(&[]).time_of(1.0), None);
    }
}
