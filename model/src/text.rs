//! Text, however an editor or a shell saved it.

use crate::Invalid;

/// UTF-8, or UTF-16 as Windows tools write it. Our formats all start with an ASCII character, so a
/// zero beside that gives UTF-16 away even without a byte-order mark.
pub fn decode_text(name: &str, bytes: &[u8]) -> Result<String, Invalid> {
    let wrong = |given: &str| Invalid::expected(name, given, "text saved as UTF-8");
    let wide = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let units: Vec<_> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units)
            .ok()
            .filter(|text| odd.is_empty() && !text.contains('\0'))
            .ok_or_else(|| wrong("neither UTF-8 nor UTF-16"))
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let offset = error.utf8_error().valid_up_to();
            let line = 1 + bytes[..offset]
                .iter()
                .filter(|&&byte| byte == b'\n')
                .count();
            wrong(&format!(
                "a byte that is not UTF-8 at offset {offset}, on line {line}"
            ))
        })?,
    };
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}
