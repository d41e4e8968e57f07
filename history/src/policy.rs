//! Archive policies: which rollups a series keeps, and for how long.

use crate::time::{common_multiple, floor};
use crate::{DAY, HOUR, MINUTE, SECOND, Statistic, Time, now};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fmt;

/// A statistic that a policy can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    Mean,
    Sum,
    Count,
    Min,
    Max,
    First,
    Last,
    Std,
    Median,
    /// From 1 to 99.
    Percentile(u8),
}

impl Method {
    const NAMED: [(&str, Self, Statistic); 9] = [
        ("mean", Self::Mean, Statistic::Mean),
        ("sum", Self::Sum, Statistic::Sum),
        ("count", Self::Count, Statistic::Count),
        ("min", Self::Min, Statistic::Min),
        ("max", Self::Max, Statistic::Max),
        ("first", Self::First, Statistic::First),
        ("last", Self::Last, Statistic::Last),
        ("std", Self::Std, Statistic::SampleDeviation),
        ("median", Self::Median, Statistic::Interpolated(50.0)),
    ];

    /// Those of a policy that names none.
    pub const USUAL: [Self; 8] = [
        Self::Mean,
        Self::Sum,
        Self::Count,
        Self::Min,
        Self::Max,
        Self::Std,
        Self::Median,
        Self::Percentile(95),
    ];

    pub fn all() -> impl Iterator<Item = Self> {
        let named = Self::NAMED.into_iter().map(|it| it.1);
        named.chain((1..100).map(Self::Percentile))
    }

    /// From a name such as `mean` or `95pct`, in any case.
    pub fn parse(name: &str) -> Option<Self> {
        Self::all().find(|it| it.to_string().eq_ignore_ascii_case(name.trim()))
    }

    fn percent(self) -> Option<u8> {
        match self {
            Self::Median => Some(50),
            Self::Percentile(percent) => Some(percent),
            _ => None,
        }
    }

    pub fn statistic(self) -> Statistic {
        match Self::NAMED.iter().find(|it| it.1 == self) {
            Some(named) => named.2,
            None => Statistic::Interpolated(self.percent().unwrap_or_default().into()),
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMED.iter().find(|it| it.1 == *self) {
            Some(named) => f.write_str(named.0),
            None => write!(f, "{}pct", self.percent().unwrap_or_default()),
        }
    }
}

/// The rollups of one granularity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Archive {
    /// Above zero.
    pub granularity: Time,
    /// How many of the latest buckets are kept; `None` keeps all.
    pub points: Option<u64>,
}

impl Archive {
    pub fn timespan(&self) -> Option<Time> {
        let points = Time::try_from(self.points?).unwrap_or(Time::MAX);
        Some(self.granularity.saturating_mul(points))
    }

    /// The start of the oldest bucket that is kept.
    pub(crate) fn kept_from(&self, present: Time) -> Time {
        let end = floor(present, self.granularity) + self.granularity;
        self.timespan()
            .map_or(0, |it| end.saturating_sub(it).max(0))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Policy {
    pub name: String,
    /// How many buckets of the coarsest granularity before the newest still accept points.
    pub back_window: u64,
    /// Finest first, each with another granularity.
    pub archives: Vec<Archive>,
    pub methods: BTreeSet<Method>,
}

/// What a series counts its back window and its expiry from. Its newest point will do, so old data
/// can be loaded; but one with a wrong date in the future must not sweep the rest away.
pub(crate) fn present_of(newest: Time) -> Time {
    newest.min(now())
}

impl Policy {
    /// Gnocchi's own, which its clients expect.
    pub(crate) fn defaults() -> [Self; 3] {
        let policy = |name: &str, archives: &[(Time, Time)]| Self {
            name: name.into(),
            back_window: 0,
            archives: Vec::from_iter(archives.iter().map(|&(granularity, timespan)| Archive {
                granularity,
                points: Some((timespan / granularity) as u64),
            })),
            methods: Method::USUAL.into(),
        };
        [
            policy("low", &[(5 * MINUTE, 30 * DAY)]),
            policy("medium", &[(MINUTE, 7 * DAY), (HOUR, 365 * DAY)]),
            policy(
                "high",
                &[(SECOND, HOUR), (MINUTE, 7 * DAY), (HOUR, 365 * DAY)],
            ),
        ]
    }

    /// The earliest time that the back window admits.
    pub(crate) fn horizon(&self, present: Time) -> Time {
        let window = Archive {
            granularity: self.archives.last().map_or(1, |it| it.granularity),
            points: Some(self.back_window.saturating_add(1)),
        };
        window.kept_from(present)
    }

    /// The earliest time that any archive keeps.
    pub(crate) fn kept_from(&self, present: Time) -> Time {
        let each = self.archives.iter().map(|it| it.kept_from(present));
        each.min().unwrap_or(0)
    }

    /// How often the buckets of all granularities end together, if they ever do.
    pub(crate) fn cycle(&self) -> Option<Time> {
        let mut each = self.archives.iter().map(|it| it.granularity);
        each.try_fold(1, common_multiple)
    }

    pub(crate) fn percents(&self) -> BTreeSet<u8> {
        self.methods.iter().filter_map(|it| it.percent()).collect()
    }
}
