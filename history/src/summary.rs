//! Points, and the summaries that stand for several values.

use crate::Time;

#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    pub time: Time,
    pub datum: Datum,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    /// It was looked for, and there was none.
    Null,
    /// A finite number.
    Plain(f64),
    Summary(Box<Summary>),
}

impl Datum {
    /// The plain value, or the summary's mean.
    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Null => None,
            Self::Plain(value) => Some(*value),
            Self::Summary(summary) => Some(summary.mean()),
        }
    }

    /// What it takes beside the point itself.
    pub(crate) fn boxed_bytes(&self) -> usize {
        match self {
            Self::Summary(_) => size_of::<Summary>(),
            _ => 0,
        }
    }
}

impl From<Summary> for Datum {
    fn from(summary: Summary) -> Self {
        match summary.count {
            0 => Self::Null,
            1 if summary == Summary::of(1, summary.sum) => Self::Plain(summary.sum),
            _ => Self::Summary(Box::new(summary)),
        }
    }
}

/// How far values lie from their mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spread {
    Unknown,
    /// The sum of the squared distances, which merges exactly.
    M2(f64),
    /// The mean of so many standard deviations that were sent as such.
    Deviation(f64, u32),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    pub count: u64,
    pub sum: f64,
    pub min: f64,
    pub max: f64,
    pub first: f64,
    pub last: f64,
    pub spread: Spread,
    /// Of a sealed bucket, by percent. They do not survive a merge.
    pub(crate) percentiles: Vec<(u8, f64)>,
}

impl Default for Summary {
    fn default() -> Self {
        Self {
            count: 0,
            spread: Spread::M2(0.0),
            ..Self::of(1, 0.0)
        }
    }
}

impl Summary {
    /// Of one or more values. Their mean stands in for what is not known.
    pub fn of(count: u64, sum: f64) -> Self {
        let mean = sum / count as f64;
        Self {
            count,
            sum,
            min: mean,
            max: mean,
            first: mean,
            last: mean,
            spread: if count == 1 {
                Spread::M2(0.0)
            } else {
                Spread::Unknown
            },
            percentiles: Vec::new(),
        }
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }

    /// Adds a later value.
    #[inline]
    pub fn add(&mut self, value: f64) {
        if self.count == 0 {
            *self = Self::of(1, value);
            return;
        }
        let before = value - self.mean();
        self.count = self.count.saturating_add(1);
        self.sum += value;
        let after = value - self.mean();
        if let Spread::M2(m2) = &mut self.spread {
            *m2 += before * after;
        }
        (self.min, self.max, self.last) = (self.min.min(value), self.max.max(value), value);
        self.percentiles.clear();
    }

    /// Adds later values.
    pub fn merge(&mut self, later: &Self) {
        if later.count == 0 {
            return;
        }
        if self.count == 0 {
            return self.clone_from(later);
        }
        self.spread = self.spread_with(later);
        self.count = self.count.saturating_add(later.count);
        self.sum += later.sum;
        (self.min, self.max) = (self.min.min(later.min), self.max.max(later.max));
        self.last = later.last;
        self.percentiles.clear();
    }

    pub(crate) fn absorb(&mut self, datum: &Datum) {
        match datum {
            Datum::Null => {}
            Datum::Plain(value) => self.add(*value),
            Datum::Summary(summary) => self.merge(summary),
        }
    }

    fn spread_with(&self, other: &Self) -> Spread {
        let as_deviation = |it: &Self| match it.spread {
            Spread::Deviation(mean, weight) => (mean, weight),
            Spread::M2(m2) if it.count > 1 => ((m2 / it.count as f64).sqrt(), 1),
            _ => (0.0, 0),
        };
        match (self.spread, other.spread) {
            (Spread::M2(own), Spread::M2(theirs)) => {
                let (n, m) = (self.count as f64, other.count as f64);
                Spread::M2(own + theirs + (other.mean() - self.mean()).powi(2) * n * m / (n + m))
            }
            (Spread::Deviation(..), _) | (_, Spread::Deviation(..)) => {
                let ((own, n), (theirs, m)) = (as_deviation(self), as_deviation(other));
                let weight = n.saturating_add(m);
                Spread::Deviation(
                    (own * f64::from(n) + theirs * f64::from(m)) / f64::from(weight),
                    weight,
                )
            }
            _ => Spread::Unknown,
        }
    }

    /// As the numbers that are stored, with NaN for one that follows from the others.
    pub(crate) fn to_columns(&self) -> [f64; Self::COLUMNS] {
        let mean = self.mean();
        let own = |it: f64| if it == mean { f64::NAN } else { it };
        let (spread, weight) = match self.spread {
            Spread::Unknown => (f64::NAN, 0),
            Spread::M2(m2) => (m2, 0),
            Spread::Deviation(mean, weight) => (mean, weight),
        };
        let [min, max, first, last] = [self.min, self.max, self.first, self.last].map(own);
        [
            self.count as f64,
            self.sum,
            min,
            max,
            first,
            last,
            spread,
            weight.into(),
        ]
    }

    pub(crate) const COLUMNS: usize = 8;

    pub(crate) fn from_columns(columns: [f64; Self::COLUMNS]) -> Self {
        let [count, sum, min, max, first, last, spread, weight] = columns;
        let [min, max, first, last] =
            [min, max, first, last].map(|it| if it.is_nan() { sum / count } else { it });
        Self {
            count: count as u64,
            sum,
            min,
            max,
            first,
            last,
            spread: match weight as u32 {
                _ if spread.is_nan() => Spread::Unknown,
                0 => Spread::M2(spread),
                weight => Spread::Deviation(spread, weight),
            },
            percentiles: Vec::new(),
        }
    }
}

/// Two ascending runs as one. Where both have a time, the newer run's point stays.
pub(crate) fn overlay(older: Vec<Point>, newer: impl IntoIterator<Item = Point>) -> Vec<Point> {
    let mut newer = newer.into_iter().peekable();
    if newer.peek().is_none() {
        return older;
    }
    let mut merged = Vec::with_capacity(older.len() + newer.size_hint().0);
    for point in older {
        merged.extend(std::iter::from_fn(|| {
            newer.next_if(|it| it.time < point.time)
        }));
        merged.push(newer.next_if(|it| it.time == point.time).unwrap_or(point));
    }
    merged.extend(newer);
    merged
}

/// The part of an ascending run that lies in a range.
pub(crate) fn within<'a>(points: &'a [Point], range: &std::ops::Range<Time>) -> &'a [Point] {
    let points = &points[points.partition_point(|it| it.time < range.start)..];
    &points[..points.partition_point(|it| it.time < range.end)]
}
