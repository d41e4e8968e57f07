//! Whether a row or a group meets a condition.

use super::cell::Cell;
use super::context::Context;
use super::groups::Group;
use super::plan::{Condition, Plan};
use super::{Outcome, functions, stored};
use crate::tsds::language::{Check, Literal, Reducer, Test, absolute};
use calor_history::{SECOND, Statistic};
use jiff::tz::TimeZone;
use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;

pub(super) fn holds(condition: &Condition<'_>, group: &mut Group<'_>) -> Outcome<bool> {
    let mut verdicts = Vec::new();
    for (test, plan) in &condition.tests {
        let cell = group.evaluate(plan)?.single();
        verdicts.push(passes(group.context, test, &cell)?);
    }
    Ok(condition.logic.holds(&|&it| Some(verdicts[it])) == Some(true))
}

/// False if it fails whatever the inputs are that are not yet known. It reads no points.
pub(super) fn may_hold(
    context: &Context<'_>,
    condition: &Condition<'_>,
    inputs: &[Option<Cell>],
) -> Outcome<bool> {
    let mut verdicts = Vec::new();
    for (test, plan) in &condition.tests {
        verdicts.push(match plan {
            Plan::Input(input) if let Some(cell) = &inputs[*input] => {
                Some(passes(context, test, cell)?)
            }
            _ => None,
        });
    }
    Ok(condition.logic.holds(&|&it| verdicts[it]) != Some(false))
}

/// A series or a list passes if any of its values does, and passes the negation if none does.
fn passes(context: &Context<'_>, test: &Test, cell: &Cell) -> Outcome<bool> {
    context.check_time()?;
    let extreme =
        |statistic| functions::reduce(context, &test.subject, cell, Reducer::Statistic(statistic));
    let cell = match (cell, &test.check) {
        (Cell::Stored(_), Check::Within(_, Unbounded)) => extreme(Statistic::Max)?,
        (Cell::Stored(_), Check::Within(Unbounded, _)) => extreme(Statistic::Min)?,
        _ => functions::exact(&test.subject, stored::read_out(context, cell)?)?,
    };
    let (mut is_found, mut is_empty) = (false, true);
    cell.each_item(&mut |item| {
        is_empty = false;
        is_found = is_found || meets(&test.check, item);
    });
    Ok((is_found || (is_empty && meets(&test.check, &Cell::Null))) != test.is_negated)
}

fn meets(check: &Check, cell: &Cell) -> bool {
    match check {
        Check::Among(literals) => literals.iter().any(|it| equals(it, cell)),
        Check::Like(pattern) => cell.as_text().is_some_and(|it| pattern.is_match(&it)),
        Check::Within(least, most) => {
            let date = || Some((absolute(&cell.as_text()?, &TimeZone::system())? / SECOND) as f64);
            let number = cell.as_number().or_else(date);
            number.is_some_and(|it| (*least, *most).contains(&it))
        }
    }
}

/// Text is compared as text, so that the interface 1.10 is not 1.1.
fn equals(literal: &Literal, cell: &Cell) -> bool {
    match (literal, cell) {
        (None, _) => matches!(cell, Cell::Null),
        (Some(literal), Cell::Meta(value)) if let Some(text) = value.as_str() => literal == text,
        (Some(literal), _) => match cell.as_number() {
            Some(number) => literal.parse() == Ok(number),
            None => cell.as_text().as_ref() == Some(literal),
        },
    }
}
