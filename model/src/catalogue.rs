//! What can be measured: modules, metrics, fields and types, as data.

use crate::{Invalid, Scale};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The field that every metric has, and that the collector fills in.
pub const HOSTNAME: &str = "hostname";

/// How a quantity is labelled, and whether it is numeric.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Type {
    String,
    Number,
    Percent,
    /// Bytes.
    Size,
    /// Nanoseconds.
    Time,
    /// Milliseconds into a second.
    Subsecond,
}

impl Type {
    pub fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Number => "number",
            Self::Percent => "percent",
            Self::Size => "size",
            Self::Time => "time",
            Self::Subsecond => "subsecond",
        }
    }

    /// The buckets of a numeric type. A discrete type has none.
    pub fn scale(self) -> Option<Scale> {
        match self {
            Self::String => None,
            Self::Number | Self::Size | Self::Time => Some(Scale::LOG_LINEAR),
            Self::Percent => Some(Scale::linear(1)),
            Self::Subsecond => Some(Scale::linear(10)),
        }
    }

    /// The least number that no value of the type reaches, if there is one.
    pub fn ceiling(self) -> Option<u64> {
        match self {
            Self::Percent => Some(101),
            Self::Subsecond => Some(1000),
            _ => None,
        }
    }
}

/// Something known about each event, to filter or decompose by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub name: String,
    pub label: String,
    pub kind: Type,
    /// Whether `READ` in a predicate means the same as `read`.
    pub ignores_case: bool,
    /// What the field means for its metric, in Markdown.
    pub description: String,
}

impl Field {
    pub fn is_numeric(&self) -> bool {
        self.kind.scale().is_some()
    }
}

/// Whether a value covers an interval or is a snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Interval,
    Point,
}

impl Scope {
    pub fn name(self) -> &'static str {
        match self {
            Self::Interval => "interval",
            Self::Point => "point",
        }
    }
}

/// What a metric's values are numbers of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Measure {
    Unit(String),
    Type(Type),
}

/// A namespace of metrics.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    pub name: String,
    pub label: String,
}

/// A quantity that can be instrumented.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metric {
    pub module: Module,
    pub stat: String,
    pub label: String,
    pub scope: Scope,
    pub measure: Measure,
    /// Amounts are whole numbers, so that merging is exact. This many of their digits are decimals.
    pub decimals: u32,
    pub fields: Vec<Field>,
    /// What is counted and when, in Markdown.
    pub description: String,
}

impl Metric {
    /// Such as `disk.physio_ops`.
    pub fn name(&self) -> String {
        format!("{}.{}", self.module.name, self.stat)
    }

    /// The field by which the metric can be confined to a customer, if it can.
    pub fn cgroup_field(&self) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == "cgroup")
    }

    /// The metric as a customer gets it. A process's parent can be anyone's, so it has no name.
    fn confined(&self) -> Option<Arc<Self>> {
        self.cgroup_field()?;
        let mut metric = self.clone();
        let withheld = [HOSTNAME, "pexecname", "ppsargs"];
        metric
            .fields
            .retain(|field| !withheld.contains(&field.name.as_str()));
        Some(Arc::new(metric))
    }

    /// The field that a request's `parameter` names.
    pub fn field(&self, parameter: &str, name: &str) -> Result<&Field, Invalid> {
        let names = self.fields.iter().map(|field| field.name.as_str());
        self.fields
            .iter()
            .find(|field| same_name(&field.name, name))
            .ok_or_else(|| Invalid::not_among(parameter, name, names))
    }
}

/// A metric that this host cannot measure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unavailable {
    pub metric: Arc<Metric>,
    /// What is missing, and how to get it.
    pub reason: String,
}

/// What a collector says it can measure, and what it cannot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Catalogue {
    pub metrics: Vec<Arc<Metric>>,
    pub unavailable: Vec<Unavailable>,
}

impl Catalogue {
    /// What customers are offered.
    pub fn confined(&self) -> Self {
        let unavailable = self.unavailable.iter().filter_map(|missing| {
            Some(Unavailable {
                metric: missing.metric.confined()?,
                reason: "the operator can say why".into(),
            })
        });
        Self {
            metrics: self
                .metrics
                .iter()
                .filter_map(|metric| metric.confined())
                .collect(),
            unavailable: unavailable.collect(),
        }
    }

    /// The names of the metrics that cannot be measured, by the reason.
    pub fn unavailable_by_reason(&self) -> BTreeMap<String, Vec<String>> {
        let mut by_reason: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for missing in &self.unavailable {
            by_reason
                .entry(missing.reason.clone())
                .or_default()
                .push(missing.metric.name());
        }
        by_reason
    }

    /// Every metric, whether or not it can be measured.
    pub fn known(&self) -> impl Iterator<Item = &Arc<Metric>> {
        self.metrics
            .iter()
            .chain(self.unavailable.iter().map(|it| &it.metric))
    }

    /// The metric that a request names.
    pub fn metric(&self, module: &str, stat: &str) -> Result<&Arc<Metric>, Invalid> {
        let in_module = |metric: &Metric| same_name(&metric.module.name, module);
        let named = |metric: &Metric| in_module(metric) && same_name(&metric.stat, stat);
        if let Some(metric) = self.metrics.iter().find(|metric| named(metric)) {
            return Ok(metric);
        }
        if let Some(missing) = self
            .unavailable
            .iter()
            .find(|missing| named(&missing.metric))
        {
            let (name, reason) = (missing.metric.name(), &missing.reason);
            let problem = format!("{name} is not available on this host: {reason}");
            return Err(Invalid::new("stat", problem));
        }
        if self.known().any(|metric| in_module(metric)) {
            let stats = self
                .known()
                .filter(|metric| in_module(metric))
                .map(|it| it.stat.as_str());
            return Err(Invalid::not_among("stat", stat, stats));
        }
        let mut modules: Vec<_> = self
            .known()
            .map(|metric| metric.module.name.as_str())
            .collect();
        modules.sort_unstable();
        modules.dedup();
        Err(Invalid::not_among("module", module, modules))
    }
}

fn same_name(known: &str, given: &str) -> bool {
    known.eq_ignore_ascii_case(given.trim())
}
