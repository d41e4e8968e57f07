//! One level of a query, clause by clause.

use super::cell::{Cell, Heading, Rank, Row, Table};
use super::context::Context;
use super::groups::{self, Group};
use super::plan::{Inputs, Plan};
use super::{Outcome, filter, source, stored};
use crate::error::ApiError;
use crate::paging::Page;
use crate::tsds::language::{Expression, Operation, Query, Source};
use crate::tsds::types::Type;
use calor_history::{LATEST, Time};
use std::cmp::Ordering;
use std::ops::Range;

/// The column that `with details` adds.
const DETAILS: &str = "subquery";

enum Origin {
    Type(Type),
    Table(Table),
}

pub(super) fn select(context: &Context<'_>, query: &Query) -> Outcome<Table> {
    let (origin, mut inputs, details) = match &query.source {
        Source::Type { name, .. } => {
            let kind = Type::get(context.view, name)?;
            let inputs = Inputs::new(kind.name.clone(), source::headings(&kind));
            (Origin::Type(kind), inputs, None)
        }
        Source::Query { inner, has_details } => {
            let table = select(context, inner)?;
            let mut inputs = Inputs::new("the inner query".into(), table.headings.clone());
            if *has_details {
                inputs.used.extend(0..table.headings.len());
            }
            let details = has_details.then(|| table.headings.clone());
            (Origin::Table(table), inputs, details)
        }
    };
    let columns = query
        .columns
        .iter()
        .map(|it| inputs.plan(&it.expression, &[]));
    let columns = columns.collect::<Outcome<Vec<_>>>()?;
    let keys = inputs.keys(&query.by)?;
    let filter = inputs.condition(&query.filter, &[])?;
    let having = inputs.condition(&query.having, &query.columns)?;
    let order = query
        .order
        .iter()
        .map(|it| inputs.plan(&it.0, &query.columns));
    let order = order.collect::<Outcome<Vec<_>>>()?;

    let is_grouped = matches!(origin, Origin::Type(_)) || !query.by.is_empty();
    let candidates = match origin {
        Origin::Type(kind) => {
            let reach = query
                .columns
                .iter()
                .fold(context.range.clone(), |it, column| {
                    reach(&column.expression, &context.range, it)
                });
            source::rows(context, &kind, &inputs, &keys, &filter, &reach)?
        }
        Origin::Table(table) => inner_rows(context, &table, &inputs)?,
    };
    let mut rows = Vec::new();
    for row in candidates {
        if filter::holds(
            &filter,
            &mut Group::new(context, std::slice::from_ref(&row), &[]),
        )? {
            rows.push(row);
        }
    }
    let total_raw = rows.len();
    let members = if is_grouped {
        groups::gather(context, rows, &keys, &inputs)?
    } else {
        rows.into_iter().map(|it| vec![it]).collect()
    };

    // Only what decides the page is worked out for every group.
    let mut ranked = Vec::new();
    for rows in &members {
        context.hold(size_of::<Cell>() * (columns.len() + order.len() + inputs.used.len()))?;
        let mut group = Group::new(context, rows, &columns);
        if filter::holds(&having, &mut group)? {
            let each = order.iter().zip(&query.order);
            let ranks = each.map(|(plan, (expression, _))| rank(&mut group, plan, expression));
            ranked.push((ranks.collect::<Outcome<Vec<_>>>()?, group));
        }
    }
    ranked.sort_by(|one, other| compare(query, &one.0, &other.0));
    let (total, (length, offset)) = (ranked.len(), query.page.unwrap_or((usize::MAX, 0)));
    let page = Page { offset, length }.of(ranked);
    let rows = page.map(|(_, group)| finish(group, columns.len(), details.as_deref()));

    let heading = |(name, is_time): (&str, bool)| Heading {
        name: name.into(),
        is_time,
    };
    let headings = query.columns.iter().zip(&columns);
    let headings = headings.map(|(column, plan)| (column.name.as_str(), inputs.is_time(plan)));
    Ok(Table {
        headings: headings
            .chain(details.as_ref().map(|_| (DETAILS, false)))
            .map(heading)
            .collect(),
        rows: rows.collect::<Outcome<_>>()?,
        total,
        total_raw,
    })
}

/// `so_far`, with the whole buckets that an expression makes of `range`.
fn reach(expression: &Expression, range: &Range<Time>, so_far: Range<Time>) -> Range<Time> {
    let own = match &expression.operation {
        Operation::Aggregate(grid, _) => grid.widen(range),
        _ => range.clone(),
    };
    let so_far = so_far.start.min(own.start)..so_far.end.max(own.end);
    expression
        .operands
        .iter()
        .fold(so_far, |it, operand| reach(operand, range, it))
}

fn inner_rows(context: &Context<'_>, table: &Table, inputs: &Inputs) -> Outcome<Vec<Row>> {
    context.hold(table.rows.len() * (size_of::<Row>() + inputs.used.len() * size_of::<Cell>()))?;
    // An outer query's buckets do not reach beyond what the inner one gave.
    let cell = |cell: &Cell| match cell {
        Cell::Stored(_) => stored::clip(context, cell, &context.range),
        other => Ok(other.clone()),
    };
    let row = |cells: &Vec<Cell>| {
        Ok(Row {
            cells: inputs
                .used
                .iter()
                .map(|&it| cell(&cells[it]))
                .collect::<Outcome<_>>()?,
            span: 0..LATEST,
        })
    };
    table.rows.iter().map(row).collect()
}

fn rank(group: &mut Group<'_>, plan: &Plan<'_>, expression: &Expression) -> Outcome<Rank> {
    let name = &expression.name;
    let rank = group.evaluate(plan)?.single().rank().ok_or_else(|| {
        ApiError::invalid(format!(
            "{name} has many values, so it gives no order; try ordered by average({name})"
        ))
    })?;
    if let Rank::Text(text) = &rank {
        group.context.hold(text.len())?;
    }
    Ok(rank)
}

fn compare(query: &Query, one: &[Rank], other: &[Rank]) -> Ordering {
    let each = one.iter().zip(other).zip(&query.order);
    each.fold(Ordering::Equal, |so_far, ((one, other), (_, descends))| {
        so_far.then_with(|| {
            if *descends {
                Rank::compare(other, one)
            } else {
                Rank::compare(one, other)
            }
        })
    })
}

fn finish(mut group: Group<'_>, columns: usize, details: Option<&[Heading]>) -> Outcome<Vec<Cell>> {
    let cells = (0..columns).map(|it| group.evaluate(&Plan::Column(it)));
    let mut cells = cells.collect::<Outcome<Vec<_>>>()?;
    if let Some(headings) = details {
        let mut record = Vec::new();
        for (input, heading) in headings.iter().enumerate() {
            let cell = group.evaluate(&Plan::Input(input))?.single();
            group
                .context
                .hold(heading.name.len() + 2 * size_of::<Cell>())?;
            record.push((
                heading.name.clone(),
                stored::read_out(group.context, &cell)?,
            ));
        }
        cells.push(Cell::Record(record.into()));
    }
    Ok(cells)
}
