//! A mistake at a place in an argument, and the name that was probably meant.

use crate::failure::Failure;
use crate::output::text::printable;
use std::ops::Range;
use unicode_width::UnicodeWidthStr;

#[derive(Debug)]
pub(crate) struct Mistake {
    /// In bytes.
    pub(super) place: Range<usize>,
    pub(super) problem: String,
    pub(super) advice: String,
}

impl Mistake {
    pub(crate) fn new(
        place: Range<usize>,
        problem: impl Into<String>,
        advice: impl Into<String>,
    ) -> Self {
        Self {
            place,
            problem: problem.into(),
            advice: advice.into(),
        }
    }

    /// For a mistake in a part of the argument that begins at `offset`.
    pub(super) fn shifted(mut self, offset: usize) -> Self {
        self.place = self.place.start + offset..self.place.end + offset;
        self
    }

    /// Shows the argument with the place underlined.
    pub(crate) fn within(self, argument: &str, typed: &str) -> Failure {
        let shown = |text: &str| printable(&text.replace(['\n', '\t'], " "));
        let width = |range| typed.get(range).map_or(0, |text| shown(text).width());
        Failure::Usage(format!(
            "{argument}: {}\n  {}\n  {}{} {}",
            printable(&self.problem),
            shown(typed),
            " ".repeat(width(0..self.place.start)),
            "^".repeat(width(self.place).max(1)),
            printable(&self.advice),
        ))
    }
}

/// The name that `typed` is a slip for, or else the shortest that it is (nearly) a part of.
pub(crate) fn nearest<'a>(
    typed: &str,
    names: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let slips = (typed.chars().count() / 3).max(1);
    let ranked = names.into_iter().filter_map(|name| {
        let lower = name.to_lowercase();
        let distance = strsim::osa_distance(&typed, &lower);
        let beginning: String = lower.chars().take(typed.chars().count() + 1).collect();
        let part = (typed.len() > 2 && lower.contains(&typed))
            || (typed.len() > 5 && strsim::osa_distance(&typed, &beginning) <= 2);
        ((distance <= slips && distance < typed.len()) || part).then_some((distance, name))
    });
    ranked.min_by_key(|it| it.0).map(|it| it.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_carets_stand_under_the_place_whatever_comes_before() {
        let typed = "名\t\x1b oops";
        let mistake = Mistake::new(6..10, "bad", "try again");
        assert_eq!(
            mistake.within("--where", typed).to_string(),
            "--where: bad\n  名 \\x1b oops\n          ^^^^ try again"
        );
    }

    #[test]
    fn slips_and_parts_find_their_name_and_strangers_find_none() {
        let near = |typed| nearest(typed, ["pid", "pexecname", "execname", "latency"]);
        assert_eq!(near("latnecy"), Some("latency"));
        assert_eq!(near("EXEC"), Some("execname"));
        assert_eq!(near("pdi"), Some("pid"));
        assert_eq!(near("colour"), None);
    }
}
