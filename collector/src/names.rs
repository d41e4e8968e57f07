//! Names from the kernel are any bytes. This turns them into printable text and back, so that two
//! different names never look the same.

use calor_model::OTHER;
use std::fmt::Write;

/// Doubles backslashes, and writes as `\xNN` each byte that is not part of a printable character.
pub(crate) fn escape(name: &[u8]) -> String {
    let mut text = String::with_capacity(name.len());
    let in_hex = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(text, "\\x{byte:02x}");
        }
    };
    // A process must not be able to pose as the overflow key.
    let (posing, rest) = name.split_at(usize::from(name == OTHER.as_bytes()));
    in_hex(&mut text, posing);
    for chunk in rest.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' => text.push_str("\\\\"),
                _ if is_printable(character) => text.push(character),
                _ => in_hex(&mut text, character.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        in_hex(&mut text, chunk.invalid());
    }
    text
}

/// The inverse of [`escape`]. A backslash that starts no escape stands for itself.
pub(crate) fn unescape(text: &str) -> Vec<u8> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let mut name = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    loop {
        rest = match rest {
            [] => return name,
            [b'\\', b'x', high, low, rest @ ..]
                if let (Some(high), Some(low)) = (digit(high), digit(low)) =>
            {
                name.push((high * 16 + low) as u8);
                rest
            }
            [byte @ b'\\', b'\\', rest @ ..] | [byte, rest @ ..] => {
                name.push(*byte);
                rest
            }
        };
    }
}

/// Leaves out control characters, and those that are invisible or reorder a line.
fn is_printable(character: char) -> bool {
    !character.is_control()
        && !matches!(character, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn ordinary_names_are_left_alone_and_the_rest_are_escaped() {
        assert_eq!(escape("kworker/0:1 é\"<".as_bytes()), "kworker/0:1 é\"<");
        assert_eq!(escape(b"a\xff\n\x1b\xc3"), r"a\xff\x0a\x1b\xc3");
        assert_eq!(escape(br"a\xff"), r"a\\xff");
        assert_eq!(escape("\u{202e}".as_bytes()), r"\xe2\x80\xae");
        assert_eq!(escape(b"(other)"), r"\x28other)");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn escaping_loses_nothing(
            name in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(&b"\\xf0"[..])], 0..16),
        ) {
            let text = escape(&name);
            prop_assert!(!text.chars().any(char::is_control));
            prop_assert_eq!(unescape(&text), name);
        }
    }
}
