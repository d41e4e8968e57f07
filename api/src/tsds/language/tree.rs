//! What a query says.

use crate::logic::Logic;
use calor_history::{Grid, Statistic, Time};
use regex::Regex;
use std::ops::{Bound, Range};

#[derive(Debug)]
pub(crate) struct Query {
    pub(crate) columns: Vec<Column>,
    pub(crate) by: Vec<Grouping>,
    pub(crate) source: Source,
    pub(crate) filter: Logic<Test>,
    pub(crate) having: Logic<Test>,
    /// The limit and the offset.
    pub(crate) page: Option<(usize, usize)>,
    /// Each with whether it descends.
    pub(crate) order: Vec<(Expression, bool)>,
}

#[derive(Debug)]
pub(crate) enum Source {
    Type {
        name: String,
        range: Range<Time>,
    },
    Query {
        inner: Box<Query>,
        has_details: bool,
    },
}

#[derive(Debug)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) expression: Expression,
}

#[derive(Debug)]
pub(crate) struct Grouping {
    pub(crate) field: String,
    /// Of the rows that share the field's value, only those count that come first by these.
    pub(crate) first: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    /// Its text, with upstream's spacing. A field's is its name.
    pub(crate) name: String,
    pub(crate) operation: Operation,
    /// Two for arithmetic, one for a function, and otherwise none.
    pub(crate) operands: Vec<Expression>,
}

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Field,
    Number(f64),
    Arithmetic(char),
    Reduce(Reducer),
    Aggregate(Grid, Reducer),
    Extrapolate(Goal),
    /// The distinct values.
    All,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Reducer {
    Statistic(Statistic),
    /// With the size of its bins, unless that is to fit the values.
    Histogram(Option<f64>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Goal {
    ValueAt(Time),
    TimeOf(f64),
    /// The line itself, over the query's time.
    Series,
}

#[derive(Clone, Debug)]
pub(crate) struct Test {
    pub(crate) subject: Expression,
    pub(crate) check: Check,
    pub(crate) is_negated: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Check {
    Among(Vec<Literal>),
    /// Dates are seconds since the epoch.
    Within(Bound<f64>, Bound<f64>),
    Like(Regex),
}

/// As it was typed, with or without quotes; `None` for null.
pub(crate) type Literal = Option<String>;

impl Expression {
    pub(crate) fn field(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            operation: Operation::Field,
            operands: Vec::new(),
        }
    }

    /// Upstream leaves arithmetic with a constant out of a column's name.
    pub(super) fn column_name(&self) -> &str {
        let is_constant = |it: &Self| matches!(it.operation, Operation::Number(_));
        match &self.operands[..] {
            [left, right] if is_constant(right) && !is_constant(left) => left.column_name(),
            _ => &self.name,
        }
    }
}
