//! Sorting rows into groups, and working expressions out for a group.

use super::cell::{Cell, Point, Rank, Row};
use super::context::Context;
use super::plan::{Inputs, Keys, Plan};
use super::{Outcome, functions, stored};
use crate::error::ApiError;
use calor_history::Time;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

/// In the order of their keys.
pub(super) fn gather(
    context: &Context<'_>,
    rows: Vec<Row>,
    keys: &Keys,
    inputs: &Inputs,
) -> Outcome<Vec<Vec<Row>>> {
    let key = |row: &Row, places: &mut dyn Iterator<Item = usize>| {
        let part = |input: usize| {
            let (cell, name) = (&row.cells[input], &inputs.heading(input).name);
            let rank = cell.rank().ok_or_else(|| {
                ApiError::invalid(format!(
                    "{name} has many values, so nothing can be grouped by it"
                ))
            })?;
            let text = cell.as_text();
            context.hold(size_of::<(Rank, String)>() + 2 * text.as_ref().map_or(0, String::len))?;
            Ok((rank, text))
        };
        places.map(part).collect::<Outcome<Vec<_>>>()
    };
    let mut keyed = Vec::new();
    for row in rows {
        let own = key(&row, &mut keys.inputs.iter().map(|it| it.0))?;
        let first = key(
            &row,
            &mut keys.inputs.iter().flat_map(|it| it.1.iter().copied()),
        )?;
        keyed.push((own, first, row));
    }
    if !keys.is_by_time {
        keyed.sort_by(|one, other| Rank::compare(&one.1, &other.1));
        for (field, first) in keys.inputs.iter().filter(|it| !it.1.is_empty()) {
            let mut chosen = HashMap::new();
            keyed.retain(|(_, _, row)| {
                let own = Vec::from_iter(first.iter().map(|&it| row.cells[it].as_text()));
                *chosen
                    .entry(row.cells[*field].as_text())
                    .or_insert_with(|| own.clone())
                    == own
            });
        }
    }
    keyed.sort_by(|one, other| Rank::compare(&(&one.0, &one.1), &(&other.0, &other.1)));
    let (mut groups, mut latest): (Vec<Vec<Row>>, _) = (Vec::new(), None);
    for (key, _, row) in keyed {
        match groups.last_mut() {
            Some(group) if latest.as_ref() == Some(&key) => group.push(row),
            _ => groups.push(vec![row]),
        }
        latest = Some(key);
    }
    if keys.is_by_time {
        return groups.iter().map(|it| in_turn(context, it)).collect();
    }
    Ok(groups)
}

/// Leaves each row the time that none before it has.
fn in_turn(context: &Context<'_>, rows: &[Row]) -> Outcome<Vec<Row>> {
    let (mut taken, mut parts): (Vec<Range<Time>>, _) = (Vec::new(), Vec::new());
    for row in rows {
        context.check_time()?;
        let (mut free, mut from) = (Vec::new(), row.span.start);
        for other in taken.iter().chain([&(row.span.end..row.span.end)]) {
            free.extend(Some(from..other.start.min(row.span.end)).filter(|it| !it.is_empty()));
            from = from.max(other.end);
        }
        for span in free {
            context.hold(size_of::<Row>() + row.cells.len() * size_of::<Cell>())?;
            let cells = row.cells.iter().map(|it| stored::clip(context, it, &span));
            let cells = cells.collect::<Outcome<_>>()?;
            taken.insert(
                taken.partition_point(|it| it.start < span.start),
                span.clone(),
            );
            parts.push(Row { cells, span });
        }
    }
    parts.sort_by_key(|it| it.span.start);
    Ok(parts)
}

/// Rows that are taken together. It works out each input and each column once.
pub(super) struct Group<'a> {
    pub(super) context: &'a Context<'a>,
    rows: &'a [Row],
    plans: &'a [Plan<'a>],
    inputs: BTreeMap<usize, Cell>,
    columns: BTreeMap<usize, Cell>,
}

impl<'a> Group<'a> {
    pub(super) fn new(context: &'a Context<'a>, rows: &'a [Row], columns: &'a [Plan<'a>]) -> Self {
        Self {
            context,
            rows,
            plans: columns,
            inputs: BTreeMap::new(),
            columns: BTreeMap::new(),
        }
    }

    pub(super) fn evaluate(&mut self, plan: &Plan<'_>) -> Outcome<Cell> {
        match *plan {
            Plan::Input(input) if let [only] = self.rows => Ok(only.cells[input].clone()),
            Plan::Input(input) if let Some(known) = self.inputs.get(&input) => Ok(known.clone()),
            Plan::Input(input) => {
                let cell = self.pool(input)?;
                Ok(self.inputs.entry(input).or_insert(cell).clone())
            }
            Plan::Column(column) if let Some(known) = self.columns.get(&column) => {
                Ok(known.clone())
            }
            Plan::Column(column) => {
                let plans = self.plans;
                let cell = self.evaluate(&plans[column])?.single();
                Ok(self.columns.entry(column).or_insert(cell).clone())
            }
            Plan::Apply(expression, ref operands) => {
                let operands = operands.iter().map(|it| self.evaluate(it));
                let operands = operands.collect::<Outcome<Vec<_>>>()?;
                self.context.check_time()?;
                functions::apply(self.context, expression, &operands)
            }
        }
    }

    /// Series become one, with the points of all.
    fn pool(&self, input: usize) -> Outcome<Cell> {
        let cells = self.rows.iter().map(|it| &it.cells[input]);
        self.context.hold(self.rows.len() * size_of::<Cell>())?;
        if cells.clone().any(|it| matches!(it, Cell::Stored(_))) {
            return stored::pool(self.context, cells);
        }
        if !cells.clone().any(Cell::is_series) {
            return Ok(Cell::Several(Vec::from_iter(cells.cloned()).into()));
        }
        let all = cells.clone().filter_map(Cell::points);
        self.context
            .hold(all.clone().map(<[_]>::len).sum::<usize>() * size_of::<Point>())?;
        let mut points = Vec::from_iter(all.flatten().cloned());
        points.sort_by_key(|it| it.0);
        Ok(Cell::series_from(points, cells))
    }
}
