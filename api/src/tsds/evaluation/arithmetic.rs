//! `+`, `-`, `*` and `/`, on numbers and on series.

use super::cell::{Cell, Point};
use super::context::Context;
use super::{Outcome, stored};
use crate::error::ApiError;
use crate::tsds::language::Expression;
use std::cmp::Ordering;

/// What is missing, or is no number, or is divided by zero, gives null.
fn calculate(left: &Cell, sign: char, right: &Cell) -> Cell {
    Cell::number(
        left.as_number()
            .zip(right.as_number())
            .map(|(left, right)| match sign {
                '+' => left + right,
                '-' => left - right,
                '*' => left * right,
                _ => left / right,
            }),
    )
}

pub(super) fn combine(
    context: &Context<'_>,
    expression: &Expression,
    left: &Cell,
    sign: char,
    right: &Cell,
) -> Outcome<Cell> {
    let sides = [
        stored::read_out(context, left)?,
        stored::read_out(context, right)?,
    ];
    let length = |cell: &Cell| match cell {
        Cell::Several(all) => all.len(),
        other => other.points().map_or(0, <[_]>::len),
    };
    context.hold(sides.iter().map(length).sum::<usize>() * size_of::<Point>())?;
    let [one, other] = sides.clone().map(Cell::single);
    let points = match (one.points(), other.points()) {
        (Some(left), Some(right)) => {
            if [left, right]
                .iter()
                .any(|it| !it.is_sorted_by(|a, b| a.0 < b.0))
            {
                return Err(ApiError::invalid(format!(
                    "in {}, a series has the points of several measurements at one time; aggregate each side, or group by more fields",
                    expression.name
                )));
            }
            by_time(left, sign, right)
        }
        (Some(left), None) => {
            Vec::from_iter(left.iter().map(|it| (it.0, calculate(&it.1, sign, &other))))
        }
        (None, Some(right)) => {
            Vec::from_iter(right.iter().map(|it| (it.0, calculate(&one, sign, &it.1))))
        }
        (None, None) => return Ok(by_row(&sides[0], sign, &sides[1])),
    };
    Ok(Cell::series_from(points, sides.iter()))
}

fn by_time(mut left: &[Point], sign: char, mut right: &[Point]) -> Vec<Point> {
    let mut points = Vec::new();
    loop {
        let order = match (left.first(), right.first()) {
            (None, None) => return points,
            (Some(one), Some(other)) => one.0.cmp(&other.0),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
        };
        points.push(match order {
            Ordering::Less => (left[0].0, Cell::Null),
            Ordering::Equal => (left[0].0, calculate(&left[0].1, sign, &right[0].1)),
            Ordering::Greater => (right[0].0, Cell::Null),
        });
        left = &left[usize::from(order.is_le())..];
        right = &right[usize::from(order.is_ge())..];
    }
}

fn by_row(left: &Cell, sign: char, right: &Cell) -> Cell {
    let each: Vec<_> = match (left, right) {
        (Cell::Several(left), Cell::Several(right)) => left
            .iter()
            .zip(&**right)
            .map(|it| calculate(it.0, sign, it.1))
            .collect(),
        (Cell::Several(left), _) => left.iter().map(|it| calculate(it, sign, right)).collect(),
        (_, Cell::Several(right)) => right.iter().map(|it| calculate(left, sign, it)).collect(),
        _ => return calculate(left, sign, right),
    };
    Cell::Several(each.into())
}
