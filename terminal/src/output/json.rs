//! JSON that is also safe to show on a terminal.

use super::text::is_unsafe;
use serde_json::Value;
use std::io::{self, Write};

/// A whole amount stays an integer.
pub(crate) fn number(amount: f64) -> Value {
    match amount as u64 {
        whole if whole as f64 == amount => whole.into(),
        _ => amount.into(),
    }
}

/// Writes one line. JSON itself lets DEL, the 8-bit controls and direction marks stand unescaped.
pub(crate) fn write(out: &mut impl Write, value: &Value) -> io::Result<()> {
    let mut line = String::new();
    for character in value.to_string().chars() {
        match character {
            it if is_unsafe(it) => line += &format!("\\u{:04x}", u32::from(it)),
            it => line.push(it),
        }
    }
    line.push('\n');
    out.write_all(line.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_escaped_and_the_value_is_unchanged() {
        let (value, mut line) = (Value::from("\x1b\x7f\u{9b}\u{202e}"), Vec::new());
        write(&mut line, &value).unwrap();
        assert!(line.trim_ascii_end().iter().all(u8::is_ascii_graphic));
        assert_eq!(serde_json::from_slice::<Value>(&line).unwrap(), value);
    }
}
