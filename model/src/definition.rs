//! An instrumentation in the form in which it is stored and sent: names in place of the catalogue's
//! entries. What one release wrote, every later one must read.

use crate::{
    Catalogue, Comparison, Constant, Customer, Decomposition, Id, Instrumentation, Invalid, Metric,
    Number, Operator, Overrides, Predicate, Query, Settings, Subtrees,
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Definition {
    metric: String,
    predicate: Term,
    decomposition: Vec<String>,
    pub settings: Overrides,
    pub crtime: u64,
    pub name: Option<String>,
    remarks: Vec<String>,
}

/// What a fleet is to measure for one id.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wanted {
    pub definition: Definition,
    pub within: Option<Subtrees>,
}

impl Wanted {
    pub fn of(instrumentation: &Instrumentation) -> Self {
        Self {
            definition: Definition::of(instrumentation),
            within: instrumentation.query.within.clone(),
        }
    }

    /// A customer's is never left unconfined, whatever was written.
    pub fn resolve(&self, id: &Id, catalogue: &Catalogue) -> Result<Instrumentation, Invalid> {
        let mut instrumentation = self.definition.resolve(id.clone(), catalogue)?;
        instrumentation.query.within = id
            .customer
            .as_ref()
            .map(|_| self.within.clone().unwrap_or_default());
        Ok(instrumentation)
    }
}

/// All that a fleet is to measure.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Roster {
    /// The last number that each customer, and the operator, has used.
    pub last_numbers: BTreeMap<Option<Customer>, u64>,
    pub wanted: BTreeMap<Id, Arc<Wanted>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Term {
    Always,
    Compare(String, Operator, Literal),
    And(Vec<Term>),
    Or(Vec<Term>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Literal {
    Text(String),
    Unsigned(u64),
    Signed(i64),
    Real(f64),
}

impl Definition {
    pub fn of(instrumentation: &Instrumentation) -> Self {
        let query = &instrumentation.query;
        Self {
            metric: query.metric.name(),
            predicate: Term::of(&query.predicate),
            decomposition: query
                .decomposition
                .fields()
                .iter()
                .map(|field| field.name.clone())
                .collect(),
            settings: instrumentation.settings.overrides(),
            crtime: instrumentation.crtime,
            name: instrumentation.name.clone(),
            remarks: instrumentation.remarks.clone(),
        }
    }

    /// The same for the same predicate, in every release.
    pub fn predicate(&self) -> &(impl Serialize + use<>) {
        &self.predicate
    }

    /// The instrumentation, with no source yet. Its metric need not be available.
    pub fn resolve(&self, id: Id, catalogue: &Catalogue) -> Result<Instrumentation, Invalid> {
        let metric = catalogue
            .known()
            .find(|metric| metric.name() == self.metric);
        let metric = metric
            .ok_or_else(|| Invalid::new("metric", format!("{} is unknown here", self.metric)))?;
        let decomposition = Decomposition::new(metric, &self.decomposition)?;
        Ok(Instrumentation {
            id,
            query: Query::new(
                Arc::clone(metric),
                self.predicate.resolve(metric)?,
                decomposition,
            ),
            settings: Settings::new(&self.settings)?,
            crtime: self.crtime,
            name: self.name.clone(),
            remarks: self.remarks.clone(),
            nsources: 0,
            warnings: Vec::new(),
        })
    }
}

impl Term {
    fn of(predicate: &Predicate) -> Self {
        let each = |parts: &[Predicate]| parts.iter().map(Self::of).collect();
        match predicate {
            Predicate::Always => Self::Always,
            Predicate::And(parts) => Self::And(each(parts)),
            Predicate::Or(parts) => Self::Or(each(parts)),
            Predicate::Compare(comparison) => {
                let literal = match *comparison.constant() {
                    Constant::Text(ref text) => Literal::Text(text.clone()),
                    Constant::Number(Number::Real(real)) => Literal::Real(real),
                    Constant::Number(Number::Whole(whole)) => {
                        (whole.try_into().map(Literal::Unsigned))
                            .or_else(|_| whole.try_into().map(Literal::Signed))
                            .unwrap_or(Literal::Real(whole as f64))
                    }
                };
                Self::Compare(
                    comparison.field().name.clone(),
                    comparison.operator(),
                    literal,
                )
            }
        }
    }

    fn resolve(&self, metric: &Metric) -> Result<Predicate, Invalid> {
        let each = |parts: &[Self]| {
            parts
                .iter()
                .map(|part| part.resolve(metric))
                .collect::<Result<_, _>>()
        };
        match self {
            Self::Always => Ok(Predicate::Always),
            Self::And(parts) => each(parts).map(Predicate::And),
            Self::Or(parts) => each(parts).map(Predicate::Or),
            Self::Compare(field, operator, literal) => {
                let constant = match *literal {
                    Literal::Text(ref text) => Constant::Text(text.clone()),
                    Literal::Unsigned(whole) => Constant::Number(Number::Whole(whole.into())),
                    Literal::Signed(whole) => Constant::Number(Number::Whole(whole.into())),
                    Literal::Real(real) => Constant::Number(Number::Real(real)),
                };
                Comparison::new(metric, field, *operator, constant).map(Predicate::Compare)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::tests::metric;

    #[test]
    fn a_definition_reads_and_writes_the_released_form() {
        let stored = r#"{"metric":"fs.logical_ops","predicate":{"and":["always",{"or":[
            {"compare":["execname","ne","7"]},{"compare":["latency","gt",18446744073709551615]},
            {"compare":["latency","ge",-3]},{"compare":["latency","lt",5.0]}]}]},
            "decomposition":["latency","execname"],
            "settings":{"granularity":5,"retention_time":86400,"idle_max":0,"persist_data":true},
            "crtime":1700000000123,"name":"slow","remarks":["odd"]}"#;
        let catalogue = Catalogue {
            metrics: vec![Arc::new(metric())],
            unavailable: Vec::new(),
        };
        let definition: Definition = serde_json::from_str(stored).unwrap();
        let instrumentation = definition.resolve(Id::global(1), &catalogue).unwrap();
        let comparisons = instrumentation.query.predicate.comparisons();
        let constants: Vec<_> = comparisons
            .iter()
            .map(|it| it.constant().to_string())
            .collect();
        assert_eq!(constants, ["\"7\"", "18446744073709551615", "-3", "5.0"]);
        let written = serde_json::to_string(&Definition::of(&instrumentation)).unwrap();
        assert_eq!(written, stored.split_whitespace().collect::<String>());
    }
}
