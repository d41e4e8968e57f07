//! The clauses of a query.

use super::conditions::condition;
use super::dates::{Clock, date};
use super::expressions::expression;
use super::tokens::{
    Failure, Input, Mistake, Parsed, Reading, choice, keyword, name, number_that, parenthesised,
    refuse, sign, space, string, wanting,
};
use super::tree::{Column, Expression, Grouping, Query, Source};
use crate::logic::Logic;
use calor_history::Time;
use calor_model::quoted;
use std::ops::Range;
use winnow::Parser;
use winnow::combinator::{alt, cut_err, delimited, eof, opt, preceded, separated, separated_pair};

const MAX_QUERY_BYTES: usize = 64 << 10;
/// In each of `get`, `by` and `ordered by`.
const MAX_FIELDS: usize = 256;

pub(crate) fn parse(text: &str, clock: Clock) -> Result<Query, Mistake> {
    if text.len() > MAX_QUERY_BYTES {
        let start = text.floor_char_boundary(MAX_QUERY_BYTES);
        return Err(Mistake {
            place: start..text.ceil_char_boundary(start + 1),
            problem: format!("a query may take {MAX_QUERY_BYTES} bytes"),
        });
    }
    let reading = Reading::new(clock);
    let mut input = Input {
        input: text,
        state: &reading,
    };
    let end = wanting("the end", (opt((';', space)), wanting("the end", eof)));
    let parsed = delimited(space, query, end).parse_next(&mut input);
    parsed.map_err(|_| reading.mistake(text))
}

fn clause<'a, T>(
    word: &'static str,
    rest: impl Parser<Input<'a>, T, Failure>,
) -> impl Parser<Input<'a>, Option<T>, Failure> {
    opt(preceded(keyword(word), cut_err(rest)))
}

fn list<'a, T>(
    mut item: impl Parser<Input<'a>, T, Failure>,
) -> impl Parser<Input<'a>, Vec<T>, Failure> {
    move |input: &mut Input<'a>| {
        let items =
            separated(1..=MAX_FIELDS, cut_err(item.by_ref()), sign(",")).parse_next(input)?;
        if input.starts_with(',') {
            return refuse(
                input,
                input.input,
                format!("a list may have {MAX_FIELDS} fields"),
            );
        }
        Ok(items)
    }
}

fn query(input: &mut Input<'_>) -> Parsed<Query> {
    let columns = preceded(keyword("get"), columns).parse_next(input)?;
    let range = clause("between", range).parse_next(input)?;
    let by = clause("by", list(grouping)).parse_next(input)?;
    let source = source(input, range)?;
    let filter = clause("where", condition).parse_next(input)?;
    let having = clause("having", condition).parse_next(input)?;
    // Upstream has the limit first, and SQL the order. The order is applied first in both.
    let mut page = clause("limit", limit).parse_next(input)?;
    let ordered = wanting("ordered by", alt((keyword("ordered"), keyword("order"))));
    let order = opt(preceded(
        ordered,
        cut_err(preceded(keyword("by"), list(ordering))),
    ))
    .parse_next(input)?;
    if page.is_none() {
        page = clause("limit", limit).parse_next(input)?;
    }
    Ok(Query {
        columns,
        by: by.unwrap_or_default(),
        source,
        filter: filter.unwrap_or(Logic::ALWAYS),
        having: having.unwrap_or(Logic::ALWAYS),
        page,
        order: order.unwrap_or_default(),
    })
}

/// A column that is asked for twice is given once.
fn columns<'a>(input: &mut Input<'a>) -> Parsed<Vec<Column>> {
    let mut all: Vec<Column> = Vec::new();
    let column = |input: &mut Input<'a>| {
        let start = input.input;
        let (expression, alias) =
            (expression, clause("as", alt((name, string)))).parse_next(input)?;
        let name = alias.unwrap_or(expression.column_name()).to_owned();
        match all.iter().find(|it| it.name == name) {
            None => all.push(Column { name, expression }),
            Some(twin) if format!("{:?}", twin.expression) == format!("{expression:?}") => {}
            Some(_) => {
                let problem = format!(
                    "two columns would be {}; name this one with as",
                    quoted(&name)
                );
                return refuse(input, start, problem);
            }
        }
        Ok(())
    };
    list(column).parse_next(input)?;
    Ok(all)
}

fn range(input: &mut Input<'_>) -> Parsed<Range<Time>> {
    let start = input.input;
    match parenthesised(separated_pair(date, sign(","), date)).parse_next(input)? {
        (first, end) if first <= end => Ok(first..end),
        _ => refuse(input, start, "expected the earlier time first"),
    }
}

fn grouping(input: &mut Input<'_>) -> Parsed<Grouping> {
    let first = clause("first", parenthesised(list(name.map(str::to_owned))));
    let (field, first) = (name, first).parse_next(input)?;
    Ok(Grouping {
        field: field.into(),
        first: first.unwrap_or_default(),
    })
}

fn source(input: &mut Input<'_>, range: Option<Range<Time>>) -> Parsed<Source> {
    let start = input.input;
    keyword("from").parse_next(input)?;
    match range {
        Some(_) if input.starts_with('(') => {
            let problem = "an outer query has the time of its inner one, so it takes no between";
            refuse(input, start, problem)
        }
        Some(range) => {
            let name = wanting("a measurement type", alt((name, string))).parse_next(input)?;
            let name = name.to_owned();
            Ok(Source::Type { name, range })
        }
        None if input.starts_with('(') => {
            let inner = parenthesised(query).parse_next(input)?.into();
            let has_details = clause("with", keyword("details"))
                .parse_next(input)?
                .is_some();
            Ok(Source::Query { inner, has_details })
        }
        None => {
            let problem = "expected a time after the fields, such as between(now-1h, now)";
            refuse(input, start, problem)
        }
    }
}

fn limit(input: &mut Input<'_>) -> Parsed<(usize, usize)> {
    let count = || {
        let fits = |it: f64| it >= 0.0 && it.fract() == 0.0;
        number_that("a whole number", fits).map(|it| it.1 as usize)
    };
    let (limit, offset) = (count(), clause("offset", count())).parse_next(input)?;
    Ok((limit, offset.unwrap_or(0)))
}

fn ordering(input: &mut Input<'_>) -> Parsed<(Expression, bool)> {
    let direction = opt(choice(&[("asc", false), ("desc", true)]));
    (expression, direction.map(|it| it.is_some_and(|it| it.1))).parse_next(input)
}
