//! Conditions joined by and, or and not: Gnocchi's searches, Librato's and TSDS's.

use calor_model::{Invalid, quoted};

pub(crate) const MAX_DEPTH: usize = 32;
/// Of a condition as text. Each of its tests is tried on every candidate.
const MAX_BYTES: usize = 8192;

#[derive(Clone, Debug)]
pub(crate) enum Logic<T> {
    Test(T),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl<T> Logic<T> {
    pub(crate) const ALWAYS: Self = Self::All(Vec::new());

    /// As in SQL, a test may be neither true nor false, and so may its negation.
    pub(crate) fn holds(&self, test: &impl Fn(&T) -> Option<bool>) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::Test(leaf) => return test(leaf),
            Self::Not(inner) => return inner.holds(test).map(|it| !it),
            Self::All(parts) => (parts, false),
            Self::Any(parts) => (parts, true),
        };
        let mut verdict = Some(!decisive);
        for part in parts {
            match part.holds(test) {
                Some(it) if it == decisive => return Some(decisive),
                Some(_) => {}
                None => verdict = None,
            }
        }
        verdict
    }

    /// `not` binds tighter than `and`, and that tighter than `or`.
    pub(crate) fn parse(
        parameter: &'static str,
        text: &str,
        test: &impl Fn(&mut Cursor<'_>) -> Result<T, Invalid>,
    ) -> Result<Self, Invalid> {
        if text.len() > MAX_BYTES {
            return Err(Invalid::expected(
                parameter,
                "more",
                format!("at most {MAX_BYTES} bytes"),
            ));
        }
        let mut cursor = Cursor {
            parameter,
            rest: text.trim(),
        };
        let logic = Self::either(&mut cursor, test, 0)?;
        if !cursor.rest.is_empty() {
            return Err(cursor.lacks("and, or, or the end"));
        }
        Ok(logic)
    }

    fn either(
        cursor: &mut Cursor<'_>,
        test: &impl Fn(&mut Cursor<'_>) -> Result<T, Invalid>,
        depth: usize,
    ) -> Result<Self, Invalid> {
        let mut any = vec![vec![Self::operand(cursor, test, depth)?]];
        while let Some(word) = cursor.take_one_of(&["and", "∧", "or", "∨"]) {
            let operand = Self::operand(cursor, test, depth)?;
            match any.last_mut() {
                Some(all) if ["and", "∧"].contains(&word) => all.push(operand),
                _ => any.push(vec![operand]),
            }
        }
        Ok(Self::Any(any.into_iter().map(Self::All).collect()))
    }

    fn operand(
        cursor: &mut Cursor<'_>,
        test: &impl Fn(&mut Cursor<'_>) -> Result<T, Invalid>,
        depth: usize,
    ) -> Result<Self, Invalid> {
        if depth > MAX_DEPTH {
            return Err(cursor.lacks(&format!("at most {MAX_DEPTH} levels")));
        }
        match cursor.take_one_of(&["not", "("]) {
            None => test(cursor).map(Self::Test),
            Some("not") => Ok(Self::Not(Self::operand(cursor, test, depth + 1)?.into())),
            Some(_) => {
                let inner = Self::either(cursor, test, depth + 1)?;
                cursor
                    .take_one_of(&[")"])
                    .map(|_| inner)
                    .ok_or_else(|| cursor.lacks("a closing parenthesis"))
            }
        }
    }
}

/// What is left of a condition's text. It never starts with a space.
pub(crate) struct Cursor<'a> {
    parameter: &'static str,
    rest: &'a str,
}

impl<'a> Cursor<'a> {
    /// The first of these that comes next, in any case. A word must be a whole one.
    pub(crate) fn take_one_of<'w>(&mut self, tokens: &[&'w str]) -> Option<&'w str> {
        let continues = |it: char| it.is_alphanumeric() || "_-.:".contains(it);
        tokens.iter().copied().find(|token| {
            let Some((next, after)) = self.rest.split_at_checked(token.len()) else {
                return false;
            };
            let is_next = next.eq_ignore_ascii_case(token)
                && !(token.starts_with(char::is_alphabetic) && after.starts_with(continues));
            if is_next {
                self.rest = after.trim_start();
            }
            is_next
        })
    }

    /// One or more characters that are no space and none of `stops`.
    pub(crate) fn take_word(&mut self, stops: &str, what: &str) -> Result<&'a str, Invalid> {
        let end = self
            .rest
            .find(|it: char| it.is_whitespace() || stops.contains(it));
        match self.rest.split_at(end.unwrap_or(self.rest.len())) {
            ("", _) => Err(self.lacks(what)),
            (word, after) => {
                self.rest = after.trim_start();
                Ok(word)
            }
        }
    }

    /// The text between quotes, straight or curly, if one comes next.
    pub(crate) fn take_quoted(&mut self) -> Result<Option<&'a str>, Invalid> {
        let pairs = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')];
        let Some((inside, close)) = pairs
            .iter()
            .find_map(|it| Some((self.rest.strip_prefix(it.0)?, it.1)))
        else {
            return Ok(None);
        };
        let (text, after) = inside
            .split_once(close)
            .ok_or_else(|| self.lacks("a closing quote"))?;
        self.rest = after.trim_start();
        Ok(Some(text))
    }

    pub(crate) fn lacks(&self, what: &str) -> Invalid {
        let given = if self.rest.is_empty() {
            "the end".into()
        } else {
            quoted(self.rest)
        };
        Invalid::expected(self.parameter, given, what)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn not_binds_before_and_before_or_and_the_unknown_stays_unknown() {
        let verdict = |text: &str| {
            let word = |cursor: &mut Cursor<'_>| {
                Ok(cursor.take_word("()", "a word")?.parse::<bool>().ok())
            };
            Logic::parse("filter", text, &word).map(|logic| logic.holds(&|it| *it))
        };
        assert_eq!(verdict("true or true AND false"), Ok(Some(true)));
        assert_eq!(verdict("(true or true) ∧ false"), Ok(Some(false)));
        assert_eq!(verdict("not false and false"), Ok(Some(false)));
        assert_eq!(verdict("not(nothing)"), Ok(None));
        assert_eq!(verdict("nothing or true"), Ok(Some(true)));
        assert_eq!(
            verdict("true false").unwrap_err().to_string(),
            r#"filter: got "false", expected and, or, or the end"#
        );
        assert!(
            verdict(&"(".repeat(5000))
                .unwrap_err()
                .to_string()
                .contains("32 levels")
        );
    }
}
