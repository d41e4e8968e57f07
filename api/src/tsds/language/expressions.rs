//! Fields, functions and arithmetic.

use super::dates::date;
use super::tokens::{
    Input, Parsed, choice, keyword, name, number, number_that, parenthesised, refuse, sign, wanting,
};
use super::tree::{Expression, Goal, Operation, Reducer};
use calor_history::{Grid, Period, SECOND, Statistic, Time};
use jiff::tz::TimeZone;
use winnow::Parser;
use winnow::combinator::{alt, cut_err, empty, opt, preceded};

/// Of a tree of arithmetic, to which each operator in a row adds a level.
const MAX_HEIGHT: usize = 64;
const STATISTICS: &[(&str, Statistic)] = &[
    ("average", Statistic::Mean),
    ("count", Statistic::Count),
    ("max", Statistic::Max),
    ("min", Statistic::Min),
    ("sum", Statistic::Sum),
];
const PERIODS: &[(&str, Period)] = &[
    ("day", Period::Day),
    ("week", Period::Week),
    ("month", Period::Month),
    ("year", Period::Year),
];

/// What a function does, and the text of its arguments after the first.
type Rest = (Operation, String);

pub(super) fn expression(input: &mut Input<'_>) -> Parsed<Expression> {
    chain(input, ["+", "-"], |input| chain(input, ["*", "/"], operand))
}

fn chain(
    input: &mut Input<'_>,
    signs: [&'static str; 2],
    link: fn(&mut Input<'_>) -> Parsed<Expression>,
) -> Parsed<Expression> {
    let mut left = link(input)?;
    loop {
        let start = input.input;
        let operator = wanting("arithmetic", alt((sign(signs[0]), sign(signs[1]))));
        let Some(operator) = opt(operator.parse_to()).parse_next(input)? else {
            return Ok(left);
        };
        let right = cut_err(link).parse_next(input)?;
        left = Expression {
            name: format!("{} {operator} {}", left.name, right.name),
            operation: Operation::Arithmetic(operator),
            operands: vec![left, right],
        };
        if height(&left) > MAX_HEIGHT {
            let problem = format!("arithmetic may take {MAX_HEIGHT} steps, one after another");
            return refuse(input, start, problem);
        }
    }
}

fn height(expression: &Expression) -> usize {
    let each = expression.operands.iter().map(|it| 1 + height(it));
    each.max().unwrap_or(0)
}

fn operand(input: &mut Input<'_>) -> Parsed<Expression> {
    let constant = number.map(|(text, value)| Expression {
        operation: Operation::Number(value),
        ..Expression::field(text)
    });
    let grouped = parenthesised(expression).map(|inner| match inner.operation {
        Operation::Arithmetic(_) => Expression {
            name: format!("({})", inner.name),
            ..inner
        },
        _ => inner,
    });
    wanting("a field or a function", alt((constant, grouped, named))).parse_next(input)
}

fn named(input: &mut Input<'_>) -> Parsed<Expression> {
    let start = input.input;
    let word = name(input)?;
    if !input.starts_with('(') {
        return Ok(Expression::field(word));
    }
    let function = word.to_ascii_lowercase();
    let statistic = STATISTICS.iter().find(|it| it.0 == function);
    let (operand, (mut operation, rest)) = match (function.as_str(), statistic) {
        (_, Some(&(_, statistic))) => {
            alone(input, Operation::Reduce(Reducer::Statistic(statistic)))
        }
        ("all", _) => alone(input, Operation::All),
        ("aggregate", _) => arguments(input, buckets),
        ("extrapolate", _) => arguments(input, goal),
        ("histogram", _) => arguments(input, |it| bin_size.map(reducing).parse_next(it)),
        ("percentile", _) => arguments(input, |it| percent.map(reducing).parse_next(it)),
        _ => {
            let problem = "expected a function: aggregate, all, average, count, extrapolate, \
                histogram, max, min, percentile or sum";
            refuse(input, start, problem)
        }
    }?;
    if let Operation::Aggregate(grid, _) = &mut operation
        && let Some((_, period)) =
            opt(preceded(keyword("align"), cut_err(choice(PERIODS)))).parse_next(input)?
    {
        *grid = Grid::Calendar(period, TimeZone::UTC);
    }
    Ok(Expression {
        name: format!("{function}({}{rest})", operand.name),
        operation,
        operands: vec![operand],
    })
}

fn alone(input: &mut Input<'_>, operation: Operation) -> Parsed<(Expression, Rest)> {
    parenthesised((expression, empty.value((operation, String::new())))).parse_next(input)
}

fn arguments(
    input: &mut Input<'_>,
    rest: fn(&mut Input<'_>) -> Parsed<Rest>,
) -> Parsed<(Expression, Rest)> {
    let rest = preceded(sign(","), rest).map(|(operation, text)| (operation, format!(", {text}")));
    parenthesised((expression, rest)).parse_next(input)
}

fn reducing((reducer, text): (Reducer, String)) -> Rest {
    (Operation::Reduce(reducer), text)
}

fn percent(input: &mut Input<'_>) -> Parsed<(Reducer, String)> {
    let fits = |it| (0.0..=100.0).contains(&it);
    let (text, percent) = number_that("a percentile from 0 to 100", fits).parse_next(input)?;
    Ok((
        Reducer::Statistic(Statistic::NearestRank(percent)),
        text.into(),
    ))
}

fn bin_size(input: &mut Input<'_>) -> Parsed<(Reducer, String)> {
    let (text, size) = number_that("a bin size above 0", |it| it > 0.0).parse_next(input)?;
    Ok((Reducer::Histogram(Some(size)), text.into()))
}

fn buckets(input: &mut Input<'_>) -> Parsed<Rest> {
    let fits = |it: f64| (1.0..1e11).contains(&it) && it.fract() == 0.0;
    let seconds = number_that("a whole number of seconds, 1 or more", fits);
    let reducer = alt((
        choice(STATISTICS).map(|(word, it)| (Reducer::Statistic(it), word.into())),
        preceded(keyword("percentile"), parenthesised(percent))
            .map(|(it, text)| (it, format!("percentile({text})"))),
        preceded(keyword("histogram"), opt(parenthesised(bin_size))).map(|size| match size {
            Some((it, text)) => (it, format!("histogram({text})")),
            None => (Reducer::Histogram(None), "histogram".into()),
        }),
    ));
    let ((text, seconds), _, (reducer, word)) = (seconds, sign(","), reducer).parse_next(input)?;
    let grid = Grid::Every(seconds as Time * SECOND);
    Ok((
        Operation::Aggregate(grid, reducer),
        format!("{text}, {word}"),
    ))
}

fn goal(input: &mut Input<'_>) -> Parsed<Rest> {
    let (goal, text) = alt((
        number.map(|(text, value)| (Goal::TimeOf(value), text.to_owned())),
        date.map(|time| (Goal::ValueAt(time), format!("Date({})", time / SECOND))),
        keyword("series").map(|()| (Goal::Series, "series".into())),
    ))
    .parse_next(input)?;
    Ok((Operation::Extrapolate(goal), text))
}
