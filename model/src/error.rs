//! How a request is told what is wrong with it.

use std::fmt::Display;

/// A parameter that cannot be accepted. The message says what was given and what would do.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{parameter}: {problem}")]
pub struct Invalid {
    parameter: String,
    problem: String,
}

impl Invalid {
    pub fn new(parameter: impl Into<String>, problem: impl Into<String>) -> Self {
        let (parameter, problem) = (parameter.into(), problem.into());
        Self { parameter, problem }
    }

    /// The usual form: `granularity: got 11, expected 1 or a multiple of 5`.
    pub fn expected(parameter: &str, given: impl Display, accepted: impl Display) -> Self {
        Self::new(parameter, format!("got {given}, expected {accepted}"))
    }

    /// A name that is not among those on offer.
    pub fn not_among<'a>(
        parameter: &str,
        given: &str,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let names = names.into_iter().collect::<Vec<_>>().join(", ");
        Self::expected(parameter, quoted(given), format_args!("one of {names}"))
    }
}

/// A user's text as a message repeats it: in quotes, escaped, and cut short if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}
