//! Parses a predicate. The API has no `not`, so negation is carried down to the comparisons.
//!
//! ```text
//! any        = all { "or" all }
//! all        = term { "and" term }
//! term       = "not" term | "(" any ")" | comparison
//! comparison = field operator constant | field ["not"] "in" "(" constant { "," constant } ")"
//! ```

use super::tokens::{self, Kind, Token};
use super::{EQ, NE, OPERATORS, Operator};
use crate::api::{Field, Metric};
use crate::input::{Mistake, amount, question};
use crate::output::json;
use serde_json::{Value, json};

/// The server's limit. Here it also bounds the stack.
const MAX_DEPTH: usize = 32;

type Parsed = Result<Value, Mistake>;

pub(crate) fn parse(typed: &str, metric: &Metric) -> Parsed {
    if typed.trim_start().starts_with('{') {
        return as_json(typed);
    }
    let tokens = tokens::split(typed)?;
    match tokens.as_slice() {
        [_end] => return Ok(json!({})),
        // A shell does not remove curly quotes.
        [only, _end] if only.kind == Kind::Quoted => {
            let mut inner = typed[only.place.clone()].chars();
            let opener = inner.next().map_or(0, char::len_utf8);
            inner.next_back();
            return parse(inner.as_str(), metric)
                .map_err(|it| it.shifted(only.place.start + opener));
        }
        _ => {}
    }
    let mut parser = Parser {
        typed,
        metric,
        tokens: &tokens,
        at: 0,
    };
    let predicate = parser.any(false, 0)?;
    match parser.peek().kind {
        Kind::End => Ok(predicate),
        Kind::Close => Err(parser.wrong("this closes nothing", "remove it, or add a (")),
        _ => Err(parser.unjoined()),
    }
}

/// The API's own form, which the server checks.
fn as_json(typed: &str) -> Parsed {
    serde_json::from_str(typed).map_err(|error| {
        let lines = typed
            .split_inclusive('\n')
            .take(error.line().saturating_sub(1));
        let at = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        let at = typed.floor_char_boundary(at);
        Mistake::new(at..at, "this is not JSON", error.to_string())
    })
}

/// Joins predicates with `and` or `or`, which the API allows only for two or more.
pub(crate) fn join(word: &str, parts: Vec<Value>) -> Value {
    let mut flat = Vec::new();
    for mut part in parts.into_iter().filter(|part| *part != json!({})) {
        match part.get_mut(word) {
            Some(Value::Array(inner)) => flat.append(inner),
            _ => flat.push(part),
        }
    }
    match flat.len() {
        0 | 1 => flat.pop().unwrap_or_else(|| json!({})),
        _ => json!({ word: flat }),
    }
}

struct Parser<'a> {
    typed: &'a str,
    metric: &'a Metric,
    tokens: &'a [Token],
    /// Never past the last token.
    at: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &'a Token {
        &self.tokens[self.at]
    }

    fn sees_word(&self, word: &str) -> bool {
        self.peek().kind == Kind::Word && self.peek().text.eq_ignore_ascii_case(word)
    }

    fn take_word(&mut self, word: &str) -> bool {
        let seen = self.sees_word(word);
        self.at += usize::from(seen);
        seen
    }

    fn take(&mut self, kind: Kind) -> bool {
        let seen = self.peek().kind == kind;
        self.at += usize::from(seen);
        seen
    }

    fn wrong(&self, problem: impl Into<String>, advice: impl Into<String>) -> Mistake {
        Mistake::new(self.peek().place.clone(), problem, advice)
    }

    fn unjoined(&self) -> Mistake {
        let advice = match self.peek().kind {
            Kind::Comma => "for several values write `in (a, b)`; a number takes no comma",
            _ => "join comparisons with one of them, and quote a value that has spaces or signs",
        };
        self.wrong("expected `and` or `or`", advice)
    }

    fn any(&mut self, negated: bool, depth: usize) -> Parsed {
        let mut parts = vec![self.all(negated, depth)?];
        while self.take(Kind::Or) || self.take_word("or") {
            parts.push(self.all(negated, depth)?);
        }
        Ok(join(if negated { "and" } else { "or" }, parts))
    }

    fn all(&mut self, negated: bool, depth: usize) -> Parsed {
        let mut parts = vec![self.term(negated, depth)?];
        while self.take(Kind::And) || self.take_word("and") {
            parts.push(self.term(negated, depth)?);
        }
        Ok(join(if negated { "or" } else { "and" }, parts))
    }

    fn term(&mut self, mut negated: bool, depth: usize) -> Parsed {
        while self.take(Kind::Not) || self.take_word("not") {
            negated = !negated;
        }
        let opener = self.peek().place.clone();
        if !self.take(Kind::Open) {
            return self.comparison(negated);
        }
        if depth == MAX_DEPTH {
            let advice = format!("the limit is {MAX_DEPTH}");
            return Err(Mistake::new(
                opener,
                "too many levels of parentheses",
                advice,
            ));
        }
        let inner = self.any(negated, depth + 1)?;
        match self.peek().kind {
            _ if self.take(Kind::Close) => Ok(inner),
            Kind::End => Err(Mistake::new(opener, "this is never closed", "add a )")),
            _ => Err(self.unjoined()),
        }
    }

    fn comparison(&mut self, negated: bool) -> Parsed {
        let name = self.peek();
        let is_name = matches!(name.kind, Kind::Word | Kind::Quoted);
        if !is_name || name.text.starts_with(|it: char| it.is_ascii_digit()) {
            let advice = "a comparison begins with one, as in latency > 1ms";
            return Err(self.wrong("expected a field", advice));
        }
        let field = question::field(self.metric, &name.text, name.place.clone())?;
        self.at += 1;

        let before = self.at;
        let excluding = self.take_word("not");
        if self.take_word("in") {
            return self.list(field, negated != excluding);
        }
        self.at = before;
        let operator = self.operator(field)?;
        let name = if negated { operator.2 } else { operator.0 };
        Ok(json!({ name: [field.name, self.constant(field)?] }))
    }

    fn operator(&mut self, field: &Field) -> Result<Operator, Mistake> {
        if self.take_word("is") {
            return Ok(if self.take_word("not") { NE } else { EQ });
        }
        let operator = match self.peek().kind {
            Kind::Compare(operator) => Some(operator),
            _ => OPERATORS.into_iter().find(|it| self.sees_word(it.0)),
        };
        let accepted = match field.unit {
            Some(_) => "use ==, !=, <, <=, > or >=",
            None => "use ==, != or `in (a, b)`",
        };
        match operator {
            Some(operator) if field.unit.is_some() || [EQ, NE].contains(&operator) => {
                self.at += 1;
                Ok(operator)
            }
            Some(_) => Err(self.wrong(
                format!("{} is discrete: it has no order", field.name),
                accepted,
            )),
            None => Err(self.wrong(
                format!("expected a comparison after {}", field.name),
                accepted,
            )),
        }
    }

    fn list(&mut self, field: &Field, negated: bool) -> Parsed {
        const FORM: &str = "write `in (a, b)`";
        let (name, word) = if negated { ("ne", "and") } else { ("eq", "or") };
        if !self.take(Kind::Open) {
            return Err(self.wrong("expected a list", FORM));
        }
        let mut parts = Vec::new();
        loop {
            parts.push(json!({ name: [field.name, self.constant(field)?] }));
            if self.take(Kind::Close) {
                return Ok(join(word, parts));
            }
            if !self.take(Kind::Comma) {
                return Err(self.wrong("expected a comma or a )", FORM));
            }
        }
    }

    fn sees_plain_word(&self) -> bool {
        self.peek().kind == Kind::Word && !self.sees_word("and") && !self.sees_word("or")
    }

    fn constant(&mut self, field: &Field) -> Parsed {
        let token = self.peek();
        if token.kind != Kind::Quoted && !self.sees_plain_word() {
            let advice = match token.kind {
                Kind::End => {
                    "it ends too soon; in a shell, put the whole predicate in single quotes"
                }
                _ => "quote one that has signs in it, as in \"(none)\"",
            };
            return Err(self.wrong(format!("expected a value for {}", field.name), advice));
        }
        if token.kind == Kind::Word && field.unit.is_none() && token.text.contains('*') {
            let advice = "list names with `in (a, b)`, or quote one that really has a *";
            return Err(self.wrong("patterns cannot be matched", advice));
        }
        self.at += 1;
        let Some(unit) = field.unit else {
            return Ok(token.text.as_str().into());
        };
        let mut place = token.place.clone();
        if token.kind == Kind::Quoted {
            let amount = amount::parse(&token.text, unit).map(json::number);
            return amount.map_err(|mistake| Mistake { place, ..mistake });
        }
        // The unit of `1 ms` is a word of its own.
        let bare = token.text.ends_with(|it: char| it.is_ascii_digit());
        let is_field = self.metric.field(&self.peek().text).is_some();
        if bare && self.sees_plain_word() && !is_field {
            place.end = self.peek().place.end;
            self.at += 1;
        }
        let amount = amount::parse(&self.typed[place.clone()], unit).map(json::number);
        amount.map_err(|mistake| mistake.shifted(place.start))
    }
}
