//! The part of an instrumentation that decides what is collected.

use crate::{Datum, Field, HOSTNAME, Invalid, Metric, Predicate, Scale, Subtrees};
use std::sync::Arc;

/// At most one discrete and one numeric field, in the order given.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Decomposition(Vec<Field>);

impl Decomposition {
    pub fn new(metric: &Metric, names: &[impl AsRef<str>]) -> Result<Self, Invalid> {
        let mut fields: Vec<Field> = Vec::new();
        for name in names {
            let field = metric.field("decomposition", name.as_ref())?;
            if let Some(first) = fields
                .iter()
                .find(|it| it.is_numeric() == field.is_numeric())
            {
                let arity = if field.is_numeric() {
                    "numeric"
                } else {
                    "discrete"
                };
                let given = format!("two {arity} fields, {} and {}", first.name, field.name);
                let accepted = "at most one discrete and one numeric field";
                return Err(Invalid::expected("decomposition", given, accepted));
            }
            fields.push(field.clone());
        }
        Ok(Self(fields))
    }

    pub fn fields(&self) -> &[Field] {
        &self.0
    }

    pub fn discrete(&self) -> Option<&Field> {
        self.0.iter().find(|field| !field.is_numeric())
    }

    pub fn numeric(&self) -> Option<&Field> {
        self.0.iter().find(|field| field.is_numeric())
    }

    /// The buckets of the numeric field, if there is one.
    pub fn scale(&self) -> Option<Scale> {
        self.numeric()?.kind.scale()
    }
}

/// A metric, with the predicate and the decomposition to collect it by.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    pub metric: Arc<Metric>,
    pub predicate: Predicate,
    pub decomposition: Decomposition,
    /// If set, only events that are known to be from these cgroups count.
    pub within: Option<Subtrees>,
}

impl Query {
    /// Of the whole host.
    pub fn new(metric: Arc<Metric>, predicate: Predicate, decomposition: Decomposition) -> Self {
        Self {
            metric,
            predicate,
            decomposition,
            within: None,
        }
    }

    /// Whether both ask the same, of whichever cgroups and whichever collector.
    pub fn asks_the_same(&self, other: &Self) -> bool {
        self.metric.name() == other.metric.name()
            && self.predicate == other.predicate
            && self.decomposition.discrete() == other.decomposition.discrete()
            && self.decomposition.numeric() == other.decomposition.numeric()
    }

    /// Whether a host has anything to measure.
    pub fn applies_to(&self, hostname: &str) -> bool {
        let lookup = |field: &Field| (field.name == HOSTNAME).then(|| Datum::Text(hostname.into()));
        self.within.as_ref().is_none_or(|it| !it.tops().is_empty())
            && self.predicate.may_match(&lookup)
    }

    /// Whether the cgroup that `lookup` gives is one whose events may count.
    pub fn admits(&self, lookup: impl FnOnce(&Field) -> Option<Datum>) -> bool {
        self.within.as_ref().is_none_or(|subtrees| {
            matches!(self.metric.cgroup_field().and_then(lookup), Some(Datum::Text(path)) if subtrees.hold(&path))
        })
    }

    pub fn uses(&self, name: &str) -> bool {
        self.fields().any(|field| field.name == name)
    }

    /// Every field that has to be read, perhaps more than once.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        let confining = self.within.as_ref().and(self.metric.cgroup_field());
        self.named_fields().chain(confining)
    }

    /// Those that the predicate or the decomposition names.
    pub fn named_fields(&self) -> impl Iterator<Item = &Field> {
        let compared = self
            .predicate
            .comparisons()
            .into_iter()
            .map(|it| it.field());
        compared.chain(self.decomposition.fields())
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::{Measure, Module, Scope, Type};

    pub(crate) fn metric() -> Metric {
        let field = |name: &str, kind| Field {
            name: name.into(),
            label: name.into(),
            kind,
            ignores_case: name == "hostname",
            description: String::new(),
        };
        Metric {
            module: Module {
                name: "fs".into(),
                label: "Filesystem".into(),
            },
            stat: "logical_ops".into(),
            label: "operations".into(),
            scope: Scope::Interval,
            measure: Measure::Unit("operations".into()),
            decimals: 0,
            fields: vec![
                field("hostname", Type::String),
                field("execname", Type::String),
                field("latency", Type::Time),
            ],
            description: String::new(),
        }
    }

    #[test]
    fn a_decomposition_takes_its_two_fields_in_either_order() {
        let decomposition = Decomposition::new(&metric(), &["Latency", " execname"]).unwrap();
        assert_eq!(decomposition.fields()[0].name, "latency");
        assert_eq!(decomposition.discrete().unwrap().name, "execname");
        assert_eq!(decomposition.scale(), Some(Scale::LOG_LINEAR));
    }

    #[test]
    fn a_second_discrete_field_is_refused_by_name() {
        let error = Decomposition::new(&metric(), &["hostname", "execname"]).unwrap_err();
        assert!(
            error
                .to_string()
                .contains("two discrete fields, hostname and execname")
        );
    }
}
