//! Answering a query. Rows come from a type or an inner query; they are filtered and grouped; and
//! each group gives a row of the answer.
//!
//! A value's points are not read until something needs them. Until then a cell only says where they
//! are, even from an inner query to an outer one, so that a function can have the store work on them.

mod arithmetic;
mod cell;
mod context;
mod filter;
mod functions;
mod gaps;
mod groups;
mod plan;
mod select;
mod source;
mod stored;

pub(super) use cell::Table;

use super::language::{Query, Source};
use crate::error::ApiError;
use calor_history::{Time, View};
use context::Context;
use std::ops::Range;

type Outcome<T> = Result<T, ApiError>;

pub(super) struct Answer {
    pub(super) table: Table,
    /// The query's time, with whatever more its buckets took in.
    pub(super) range: Range<Time>,
}

pub(super) fn run(view: &View<'_>, query: &Query) -> Outcome<Answer> {
    let context = Context::new(view, range_of(query));
    let mut table = select::select(&context, query)?;
    for cell in table.rows.iter_mut().flatten() {
        *cell = stored::read_out(&context, cell)?;
    }
    context.check_reply(&table)?;
    Ok(Answer {
        table,
        range: context.range_read(),
    })
}

fn range_of(query: &Query) -> Range<Time> {
    match &query.source {
        Source::Type { range, .. } => range.clone(),
        Source::Query { inner, .. } => range_of(inner),
    }
}
