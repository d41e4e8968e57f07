//! The names that an archived instrumentation has in history.

use crate::metrics::hashed_uuid;
use crate::{Record, SECOND, Time};
use calor_model::{Definition, Field, HOSTNAME, Instrumentation, Measure, Predicate, Query, Scope};
use serde::{Deserialize, Serialize};

/// The kind of the resource that each host is.
pub const HOST_TYPE: &str = "calor_host";
/// A series has one policy for life, so the policy is among its tags.
pub const POLICY_TAG: &str = "archive_policy";

/// The discrete field, unless that is the hostname, which is a tag in any case.
pub(super) fn key_field(query: &Query) -> Option<&Field> {
    query
        .decomposition
        .discrete()
        .filter(|field| field.name != HOSTNAME)
}

/// The name that the series of a question share, such as `disk.physio_ops.by_disk.latency`. It
/// depends on the question alone: asking again continues the same series, on any server, and two
/// questions are never mixed.
pub fn family_of(instrumentation: &Instrumentation) -> String {
    let (query, granularity) = (
        &instrumentation.query,
        instrumentation.settings.granularity(),
    );
    let hash = || {
        let text = serde_json::to_string(Definition::of(instrumentation).predicate());
        hashed_uuid(&text.unwrap_or_default())
    };
    let parts = [
        Some(query.metric.name()),
        key_field(query).map(|field| format!("by_{}", field.name)),
        query
            .decomposition
            .numeric()
            .map(|field| field.name.clone()),
        (granularity != 1).then(|| format!("per_{granularity}s")),
        (query.predicate != Predicate::Always).then(|| format!("where_{}", &hash()[..8])),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(".")
}

/// What a family of series measures. Its id is the family's name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subject {
    pub label: String,
    /// The time that each point covers, or between snapshots.
    pub interval: Time,
    /// Whether values of several times add up, as counts do and snapshots do not.
    pub is_additive: bool,
    /// Of the values or, for a distribution, of its count: a unit, or the name of a type.
    pub unit: String,
    /// The type of a distribution's numbers.
    pub numeric: Option<String>,
    /// The tag that holds the discrete key.
    pub key: Option<String>,
}

impl Record for Subject {
    const KIND: &str = "subject";
}

impl Subject {
    /// The one part of a family that is no distribution.
    pub const VALUE: &str = "value";
    pub(super) const DISTRIBUTION: [&str; 6] = ["count", "mean", "p50", "p90", "p99", "max"];

    pub(super) fn of(instrumentation: &Instrumentation) -> Self {
        let (query, metric) = (&instrumentation.query, &instrumentation.query.metric);
        let fields = Vec::from_iter(
            query
                .decomposition
                .fields()
                .iter()
                .map(|it| it.label.as_str()),
        );
        let mut label = metric.label.clone();
        if !fields.is_empty() {
            label += &format!(" by {}", fields.join(" and "));
        }
        if query.predicate != Predicate::Always {
            label += &format!(" where {}", query.predicate);
        }
        Self {
            label: label.chars().take(500).collect(),
            interval: instrumentation.settings.granularity() as Time * SECOND,
            is_additive: metric.scope == Scope::Interval,
            unit: match &metric.measure {
                Measure::Unit(unit) => unit.clone(),
                Measure::Type(kind) => kind.name().into(),
            },
            numeric: query
                .decomposition
                .numeric()
                .map(|it| it.kind.name().into()),
            key: key_field(query).map(|it| it.name.clone()),
        }
    }

    /// Of the events that are missing from this one's values.
    pub(super) fn of_dropped(&self) -> Self {
        Self {
            label: format!("events dropped from {}", self.label),
            interval: self.interval,
            is_additive: true,
            unit: "events".into(),
            numeric: None,
            key: None,
        }
    }

    /// What the family has a series of, for each host and key.
    pub fn parts(&self) -> &'static [&'static str] {
        match self.numeric {
            Some(_) => &Self::DISTRIBUTION,
            None => &[Self::VALUE],
        }
    }

    pub fn series_name(family: &str, part: &str) -> String {
        match part {
            Self::VALUE => family.into(),
            part => format!("{family}.{part}"),
        }
    }

    /// The family and the part that a series' name is made of.
    pub fn split(series_name: &str) -> (&str, &str) {
        let split = series_name
            .rsplit_once('.')
            .filter(|it| Self::DISTRIBUTION.contains(&it.1));
        split.unwrap_or((series_name, Self::VALUE))
    }

    /// Whether a part's value is an amount for each interval, and not a level or a statistic.
    pub fn adds_up(&self, part: &str) -> bool {
        self.is_additive && part == self.parts()[0]
    }

    /// Such as `operations`, `bytes` or `nanoseconds`.
    pub fn unit_of(&self, part: &str) -> &str {
        let own = self
            .numeric
            .as_deref()
            .filter(|_| part != Self::DISTRIBUTION[0]);
        match own.unwrap_or(&self.unit) {
            "size" => "bytes",
            "time" => "nanoseconds",
            "subsecond" => "milliseconds",
            unit => unit,
        }
    }
}
