//! Conditions on resources, as a JSON body or as the text of `?filter=`.

use super::attributes::{Column, Kind};
use super::client::Client;
use super::input::{Body, Input};
use super::types::Type;
use crate::error::ApiError;
use crate::logic::{Cursor, Logic, MAX_DEPTH};
use crate::wildcard::Wildcard;
use calor_history::{Attribute, Resource, Revision, View, resource_id};
use calor_model::{Invalid, parse_seconds};
use serde_json::{Value, json};
use std::cmp::Ordering;

/// Of one condition. Each is tried on every resource.
const MAX_TESTS: usize = 2000;
const MAX_PATTERN: usize = 1024;

pub(super) type Accepts = fn(Ordering) -> bool;

/// Longer spellings come before those that they start with.
const COMPARISONS: [(&[&str], Accepts); 6] = [
    (&["<=", "≤", "le"], Ordering::is_le),
    (&[">=", "≥", "ge"], Ordering::is_ge),
    (&["!=", "≠", "ne"], Ordering::is_ne),
    (&["==", "=", "eq"], Ordering::is_eq),
    (&["<", "lt"], Ordering::is_lt),
    (&[">", "gt"], Ordering::is_gt),
];

pub(super) fn comparison(operator: &str) -> Option<Accepts> {
    COMPARISONS
        .iter()
        .find(|it| it.0.iter().any(|it| it.eq_ignore_ascii_case(operator)))
        .map(|it| it.1)
}

/// The operator of an expression, in lower case, and its operand.
pub(super) fn operation<'a>(
    input: &'a Input<'a>,
    depth: usize,
) -> Result<(String, Input<'a>), ApiError> {
    let mut members = input.members()?;
    match (members.next(), members.next()) {
        _ if depth > MAX_DEPTH => Err(input.fault(format_args!("more than {MAX_DEPTH} levels"))),
        (Some((operator, operand)), None) => Ok((operator.to_lowercase(), operand)),
        _ => Err(input.wrong("an object with one key")),
    }
}

/// `and`, `or` and `not`, over the expressions that `test` reads.
pub(super) fn logic_of<T>(
    input: &Input<'_>,
    depth: usize,
    test: &mut impl FnMut(&Input<'_>, usize) -> Result<T, ApiError>,
) -> Result<Logic<T>, ApiError> {
    let (operator, operand) = operation(input, depth)?;
    let mut parts = || match operand.items()? {
        items if items.len() == 0 => Err(operand.fault("length of value must be at least 1")),
        items => items
            .map(|item| logic_of(&item, depth + 1, test))
            .collect::<Result<Vec<_>, _>>(),
    };
    match operator.as_str() {
        "and" | "∧" => parts().map(Logic::All),
        "or" | "∨" => parts().map(Logic::Any),
        "not" if operand.value.is_array() => match <[_; 1]>::try_from(parts()?) {
            Ok([only]) => Ok(Logic::Not(only.into())),
            Err(_) => Err(operand.wrong("one expression")),
        },
        "not" => Ok(Logic::Not(logic_of(&operand, depth + 1, test)?.into())),
        _ => test(input, depth).map(Logic::Test),
    }
}

enum Check {
    Compare(Accepts, Attribute),
    IsNull(bool),
    Among(Vec<Attribute>),
    Like(Wildcard),
}

pub(super) struct Filter(Logic<(Column, Check)>);

impl Filter {
    /// `None` if the request has no condition, or an empty one.
    pub(super) fn of_request(
        client: &Client,
        kind: &Type,
        body: Option<&Body>,
    ) -> Result<Option<Self>, ApiError> {
        let json = body
            .map(Body::json_if_any)
            .transpose()?
            .flatten()
            .filter(|it| *it != json!({}));
        let mut tests = 0;
        let mut counted = |input: &Input<'_>, depth| {
            tests += 1;
            if tests > MAX_TESTS {
                return Err(input.fault(format_args!("more than {MAX_TESTS} tests")));
            }
            read_test(input, depth, kind)
        };
        let logic = match (json, client.params.text("filter")?) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                return Err(Invalid::new("filter", "may not be given with a body").into());
            }
            (Some(json), None) => logic_of(&Input::new(&json), 0, &mut counted)?,
            (None, Some(text)) => Logic::parse("Invalid filter", &text, &|cursor| {
                let json = parse_test(cursor)?;
                read_test(&Input::new(&json), 0, kind)
                    .map_err(|error| Invalid::new("Invalid filter", error.message))
            })?,
        };
        Ok(Some(Self(logic)))
    }

    pub(super) fn admits(&self, revision: &Revision<Resource>, view: &View<'_>) -> bool {
        let passes = |(column, check): &(Column, Check)| match (check, column.of(revision)) {
            (Check::IsNull(wanted), value) => Some(value.is_none() == *wanted),
            (_, None) => None,
            (Check::Compare(accepts, other), Some(value)) => value.partial_cmp(other).map(accepts),
            (Check::Among(others), Some(value)) => {
                Some(others.binary_search_by(|it| order(it, &value)).is_ok())
            }
            (Check::Like(pattern), Some(value)) => {
                Some(matches!(value, Attribute::Text(text) if pattern.matches(&text, view)))
            }
        };
        self.0
            .holds(&|test| view.charge_work(5).ok().and_then(|()| passes(test)))
            == Some(true)
    }
}

/// No attribute is NaN, so any two have an order.
pub(super) fn order(one: &Attribute, other: &Attribute) -> Ordering {
    one.partial_cmp(other).unwrap_or(Ordering::Equal)
}

/// Such as `{">=": {"started_at": "2010-01-01"}}`.
fn read_test(input: &Input<'_>, depth: usize, kind: &Type) -> Result<(Column, Check), ApiError> {
    let (operator, operand) = operation(input, depth)?;
    let mut members = operand.members()?;
    let (Some((name, given)), None) = (members.next(), members.next()) else {
        return Err(operand.wrong("an object with one attribute"));
    };
    let column = kind.column(name)?;
    let constant = |input: &Input<'_>| constant(name, column.kind(), input);
    let check = match (operator.as_str(), comparison(&operator)) {
        (_, Some(accepts)) if !given.value.is_null() => Check::Compare(accepts, constant(&given)?),
        (_, Some(accepts)) if accepts(Ordering::Less) == accepts(Ordering::Greater) => {
            Check::IsNull(accepts(Ordering::Equal))
        }
        (_, Some(_)) => return Err(given.wrong("a value; null can only be equal or unequal")),
        ("in", _) => {
            let mut all: Vec<_> = given
                .items()?
                .map(|it| constant(&it))
                .collect::<Result<_, _>>()?;
            all.sort_by(order);
            Check::Among(all)
        }
        ("like", _) if matches!(column.kind(), Kind::String { .. } | Kind::Uuid) => {
            Check::Like(Wildcard::like(&given.text(0..=MAX_PATTERN)?))
        }
        ("like", _) => return Err(given.fault("like is for strings")),
        _ => {
            return Err(
                input.wrong("one of the operators =, !=, <, <=, >, >=, in, like, and, or, not")
            );
        }
    };
    Ok((column, check))
}

/// A value to compare with. It need not be one that the attribute could have.
fn constant(name: &str, kind: &Kind, input: &Input<'_>) -> Result<Attribute, ApiError> {
    let text = || {
        input.convert("a string", |it| {
            it.as_str()
                .map(str::to_owned)
                .or_else(|| Some(it.as_number()?.to_string()))
        })
    };
    match (name, kind) {
        ("id", _) => Ok(Attribute::Text(resource_id(&text()?))),
        ("lifespan", _) => input
            .convert("a length of time", |it| {
                it.as_f64().or_else(|| parse_seconds(it.as_str()?))
            })
            .map(Attribute::Number),
        (_, Kind::String { .. }) => text().map(Attribute::Text),
        (_, Kind::Number { .. }) => Kind::NUMBER.read(input),
        (_, kind) => kind.read(input),
    }
}

/// Such as `host in ["a", b]`, as the JSON that says the same.
fn parse_test(cursor: &mut Cursor<'_>) -> Result<Value, Invalid> {
    fn value(cursor: &mut Cursor<'_>) -> Result<Value, Invalid> {
        if let Some(text) = cursor.take_quoted()? {
            return Ok(text.into());
        }
        let word = cursor.take_word("(),[]∧∨", "a value")?;
        Ok(
            if ["none", "null"]
                .iter()
                .any(|it| it.eq_ignore_ascii_case(word))
            {
                Value::Null
            } else {
                word.into()
            },
        )
    }
    let name = cursor.take_word("=!<>≠≤≥()", "an attribute")?;
    let operators = Vec::from_iter(
        COMPARISONS
            .iter()
            .flat_map(|it| it.0)
            .copied()
            .chain(["in", "like"]),
    );
    let operator = cursor
        .take_one_of(&operators)
        .ok_or_else(|| cursor.lacks("an operator"))?;
    if cursor.take_one_of(&["["]).is_none() {
        return Ok(json!({ operator: { name: value(cursor)? } }));
    }
    let mut items = Vec::new();
    while cursor.take_one_of(&["]"]).is_none() {
        if !items.is_empty() && cursor.take_one_of(&[","]).is_none() {
            return Err(cursor.lacks("a comma or a closing bracket"));
        }
        items.push(value(cursor)?);
    }
    Ok(json!({ operator: { name: items } }))
}
