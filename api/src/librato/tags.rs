//! Choosing streams by their tags.

use crate::logic::{Cursor, Logic};
use crate::wildcard::Wildcard;
use calor_history::{Tags, View};
use calor_model::{Invalid, quoted};
use std::collections::BTreeMap;

const MAX_PATTERNS: usize = 500;

enum Test {
    Lacks(String),
    /// The tag is there, and its value matches or, if negated, does not.
    Has(String, Wildcard, bool),
}

impl Test {
    /// Either may start with `!`.
    fn new(name: &str, pattern: &str) -> Self {
        let (name, pattern) = (name.trim().to_lowercase(), pattern.to_lowercase());
        match (name.strip_prefix('!'), pattern.strip_prefix('!')) {
            (Some(name), _) => Self::Lacks(name.into()),
            (None, negated) => Self::Has(
                name,
                Wildcard::starred(negated.unwrap_or(&pattern)),
                negated.is_some(),
            ),
        }
    }
}

pub(super) struct Filter(Logic<Test>);

impl Filter {
    /// Of parameters such as `tags[region]` and `tags[region][]`. Those of one tag are alternatives.
    pub(super) fn of_parameters(pairs: &[(String, String)]) -> Result<Self, Invalid> {
        if pairs.len() > MAX_PATTERNS {
            return Err(Invalid::expected(
                "tags",
                pairs.len(),
                format!("at most {MAX_PATTERNS} patterns"),
            ));
        }
        let mut by_tag: BTreeMap<String, Vec<_>> = BTreeMap::new();
        for (parameter, pattern) in pairs {
            let name = parameter
                .trim_end_matches("[]")
                .strip_suffix(']')
                .and_then(|it| it.split_once('['));
            let name = name.map(|it| it.1).filter(|it| !it.contains('*'));
            let name = name.ok_or_else(|| {
                Invalid::expected(
                    "tags",
                    quoted(parameter),
                    "tags[NAME], with no wildcard in the name",
                )
            })?;
            let alternatives = by_tag
                .entry(name.trim_start_matches('!').to_lowercase())
                .or_default();
            alternatives.push(Logic::Test(Test::new(name, pattern)));
        }
        Ok(Self(Logic::All(
            by_tag.into_values().map(Logic::Any).collect(),
        )))
    }

    /// Such as `region=us-* and (host=!db* or !host)`.
    pub(super) fn of_search(text: &str) -> Result<Self, Invalid> {
        let test = |cursor: &mut Cursor<'_>| {
            let lacking = cursor.take_one_of(&["!"]).unwrap_or_default();
            let name = format!(
                "{lacking}{}",
                cursor.take_word("!=()*", "the name of a tag")?
            );
            if !lacking.is_empty() {
                return Ok(Test::new(&name, ""));
            }
            let sign = cursor
                .take_one_of(&["=!", "!=", "="])
                .ok_or_else(|| cursor.lacks("= and a pattern"))?;
            let pattern = cursor
                .take_quoted()?
                .map_or_else(|| cursor.take_word("()", "a pattern"), Ok)?;
            Ok(Test::new(
                &name,
                &format!("{}{pattern}", if sign == "=" { "" } else { "!" }),
            ))
        };
        Logic::parse("tag_search", text, &test).map(Self)
    }

    pub(super) fn admits(&self, tags: &Tags, view: &View<'_>) -> bool {
        let passes = |test: &Test| {
            Some(match test {
                Test::Lacks(name) => !tags.contains_key(name),
                // An instrumentation's keys keep their case.
                Test::Has(name, pattern, negated) => tags
                    .get(name)
                    .is_some_and(|it| pattern.matches(&it.to_lowercase(), view) != *negated),
            })
        };
        self.0.holds(&passes) == Some(true)
    }
}
