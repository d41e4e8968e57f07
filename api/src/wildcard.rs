//! Patterns with wildcards: Librato's, SQL's and the shell's.

use calor_history::View;

#[derive(Clone, Debug)]
enum Piece {
    Anything,
    /// One character, from these ranges or, if negated, from outside them.
    One(Vec<(char, char)>, bool),
}

#[derive(Clone, Debug)]
pub(crate) struct Wildcard(Vec<Piece>);

fn exactly(character: char) -> Piece {
    Piece::One(vec![(character, character)], false)
}

impl Wildcard {
    /// Only `*` is special.
    pub(crate) fn starred(pattern: &str) -> Self {
        Self(Vec::from_iter(pattern.chars().map(|it| {
            if it == '*' {
                Piece::Anything
            } else {
                exactly(it)
            }
        })))
    }

    /// `%` and `_`, with a backslash to escape them.
    pub(crate) fn like(pattern: &str) -> Self {
        let mut rest = pattern.chars();
        Self(Vec::from_iter(std::iter::from_fn(|| {
            Some(match rest.next()? {
                '%' => Piece::Anything,
                '_' => Piece::One(Vec::new(), true),
                '\\' => exactly(rest.next().unwrap_or('\\')),
                other => exactly(other),
            })
        })))
    }

    /// `*`, `?`, `[a-z]` and `[!a-z]`.
    pub(crate) fn glob(pattern: &str) -> Self {
        let mut rest = pattern.chars();
        Self(Vec::from_iter(std::iter::from_fn(|| {
            Some(match (rest.next()?, rest.as_str().split_once(']')) {
                ('*', _) => Piece::Anything,
                ('?', _) => Piece::One(Vec::new(), true),
                ('[', Some((set, after))) if !set.is_empty() => {
                    rest = after.chars();
                    Piece::One(
                        ranges(set.strip_prefix('!').unwrap_or(set)),
                        set.starts_with('!'),
                    )
                }
                (other, _) => exactly(other),
            })
        })))
    }

    /// Its time is at worst the product of the two lengths, so it is charged to a view. When that
    /// has no more to spend, the answer means nothing, and the view's next charge fails.
    pub(crate) fn matches(&self, text: &str, view: &View<'_>) -> bool {
        let mut steps = 0;
        view.charge_work(1).is_ok()
            && (self.run(text, &mut steps) & view.charge_work(steps).is_ok())
    }

    fn run(&self, text: &str, steps: &mut usize) -> bool {
        let (mut pieces, mut rest) = (self.0.as_slice(), text.chars());
        // After the latest star, and the text that it has not yet swallowed.
        let mut retry = None;
        loop {
            *steps += 1;
            if let [Piece::Anything, after @ ..] = pieces {
                (pieces, retry) = (after, Some((after, rest.clone())));
                continue;
            }
            match (pieces.split_first(), rest.next()) {
                (None, None) => return true,
                (Some((Piece::One(ranges, negated), after)), Some(next))
                    if ranges.iter().any(|it| (it.0..=it.1).contains(&next)) != *negated =>
                {
                    pieces = after;
                }
                _ => match &mut retry {
                    Some((after, unswallowed)) if !unswallowed.as_str().is_empty() => {
                        unswallowed.next();
                        (pieces, rest) = (after, unswallowed.clone());
                    }
                    _ => return false,
                },
            }
        }
    }
}

fn ranges(set: &str) -> Vec<(char, char)> {
    let (characters, mut ranges) = (Vec::from_iter(set.chars()), Vec::new());
    let mut rest = characters.as_slice();
    while let [low, '-', high, after @ ..] | [low @ high, after @ ..] = rest {
        ranges.push((*low, *high));
        rest = after;
    }
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_syntax_matches_whole_texts_by_its_own_wildcards() {
        let (starred, like, glob) = (Wildcard::starred, Wildcard::like, Wildcard::glob);
        for (pattern, matching, other) in [
            (starred("db*prod"), "db-prod-prod", "db-prod-1"),
            (starred("a?*"), "a?", "ab"),
            (starred("*a*a*b"), "aaaab", "aaaaa"),
            (like(r"_b%\%"), "abé%", "abc"),
            (glob("disk.[!a-c]?"), "disk.io", "disk.bo"),
            (glob("[x-"), "[x-", "x"),
            (glob(""), "", "a"),
        ] {
            assert!(
                pattern.run(matching, &mut 0) && !pattern.run(other, &mut 0),
                "{pattern:?}"
            );
        }
    }
}
