//! Reads a request's body as text, and text as JSON, however an editor or a shell saved it.

use crate::error::ApiError;
use axum::body::Body;
use axum::http::StatusCode;
use calor_model::{Invalid, quoted};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

const MAX_BYTES: usize = 64 * 1024;
const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) async fn read(body: Body) -> Result<String, ApiError> {
    match tokio::time::timeout(PATIENCE, Limited::new(body, MAX_BYTES).collect()).await {
        Ok(Ok(bytes)) => Ok(decode(&bytes.to_bytes())?),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            let invalid = Invalid::expected("body", "more", format!("at most {MAX_BYTES} bytes"));
            Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, invalid))
        }
        Ok(Err(error)) => Err(Invalid::new("body", format!("cannot be read: {error}")).into()),
        Err(_) => {
            let invalid = Invalid::new("body", format!("did not arrive within {PATIENCE:?}"));
            Err(ApiError::new(StatusCode::REQUEST_TIMEOUT, invalid))
        }
    }
}

/// UTF-8, or UTF-16 as Windows tools write it. The first character of a body is ASCII, so a zero
/// beside it gives UTF-16 away even without a byte-order mark.
fn decode(bytes: &[u8]) -> Result<String, Invalid> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let units: Vec<_> = pairs.iter().copied().map(unit).collect();
        let text = String::from_utf16(&units)
            .ok()
            .filter(|text| odd.is_empty() && !text.contains('\0'));
        text.ok_or_else(|| {
            Invalid::expected("body", "neither UTF-8 nor UTF-16", "text saved as UTF-8")
        })
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let given = format!(
                "a byte that is not UTF-8 at offset {}",
                error.utf8_error().valid_up_to()
            );
            Invalid::expected("body", given, "text saved as UTF-8")
        })?,
    };
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

/// Parses JSON. An object that has a key twice is refused, since one of the two would be lost.
pub(crate) fn parse_json(parameter: &str, text: &str) -> Result<Value, Invalid> {
    let text = text.trim_start_matches('\u{feff}');
    serde_json::from_str::<NoRepeats>(text)
        .and_then(|NoRepeats| serde_json::from_str(text))
        .map_err(|error| {
            Invalid::expected(parameter, quoted(text.trim()), format!("JSON ({error})"))
        })
}

struct NoRepeats;

impl<'de> Deserialize<'de> for NoRepeats {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($kind:ty)?)),+) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<Self, E> { Ok(self) })+
    };
}

impl<'de> Visitor<'de> for NoRepeats {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    accept!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some((key, Self)) = members.next_entry::<String, Self>()? {
            if let Some(key) = seen.replace(key) {
                return Err(de::Error::custom(format!(
                    "the key {} is repeated",
                    quoted(&key)
                )));
            }
        }
        Ok(self)
    }
}
