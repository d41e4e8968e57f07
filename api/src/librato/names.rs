//! What names and tags may be. All are kept in lower case.

use std::borrow::Cow;

pub(super) struct Rule {
    longest: usize,
    /// Beside letters and digits.
    signs: &'static [u8],
}

pub(super) const METRIC: Rule = Rule {
    longest: 255,
    signs: b".:-_",
};
pub(super) const TAG_NAME: Rule = Rule {
    longest: 64,
    signs: b".:-_",
};
pub(super) const TAG_VALUE: Rule = Rule {
    longest: 256,
    signs: br".:-_/\? ",
};

impl Rule {
    /// In lower case, and without spaces around it; or else what was expected.
    pub(super) fn check<'a>(&self, text: &'a str) -> Result<Cow<'a, str>, String> {
        let text = text.trim();
        let is_allowed = |it: u8| it.is_ascii_alphanumeric() || self.signs.contains(&it);
        if !(1..=self.longest).contains(&text.len()) || !text.bytes().all(is_allowed) {
            let (longest, signs) = (self.longest, String::from_utf8_lossy(self.signs));
            return Err(format!(
                "1 to {longest} letters, digits and characters of '{signs}'"
            ));
        }
        Ok(if text.bytes().any(|it| it.is_ascii_uppercase()) {
            text.to_ascii_lowercase().into()
        } else {
            text.into()
        })
    }
}
