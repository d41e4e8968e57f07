//! Makes text from elsewhere safe to show, and fits it to a width.

use std::fmt::{Display, Write as _};
use std::io::Write as _;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Whether a terminal would act on this character, or let it hide or reorder others.
pub(super) fn is_unsafe(character: char) -> bool {
    let invisible = [
        '\u{61c}'..='\u{61c}',
        '\u{200b}'..='\u{200f}',
        '\u{2028}'..='\u{202e}',
        '\u{2060}'..='\u{2069}',
        '\u{feff}'..='\u{feff}',
    ];
    character.is_control() || invisible.iter().any(|it| it.contains(&character))
}

/// Spells such characters as `\xNN`. The server does so too, but it is not trusted to.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if !is_unsafe(character) {
            safe.push(character);
            continue;
        }
        for byte in character.to_string().bytes() {
            let _ = write!(safe, "\\x{byte:02x}");
        }
    }
    safe
}

/// A message on standard error. If that is closed there is nobody to tell.
pub(crate) fn say(message: impl Display) {
    let lines: Vec<_> = message.to_string().split('\n').map(printable).collect();
    let _ = writeln!(std::io::stderr(), "calor: {}", lines.join("\n"));
}

/// Cuts out the middle of what is too wide: paths and command lines differ at either end.
pub(crate) fn shortened(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let fitting = |mut room: usize| {
        move |it: &char| {
            let left = room.checked_sub(it.width().unwrap_or(0));
            left.inspect(|&left| room = left).is_some()
        }
    };
    let room = width.saturating_sub(1);
    let head = text.chars().take_while(fitting(room - room / 2));
    let tail: Vec<_> = text.chars().rev().take_while(fitting(room / 2)).collect();
    head.chain(['…']).chain(tail.into_iter().rev()).collect()
}

/// Breaks at spaces.
pub(crate) fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace().map(printable) {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= width => *line += &format!(" {word}"),
            _ => lines.push(word),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_a_terminal_obeys_gets_through() {
        assert_eq!(printable("é\x1b[2J\n\x7f"), r"é\x1b[2J\x0a\x7f");
        assert_eq!(printable("\u{9b}\u{202e}"), r"\xc2\x9b\xe2\x80\xae");
    }

    #[test]
    fn long_text_loses_its_middle_and_wide_characters_count_double() {
        assert_eq!(shortened("abcdefgh", 8), "abcdefgh");
        assert_eq!(shortened("abcdefgh", 6), "abc…gh");
        assert_eq!(shortened("一二三四五", 6), "一…五");
    }
}
