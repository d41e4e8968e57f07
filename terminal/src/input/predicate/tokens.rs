//! Splits a predicate into words, quoted text and signs.

use super::{EQ, GE, GT, LE, LT, NE, Operator};
use crate::input::Mistake;
use std::ops::Range;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Word,
    Quoted,
    Compare(Operator),
    And,
    Or,
    Not,
    Open,
    Close,
    Comma,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    /// Without any quotes.
    pub(super) text: String,
    pub(super) place: Range<usize>,
}

/// Longer signs come before those that they begin with.
const SIGNS: [(&str, Kind); 23] = [
    ("===", Kind::Compare(EQ)),
    ("!==", Kind::Compare(NE)),
    ("==", Kind::Compare(EQ)),
    ("!=", Kind::Compare(NE)),
    ("<>", Kind::Compare(NE)),
    ("<=", Kind::Compare(LE)),
    ("=<", Kind::Compare(LE)),
    (">=", Kind::Compare(GE)),
    ("=>", Kind::Compare(GE)),
    ("&&", Kind::And),
    ("||", Kind::Or),
    ("=", Kind::Compare(EQ)),
    ("≠", Kind::Compare(NE)),
    ("≤", Kind::Compare(LE)),
    ("≥", Kind::Compare(GE)),
    ("<", Kind::Compare(LT)),
    (">", Kind::Compare(GT)),
    ("&", Kind::And),
    ("|", Kind::Or),
    ("!", Kind::Not),
    ("(", Kind::Open),
    (")", Kind::Close),
    (",", Kind::Comma),
];

/// The quotes that can close what this one opens. Editors curl quotes, and not always both.
fn closers(opener: char) -> Option<&'static str> {
    match opener {
        '"' => Some("\""),
        '\'' => Some("'"),
        '`' => Some("`"),
        '“' | '”' | '„' => Some("“”\""),
        '‘' | '’' | '‚' => Some("‘’'"),
        '«' => Some("»"),
        _ => None,
    }
}

fn sign(text: &str) -> Option<(&'static str, Kind)> {
    SIGNS.into_iter().find(|sign| text.starts_with(sign.0))
}

/// The last token is always [`Kind::End`].
pub(super) fn split(typed: &str) -> Result<Vec<Token>, Mistake> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    loop {
        let rest = typed[at..].trim_start();
        at = typed.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            let (kind, text, place) = (Kind::End, String::new(), at..at);
            tokens.push(Token { kind, text, place });
            return Ok(tokens);
        };
        let (kind, text, length) = if rest.starts_with("=~") || rest.starts_with("!~") {
            let advice = "compare with == or !=, or list names with `in (a, b)`";
            return Err(Mistake::new(
                at..at + 2,
                "patterns cannot be matched",
                advice,
            ));
        } else if let Some((sign, kind)) = sign(rest) {
            (kind, sign.into(), sign.len())
        } else if let Some(closers) = closers(first) {
            let (text, length) = quoted(rest, closers).ok_or_else(|| {
                let advice = format!("end it with {first}");
                Mistake::new(at..typed.len(), "this quote is never closed", advice)
            })?;
            (Kind::Quoted, text, length)
        } else {
            let ends = |&(index, it): &(usize, char)| {
                it.is_whitespace() || closers(it).is_some() || sign(&rest[index..]).is_some()
            };
            let length = rest.char_indices().find(ends).map_or(rest.len(), |it| it.0);
            (Kind::Word, rest[..length].into(), length)
        };
        let place = at..at + length;
        tokens.push(Token { kind, text, place });
        at += length;
    }
}

/// The text after the opening quote, and the length with both quotes. A backslash protects a
/// quote; any other stays, since the server has escapes of its own, such as `\x1b`.
fn quoted(rest: &str, closers: &str) -> Option<(String, usize)> {
    let (mut text, mut characters) = (String::new(), rest.char_indices().skip(1));
    loop {
        match characters.next()? {
            (index, it) if closers.contains(it) => return Some((text, index + it.len_utf8())),
            (_, '\\') => match characters.next()?.1 {
                next if closers.contains(next) => text.push(next),
                next => text.extend(['\\', next]),
            },
            (_, it) => text.push(it),
        }
    }
}
