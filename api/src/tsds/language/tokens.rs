//! The smallest parts of a query, and where reading them went wrong.
//!
//! Each takes the space after it. One that does not match notes what it wanted, so a mistake is
//! reported at the furthest place that was reached, with all that could have come there.

use super::dates::Clock;
use crate::logic::MAX_DEPTH;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use winnow::ascii::{Caseless, digit0, digit1};
use winnow::combinator::{alt, cut_err, delimited, not, opt, repeat, terminated};
use winnow::error::{EmptyError, ErrMode};
use winnow::token::{one_of, take_till, take_while};
use winnow::{Parser, Stateful};

const MAX_NAME_BYTES: usize = 512;
/// They would make a missing field look like a mistake further on.
const RESERVED: [&str; 4] = ["between", "by", "from", "where"];
/// The spec's own examples open with one kind and close with another.
const DOUBLE_QUOTES: [char; 4] = ['"', '“', '”', '„'];
const SINGLE_QUOTES: [char; 3] = ['\'', '‘', '’'];

pub(super) type Input<'a> = Stateful<&'a str, &'a Reading>;
pub(super) type Failure = ErrMode<EmptyError>;
pub(super) type Parsed<T> = Result<T, Failure>;

#[derive(Debug, PartialEq)]
pub(crate) struct Mistake {
    /// In bytes. It is empty at the end of the text.
    pub(crate) place: Range<usize>,
    pub(crate) problem: String,
}

/// The state of one parse. Places are counted in bytes before the end of the text.
#[derive(Debug)]
pub(super) struct Reading {
    pub(super) clock: Clock,
    pub(super) patterns: Cell<usize>,
    depth: Cell<usize>,
    wanted: RefCell<(usize, Vec<&'static str>)>,
    refusal: RefCell<Option<(usize, usize, String)>>,
}

impl Reading {
    pub(super) fn new(clock: Clock) -> Self {
        Self {
            clock,
            patterns: Cell::new(0),
            depth: Cell::new(0),
            wanted: RefCell::new((usize::MAX, Vec::new())),
            refusal: RefCell::new(None),
        }
    }

    /// Why the parse of this text failed.
    pub(super) fn mistake(&self, text: &str) -> Mistake {
        let (left, wanted) = self.wanted.take();
        let (start, end, problem) = self.refusal.take().unwrap_or_else(|| {
            let problem = match &wanted[..] {
                [rest @ .., last] if !rest.is_empty() => {
                    format!("expected {} or {last}", rest.join(", "))
                }
                _ => format!("expected {}", wanted.concat()),
            };
            (left, left, problem)
        });
        let [start, end] = [start, end].map(|left| text.len().saturating_sub(left));
        let rest = &text[start..];
        let length = match text[start..end].trim_end_matches(is_space).len() {
            0 => match rest.find(|it| !is_in_word(it)).unwrap_or(rest.len()) {
                0 => rest.chars().next().map_or(0, char::len_utf8),
                word => word,
            },
            taken => taken,
        };
        Mistake {
            place: start..start + length,
            problem,
        }
    }
}

/// Ends the parse, and blames what has been read since `start`, or else what comes next.
pub(super) fn refuse<T>(input: &Input<'_>, start: &str, problem: impl Into<String>) -> Parsed<T> {
    let refusal = (start.len(), input.len(), problem.into());
    input.state.refusal.replace(Some(refusal));
    Err(ErrMode::Cut(EmptyError))
}

/// Counts a level of nesting for as long as `inner` is at work.
pub(super) fn deeper<'a, T>(
    input: &mut Input<'a>,
    inner: impl Parser<Input<'a>, T, Failure>,
) -> Parsed<T> {
    let depth = &input.state.depth;
    if depth.get() == MAX_DEPTH {
        let problem = format!("a query may nest {MAX_DEPTH} levels deep");
        return refuse(input, input.input, problem);
    }
    depth.update(|it| it + 1);
    let result = cut_err(inner).parse_next(input);
    depth.update(|it| it - 1);
    result
}

pub(super) fn parenthesised<'a, T>(
    mut inner: impl Parser<Input<'a>, T, Failure>,
) -> impl Parser<Input<'a>, T, Failure> {
    move |input: &mut Input<'a>| {
        sign("(").parse_next(input)?;
        deeper(input, terminated(inner.by_ref(), sign(")")))
    }
}

/// If `inner` does not match, `what` was wanted in place of whatever it tried here.
pub(super) fn wanting<'a, T>(
    what: &'static str,
    mut inner: impl Parser<Input<'a>, T, Failure>,
) -> impl Parser<Input<'a>, T, Failure> {
    move |input: &mut Input<'a>| {
        let (left, wanted) = (input.len(), &input.state.wanted);
        let before = match &*wanted.borrow() {
            (furthest, all) if *furthest == left => all.len(),
            _ => 0,
        };
        inner.parse_next(input).inspect_err(|_| {
            let (furthest, all) = &mut *wanted.borrow_mut();
            if left <= *furthest {
                *furthest = left;
                all.truncate(before);
                all.extend((!all.contains(&what)).then_some(what));
            }
        })
    }
}

fn is_space(it: char) -> bool {
    // Editors and web pages add the last two.
    it.is_whitespace() || ['\u{feff}', '\u{200b}'].contains(&it)
}

fn is_in_word(it: char) -> bool {
    it.is_alphanumeric() || "_.:@".contains(it)
}

pub(super) fn space(input: &mut Input<'_>) -> Parsed<()> {
    take_while(0.., is_space).void().parse_next(input)
}

fn token<'a, T>(
    what: &'static str,
    inner: impl Parser<Input<'a>, T, Failure>,
) -> impl Parser<Input<'a>, T, Failure> {
    wanting(what, terminated(inner, space))
}

pub(super) fn sign<'a>(text: &'static str) -> impl Parser<Input<'a>, &'a str, Failure> {
    let what = match text {
        "," => "a comma",
        "(" => "\"(\"",
        ")" => "\")\"",
        other => other,
    };
    token(what, text)
}

pub(super) fn keyword<'a>(word: &'static str) -> impl Parser<Input<'a>, (), Failure> {
    token(word, (Caseless(word), not(one_of(is_in_word))).void())
}

/// One of a few keywords, as what it stands for.
pub(super) fn choice<'a, T: Copy>(
    words: &'static [(&'static str, T)],
) -> impl Parser<Input<'a>, (&'static str, T), Failure> {
    move |input: &mut Input<'a>| {
        for &(word, meaning) in words {
            if opt(keyword(word)).parse_next(input)?.is_some() {
                return Ok((word, meaning));
            }
        }
        Err(ErrMode::Backtrack(EmptyError))
    }
}

/// Whether it can be typed without backticks, and not be taken for a number.
pub(crate) fn is_plain_name(text: &str) -> bool {
    let is_plain = |part: &str| !part.is_empty() && part.chars().all(is_in_word);
    text.split('-').all(is_plain) && !is_reserved(text) && text.parse::<f64>().is_err()
}

fn is_reserved(word: &str) -> bool {
    RESERVED.iter().any(|it| it.eq_ignore_ascii_case(word))
}

/// A hyphen between two of its characters is part of it, as upstream has it.
pub(super) fn name<'a>(input: &mut Input<'a>) -> Parsed<&'a str> {
    let part = || take_while(1.., is_in_word);
    let hyphenated = repeat::<_, _, (), _, _>(0.., (take_while(1.., '-'), part()));
    let plain = (part(), hyphenated).take().verify(|it| !is_reserved(it));
    let ticked = delimited('`', take_till(1.., '`'), '`');
    let start = input.input;
    match token("a name", alt((plain, ticked))).parse_next(input)? {
        long if long.len() > MAX_NAME_BYTES => {
            let problem = format!("a name may take {MAX_NAME_BYTES} bytes");
            refuse(input, start, problem)
        }
        name => Ok(name),
    }
}

/// As it was typed, and its value.
pub(super) fn number<'a>(input: &mut Input<'a>) -> Parsed<(&'a str, f64)> {
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    let text = (opt('-'), digits, opt(exponent), not(one_of(is_in_word))).take();
    let start = input.input;
    let text = token("a number", text).parse_next(input)?;
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((text, value)),
        _ => refuse(input, start, "this number is too large"),
    }
}

/// A number that `fits`; `what` describes those.
pub(super) fn number_that<'a>(
    what: &'static str,
    fits: fn(f64) -> bool,
) -> impl Parser<Input<'a>, (&'a str, f64), Failure> {
    move |input: &mut Input<'a>| {
        let start = input.input;
        match wanting(what, number).parse_next(input)? {
            found if fits(found.1) => Ok(found),
            _ => refuse(input, start, format!("expected {what}")),
        }
    }
}

/// What is between quotes. There are no escapes, so a pattern's backslashes stay.
pub(super) fn string<'a>(input: &mut Input<'a>) -> Parsed<&'a str> {
    let start = input.input;
    let opening = one_of((DOUBLE_QUOTES, SINGLE_QUOTES));
    let opening = wanting("text in quotes", opening).parse_next(input)?;
    let quotes = if DOUBLE_QUOTES.contains(&opening) {
        &DOUBLE_QUOTES[..]
    } else {
        &SINGLE_QUOTES
    };
    match opt(terminated(take_till(0.., quotes), (one_of(quotes), space))).parse_next(input)? {
        Some(text) => Ok(text),
        None => refuse(input, start, "this quote is not closed"),
    }
}

/// `now`, and what may be a length of time before or after it.
pub(super) fn relative<'a>(input: &mut Input<'a>) -> Parsed<&'a str> {
    let length = take_while(0.., is_in_word);
    let shift = opt((one_of(['+', '-']), space, length));
    token("now", (keyword("now"), shift).take()).parse_next(input)
}
