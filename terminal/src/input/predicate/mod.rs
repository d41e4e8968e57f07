//! The language of `--where`, to and from the API's JSON predicates.

mod grammar;
mod show;
#[cfg(test)]
mod tests;
mod tokens;

pub(crate) use grammar::{join, parse};
pub(crate) use show::show;

/// A comparison as the API names it, as people write it, and its opposite's name.
type Operator = (&'static str, &'static str, &'static str);

const EQ: Operator = ("eq", "==", "ne");
const NE: Operator = ("ne", "!=", "eq");
const LT: Operator = ("lt", "<", "ge");
const LE: Operator = ("le", "<=", "gt");
const GT: Operator = ("gt", ">", "le");
const GE: Operator = ("ge", ">=", "lt");
const OPERATORS: [Operator; 6] = [EQ, NE, LT, LE, GT, GE];
