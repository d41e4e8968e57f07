//! JSON as the spec prints it: with bare keys, curly quotes and commas after the last item.

use crate::body::parse_json;
use calor_model::Invalid;
use serde_json::Value;

const CURLY: [char; 2] = ['“', '”'];

/// The items of an array; anything else is the one item.
pub(super) fn parse_items(parameter: &str, text: &str) -> Result<Vec<Value>, Invalid> {
    Ok(
        match parse_json(parameter, text).or_else(|_| parse_json(parameter, &strict(text)))? {
            Value::Array(items) => items,
            other => vec![other],
        },
    )
}

/// Lines stay where they are, so an error in the result has the line of the original.
fn strict(mut rest: &str) -> String {
    let mut json = String::with_capacity(rest.len());
    let is_in_word = |it: char| it.is_alphanumeric() || "_-.".contains(it);
    while let Some(first) = rest.chars().next() {
        let after = &rest[first.len_utf8()..];
        rest = match first {
            '"' => copy_string(&mut json, after, &[]),
            _ if CURLY.contains(&first) => copy_string(&mut json, after, &CURLY),
            ',' if after.trim_start().starts_with([']', '}']) => after,
            _ if is_in_word(first) => {
                let (word, after) =
                    rest.split_at(rest.find(|it| !is_in_word(it)).unwrap_or(rest.len()));
                let quote = if after.trim_start().starts_with(':') {
                    "\""
                } else {
                    ""
                };
                json.extend([quote, word, quote]);
                after
            }
            _ => {
                // Web pages indent with spaces that do not break.
                json.push(if first == '\u{a0}' { ' ' } else { first });
                after
            }
        };
    }
    json
}

/// From after its opening quote. Gives what follows the closing one.
fn copy_string<'a>(json: &mut String, text: &'a str, other_closers: &[char]) -> &'a str {
    let mut is_escaped = false;
    let closer = text.char_indices().find(|&(_, it)| {
        let closes = !is_escaped && (it == '"' || other_closers.contains(&it));
        is_escaped = !is_escaped && it == '\\';
        closes
    });
    match closer {
        Some((end, closer)) => {
            json.extend(["\"", &text[..end], "\""]);
            &text[end + closer.len_utf8()..]
        }
        None => {
            json.extend(["\"", text]);
            ""
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn only_what_is_outside_strings_is_mended() {
        let text = "[{a: “x:y\", “b”: \"“q”, }\\\" c: \", n : -1.5e3, z: null,},\r\n]";
        let expected = json!({ "a": "x:y", "b": "“q”, }\" c: ", "n": -1500.0, "z": null });
        assert_eq!(parse_items("data", text).unwrap(), [expected]);
    }

    #[test]
    fn what_cannot_be_mended_is_reported_at_its_line() {
        let error = parse_items("data", "[{a: 1,\nb: NaN}]").unwrap_err();
        assert!(error.to_string().contains("line 2"), "{error}");
    }
}
