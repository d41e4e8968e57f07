//! The query language: from text to a tree.

mod conditions;
mod dates;
mod expressions;
mod grammar;
mod tokens;
mod tree;

pub(super) use conditions::pattern;
pub(super) use dates::{Clock, absolute};
pub(super) use grammar::parse;
pub(super) use tokens::{Mistake, is_plain_name};
pub(super) use tree::{
    Check, Column, Expression, Goal, Grouping, Literal, Operation, Query, Reducer, Source, Test,
};

#[cfg(test)]
mod tests;
