//! Finding what each name in a query stands for, before any row is read.

use super::Outcome;
use super::cell::Heading;
use crate::error::ApiError;
use crate::logic::Logic;
use crate::tsds::language::{Column, Expression, Goal, Grouping, Operation, Reducer, Test};
use crate::tsds::types::offered;
use calor_history::Statistic;
use calor_model::quoted;

/// In `by`: at any time only one of a group's measurements counts.
const BY_TIME: &str = "__timestamp";
/// In `by`: Grafana's way to put all rows into one group.
const BY_NOTHING: &str = "nothing";

pub(super) enum Plan<'q> {
    /// A place in a row's cells.
    Input(usize),
    /// One of the query's own columns.
    Column(usize),
    Apply(&'q Expression, Vec<Plan<'q>>),
}

/// The logic is over places among the tests.
pub(super) struct Condition<'q> {
    pub(super) logic: Logic<usize>,
    pub(super) tests: Vec<(&'q Test, Plan<'q>)>,
}

#[derive(Default)]
pub(super) struct Keys {
    /// Each input, with those that its `first` names.
    pub(super) inputs: Vec<(usize, Vec<usize>)>,
    pub(super) is_by_time: bool,
}

/// What a source offers, and which of that a query uses. Rows have a cell for each that is used.
pub(super) struct Inputs {
    /// The source, as an error names it.
    source: String,
    offered: Vec<Heading>,
    pub(super) used: Vec<usize>,
}

/// The name itself, or else in another case.
fn position<'a>(mut names: impl Iterator<Item = &'a String> + Clone, name: &str) -> Option<usize> {
    let exact = names.clone().position(|it| it == name);
    exact.or_else(|| names.position(|it| it.eq_ignore_ascii_case(name)))
}

impl Inputs {
    pub(super) fn new(source: String, offered: Vec<Heading>) -> Self {
        let used = Vec::new();
        Self {
            source,
            offered,
            used,
        }
    }

    pub(super) fn heading(&self, input: usize) -> &Heading {
        &self.offered[self.used[input]]
    }

    fn find(&self, name: &str) -> Option<usize> {
        position(self.offered.iter().map(|it| &it.name), name)
    }

    pub(super) fn take(&mut self, name: &str) -> Outcome<usize> {
        let Some(place) = self.find(name) else {
            let names = offered(self.offered.iter().map(|it| it.name.as_str()));
            let (source, name) = (&self.source, quoted(name));
            return Err(ApiError::invalid(format!(
                "{source} has no field {name}; it has {names}"
            )));
        };
        Ok(self
            .used
            .iter()
            .position(|&it| it == place)
            .unwrap_or_else(|| {
                self.used.push(place);
                self.used.len() - 1
            }))
    }

    fn has_fields_of(&self, expression: &Expression) -> bool {
        match expression.operation {
            Operation::Field => self.find(&expression.name).is_some(),
            _ => expression.operands.iter().all(|it| self.has_fields_of(it)),
        }
    }

    /// One of `columns` goes before an input of its name. An inner query's column that has no alias
    /// is named like a function, and is meant if that function cannot be applied here.
    pub(super) fn plan<'q>(
        &mut self,
        expression: &'q Expression,
        columns: &[Column],
    ) -> Outcome<Plan<'q>> {
        let name = &expression.name;
        let column = position(columns.iter().map(|it| &it.name), name);
        Ok(match (&expression.operation, column) {
            (Operation::Number(_), _) => Plan::Apply(expression, Vec::new()),
            (_, Some(column)) => Plan::Column(column),
            (Operation::Field, _) => Plan::Input(self.take(name)?),
            _ if self.find(name).is_some() && !self.has_fields_of(expression) => {
                Plan::Input(self.take(name)?)
            }
            _ => {
                let operands = expression.operands.iter().map(|it| self.plan(it, columns));
                Plan::Apply(expression, operands.collect::<Outcome<_>>()?)
            }
        })
    }

    pub(super) fn condition<'q>(
        &mut self,
        logic: &'q Logic<Test>,
        columns: &[Column],
    ) -> Outcome<Condition<'q>> {
        let mut tests = Vec::new();
        let logic = numbered(logic, &mut tests);
        let planned = |test: &'q Test| Ok((test, self.plan(&test.subject, columns)?));
        let tests = tests.into_iter().map(planned).collect::<Outcome<_>>()?;
        Ok(Condition { logic, tests })
    }

    pub(super) fn keys(&mut self, by: &[Grouping]) -> Outcome<Keys> {
        let mut keys = Keys::default();
        for Grouping { field, first } in by {
            if field == BY_TIME {
                keys.is_by_time = true;
            } else if !field.eq_ignore_ascii_case(BY_NOTHING) || self.find(field).is_some() {
                let first = first
                    .iter()
                    .map(|it| self.take(it))
                    .collect::<Outcome<_>>()?;
                keys.inputs.push((self.take(field)?, first));
            }
        }
        Ok(keys)
    }

    /// Whether it gives seconds since the epoch.
    pub(super) fn is_time(&self, plan: &Plan<'_>) -> bool {
        match plan {
            Plan::Input(input) => self.heading(*input).is_time,
            Plan::Column(_) => false,
            Plan::Apply(expression, operands) => match expression.operation {
                Operation::Extrapolate(goal) => matches!(goal, Goal::TimeOf(_)),
                Operation::Reduce(Reducer::Statistic(Statistic::Min | Statistic::Max)) => {
                    self.is_time(&operands[0])
                }
                _ => false,
            },
        }
    }
}

fn numbered<'q>(logic: &'q Logic<Test>, tests: &mut Vec<&'q Test>) -> Logic<usize> {
    match logic {
        Logic::Test(test) => {
            tests.push(test);
            Logic::Test(tests.len() - 1)
        }
        Logic::Not(inner) => Logic::Not(numbered(inner, tests).into()),
        Logic::All(parts) => Logic::All(parts.iter().map(|it| numbered(it, tests)).collect()),
        Logic::Any(parts) => Logic::Any(parts.iter().map(|it| numbered(it, tests)).collect()),
    }
}
