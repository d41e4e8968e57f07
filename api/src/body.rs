//! Reads a request's body as text, and text as JSON, however an editor or a shell saved it.

use crate::error::ApiError;
use axum::body::Body;
use axum::http::StatusCode;
use calor_model::{Invalid, decode_text, quoted};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

const MAX_BYTES: usize = 64 * 1024;

pub(crate) async fn read(body: Body, patience: Duration) -> Result<String, ApiError> {
    match tokio::time::timeout(patience, Limited::new(body, MAX_BYTES).collect()).await {
        Ok(Ok(bytes)) => Ok(decode_text("body", &bytes.to_bytes())?),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            let invalid = Invalid::expected("body", "more", format!("at most {MAX_BYTES} bytes"));
            Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, invalid))
        }
        Ok(Err(error)) => Err(Invalid::new("body", format!("cannot be read: {error}")).into()),
        Err(_) => {
            let invalid = Invalid::new("body", format!("did not arrive within {patience:?}"));
            Err(ApiError::new(StatusCode::REQUEST_TIMEOUT, invalid))
        }
    }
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
