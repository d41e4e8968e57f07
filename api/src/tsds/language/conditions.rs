//! What follows `where` and `having`.

use super::dates::date;
use super::expressions::expression;
use super::tokens::{
    Input, Parsed, choice, deeper, keyword, number, parenthesised, refuse, sign, string, wanting,
};
use super::tree::{Check, Literal, Test};
use crate::logic::Logic;
use calor_history::SECOND;
use regex::{Regex, RegexBuilder};
use std::ops::Bound::{Excluded, Included, Unbounded};
use winnow::Parser;
use winnow::combinator::{
    alt, backtrack_err, cut_err, opt, peek, preceded, separated, separated_pair,
};

const MAX_PATTERNS: usize = 128;
const MAX_PATTERN_BYTES: usize = 8192;
const MAX_COMPILED_BYTES: usize = 512 << 10;

/// As upstream has it, `and` and `or` have no precedence, and each takes all that follows it.
pub(super) fn condition(input: &mut Input<'_>) -> Parsed<Logic<Test>> {
    let first = term(input)?;
    match opt(connective).parse_next(input)? {
        Some(is_and) => joined(input, first, is_and),
        None => Ok(first),
    }
}

fn connective(input: &mut Input<'_>) -> Parsed<bool> {
    Ok(choice(&[("and", true), ("or", false)]).parse_next(input)?.1)
}

/// A run of one connective is flat, however long it is.
fn joined<'a>(input: &mut Input<'a>, first: Logic<Test>, is_and: bool) -> Parsed<Logic<Test>> {
    let mut terms = vec![first];
    loop {
        let next = cut_err(term).parse_next(input)?;
        let following = opt(connective).parse_next(input)?;
        terms.push(match following {
            Some(other) if other != is_and => {
                deeper(input, |it: &mut Input<'a>| joined(it, next.clone(), other))?
            }
            _ => next,
        });
        if following != Some(is_and) {
            return Ok(if is_and { Logic::All } else { Logic::Any }(terms));
        }
    }
}

fn term(input: &mut Input<'_>) -> Parsed<Logic<Test>> {
    let mut test = (expression, cut_err(check)).map(|(subject, (check, is_negated))| {
        Logic::Test(Test {
            subject,
            check,
            is_negated,
        })
    });
    // A parenthesis opens a condition unless it holds only arithmetic, as in `(a + b) > 1`.
    match opt(peek(backtrack_err(parenthesised(expression)))).parse_next(input)? {
        Some(_) => test.parse_next(input),
        None => alt((parenthesised(condition), test)).parse_next(input),
    }
}

/// With whether it is negated.
fn check(input: &mut Input<'_>) -> Parsed<(Check, bool)> {
    let equal = || cut_err(literal).map(|it| Check::Among(vec![it]));
    let unequal = wanting("!=", alt((sign("!="), sign("<>"))));
    let worded = alt((
        preceded(keyword("like"), like),
        preceded(
            keyword("in"),
            parenthesised(separated(1.., literal, sign(","))),
        )
        .map(Check::Among),
        preceded(
            keyword("between"),
            parenthesised(separated_pair(bound, sign(","), bound)),
        )
        .map(|(least, most)| Check::Within(Included(least), Included(most))),
    ));
    alt((
        preceded(wanting("=", alt((sign("=="), sign("=")))), equal()).map(|it| (it, false)),
        preceded(unequal, equal()).map(|it| (it, true)),
        ordered.map(|it| (it, false)),
        (opt(keyword("not")), worded).map(|(not, it)| (it, not.is_some())),
    ))
    .parse_next(input)
}

fn ordered(input: &mut Input<'_>) -> Parsed<Check> {
    let operator = alt((sign("<="), sign("<"), sign(">="), sign(">")));
    Ok(match (operator, cut_err(bound)).parse_next(input)? {
        ("<=", most) => Check::Within(Unbounded, Included(most)),
        ("<", most) => Check::Within(Unbounded, Excluded(most)),
        (">=", least) => Check::Within(Included(least), Unbounded),
        (_, least) => Check::Within(Excluded(least), Unbounded),
    })
}

fn literal(input: &mut Input<'_>) -> Parsed<Literal> {
    let given = alt((string, number.map(|it| it.0))).map(|it| Some(it.to_owned()));
    alt((given, keyword("null").value(None))).parse_next(input)
}

/// Grafana puts quotes around numbers too.
fn bound(input: &mut Input<'_>) -> Parsed<f64> {
    let finite = |text: &str| text.trim().parse().ok().filter(|it: &f64| it.is_finite());
    let amount = alt((number.map(|it| it.1), string.verify_map(finite)));
    let instant = date.map(|it| (it / SECOND) as f64);
    alt((wanting("a number", amount), instant)).parse_next(input)
}

fn like(input: &mut Input<'_>) -> Parsed<Check> {
    let start = input.input;
    let text = string(input)?;
    let count = &input.state.patterns;
    if count.replace(count.get() + 1) == MAX_PATTERNS {
        let problem = format!("a query may have {MAX_PATTERNS} patterns; join some with |");
        return refuse(input, start, problem);
    }
    pattern(text).map_or_else(
        |problem| refuse(input, start, problem),
        |it| Ok(Check::Like(it)),
    )
}

/// It matches anywhere, in any case, and in a time that is linear in the text.
pub(crate) fn pattern(text: &str) -> Result<Regex, String> {
    if text.len() > MAX_PATTERN_BYTES {
        return Err(format!("a pattern may take {MAX_PATTERN_BYTES} bytes"));
    }
    let built = RegexBuilder::new(text)
        .case_insensitive(true)
        .size_limit(MAX_COMPILED_BYTES)
        .nest_limit(32)
        .build();
    built.map_err(|error| match error {
        regex::Error::Syntax(drawing) => {
            let cause = drawing.rsplit("error: ").next().unwrap_or_default();
            format!("this is no regular expression ({cause})")
        }
        _ => "this pattern is too large; repeat less in it".into(),
    })
}
