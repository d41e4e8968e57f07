//! Names from the kernel are any bytes. This turns them into printable text and back, so that two
//! different names never look the same.

use calor_model::OTHER;
use std::fmt::Write;

/// The key of events whose field cannot be known.
pub(crate) const UNKNOWN: &str = "(unknown)";

/// How a byte that is not part of a printable character is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spelling {
    /// As `\xNN`, and a backslash as `\\`.
    Plain,
    /// As `%NN`, and a percent sign as `%%`: systemd's own names are full of backslashes.
    Cgroup,
}

impl Spelling {
    /// Whether this is one of Calor's own keys, which no name may pose as.
    pub(crate) fn is_reserved(text: &str) -> bool {
        [OTHER, UNKNOWN, crate::host::cgroups::NO_UNIT].contains(&text)
    }

    /// What starts a pair of hexadecimal digits. Its first character is the one that is doubled.
    fn prefix(self) -> &'static str {
        match self {
            Self::Plain => "\\x",
            Self::Cgroup => "%",
        }
    }

    pub(crate) fn escape(self, name: &[u8]) -> String {
        let mut text = String::with_capacity(name.len());
        let in_hex = |text: &mut String, bytes: &[u8]| {
            for byte in bytes {
                let _ = write!(text, "{}{byte:02x}", self.prefix());
            }
        };
        let (posing, rest) =
            name.split_at(str::from_utf8(name).is_ok_and(Self::is_reserved).into());
        in_hex(&mut text, posing);
        for chunk in rest.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    _ if self.prefix().starts_with(character) => text.extend([character; 2]),
                    _ if is_printable(character) => text.push(character),
                    _ => in_hex(&mut text, character.encode_utf8(&mut [0; 4]).as_bytes()),
                }
            }
            in_hex(&mut text, chunk.invalid());
        }
        text
    }

    /// As [`Self::escape`], for words that zero bytes separate and pad.
    pub(crate) fn escape_words(self, words: &[u8]) -> String {
        let mut spaced: Vec<_> = words
            .iter()
            .map(|&byte| if byte == 0 { b' ' } else { byte })
            .collect();
        spaced.truncate(
            spaced
                .iter()
                .rposition(|&byte| byte != b' ')
                .map_or(0, |last| last + 1),
        );
        self.escape(&spaced)
    }

    /// The inverse of [`Self::escape`]. What starts no escape stands for itself.
    pub(crate) fn unescape(self, text: &str) -> Vec<u8> {
        let prefix = self.prefix().as_bytes();
        let digit = |byte: &u8| char::from(*byte).to_digit(16);
        let mut name = Vec::with_capacity(text.len());
        let mut rest = text.as_bytes();
        while let [first, others @ ..] = rest {
            let (byte, after) = match rest.strip_prefix(prefix) {
                Some([high, low, after @ ..])
                    if let (Some(high), Some(low)) = (digit(high), digit(low)) =>
                {
                    ((high * 16 + low) as u8, after)
                }
                _ if rest.starts_with(&[prefix[0]; 2]) => (*first, &others[1..]),
                _ => (*first, others),
            };
            name.push(byte);
            rest = after;
        }
        name
    }
}

/// Leaves out control characters, and those that are invisible or reorder a line.
fn is_printable(character: char) -> bool {
    !character.is_control()
        && !matches!(character, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

#[cfg(test)]
mod tests {
    use super::Spelling::{Cgroup, Plain};
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    #[test]
    fn ordinary_names_are_left_alone_and_the_rest_are_escaped() {
        assert_eq!(
            Plain.escape("kworker/0:1 é\"<".as_bytes()),
            "kworker/0:1 é\"<"
        );
        assert_eq!(Plain.escape(b"a\xff\n\x1b\xc3"), r"a\xff\x0a\x1b\xc3");
        assert_eq!(Plain.escape(br"a\xff"), r"a\\xff");
        assert_eq!(Plain.escape("\u{202e}".as_bytes()), r"\xe2\x80\xae");
        assert_eq!(Plain.escape(b"(other)"), r"\x28other)");
        assert_eq!(Plain.escape_words(b"ls\0-l\0\0\0"), "ls -l");
        assert_eq!(Cgroup.escape(b"a\\x2db%\xff"), r"a\x2db%%%ff");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn escaping_loses_nothing(
            spelling in select(&[Plain, Cgroup][..]),
            name in prop::collection::vec(prop_oneof![any::<u8>(), select(&b"\\%xf0"[..])], 0..16),
        ) {
            let text = spelling.escape(&name);
            prop_assert!(!text.chars().any(char::is_control));
            prop_assert_eq!(spelling.unescape(&text), name);
        }
    }
}
