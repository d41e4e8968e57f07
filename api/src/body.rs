//! Reads a request's body as text, and text as JSON, however an editor or a shell saved it.

use crate::App;
use crate::caller::Caller;
use crate::error::ApiError;
use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use calor_model::{Invalid, decode_text, quoted};
use http_body_util::BodyExt;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::OwnedSemaphorePermit;

const MAX_BYTES: usize = 64 * 1024;
/// Of a body that is for history.
pub(crate) const MAX_UPLOAD_BYTES: usize = 8 << 20;
/// Parsed, each takes up to some hundred bytes.
const MAX_JSON_VALUES: usize = 500_000;

pub(crate) async fn read(body: Body, patience: Duration) -> Result<String, ApiError> {
    collect(body, patience, MAX_BYTES, |_| Ok(())).await
}

/// A body for history. It counts towards the memory of all such for as long as it is held.
pub(crate) struct Upload {
    text: String,
    _room: Option<OwnedSemaphorePermit>,
}

impl Upload {
    /// Customers and strangers share room that is apart from the operator's.
    pub(crate) async fn read(
        app: &App,
        body: Body,
        is_operators: bool,
        limit: usize,
    ) -> Result<Self, ApiError> {
        let (pool, mut _room) = (
            &app.work.uploads[usize::from(!is_operators)],
            None::<OwnedSemaphorePermit>,
        );
        let claim = |bytes: usize| {
            let full = |_| ApiError::busy("too many large requests are under way; send it again");
            let more = Arc::clone(pool)
                .try_acquire_many_owned(bytes as u32)
                .map_err(full)?;
            match &mut _room {
                Some(room) => room.merge(more),
                None => _room = Some(more),
            }
            Ok(())
        };
        let text = collect(body, app.options.client_timeout, limit, claim).await?;
        Ok(Self { text, _room })
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }
}

/// For a route whose audience is history's.
impl FromRequest<Arc<App>> for Upload {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, ApiError> {
        let is_operators = request
            .extensions()
            .get()
            .is_some_and(|it: &Caller| !it.is_customer());
        Self::read(app, request.into_body(), is_operators, MAX_UPLOAD_BYTES).await
    }
}

async fn collect(
    mut body: Body,
    patience: Duration,
    limit: usize,
    mut claim: impl FnMut(usize) -> Result<(), ApiError>,
) -> Result<String, ApiError> {
    let all = async {
        let mut bytes = Vec::new();
        while let Some(frame) = body.frame().await {
            let frame =
                frame.map_err(|error| Invalid::new("body", format!("cannot be read: {error}")))?;
            let data = frame.into_data().unwrap_or_default();
            if bytes.len() + data.len() > limit {
                let invalid = Invalid::expected("body", "more", format!("at most {limit} bytes"));
                return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, invalid));
            }
            claim(data.len())?;
            bytes.extend_from_slice(&data);
        }
        Ok(decode_text("body", &bytes)?)
    };
    tokio::time::timeout(patience, all)
        .await
        .unwrap_or_else(|_| {
            let invalid = Invalid::new("body", format!("did not arrive within {patience:?}"));
            Err(ApiError::new(StatusCode::REQUEST_TIMEOUT, invalid))
        })
}

/// A request that does not say what it sends is taken to send JSON.
pub(crate) fn check_is_json(headers: &HeaderMap) -> Result<(), ApiError> {
    match headers
        .get(CONTENT_TYPE)
        .map(|it| String::from_utf8_lossy(it.as_bytes()))
    {
        Some(given) if !given.to_ascii_lowercase().contains("json") => {
            let invalid = Invalid::expected("Content-Type", quoted(&given), "application/json");
            Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, invalid))
        }
        _ => Ok(()),
    }
}

/// Parses JSON. An object that has a key twice is refused, since one of the two would be lost.
pub(crate) fn parse_json(parameter: &str, text: &str) -> Result<Value, Invalid> {
    let text = text.trim_start_matches('\u{feff}');
    NoRepeats(&Cell::new(0))
        .deserialize(&mut serde_json::Deserializer::from_str(text))
        .and_then(|()| serde_json::from_str(text))
        .map_err(|error| not_json(parameter, text, &error))
}

/// Shows the text around the fault, which in a long text its start would not.
pub(crate) fn not_json(parameter: &str, text: &str, error: &serde_json::Error) -> Invalid {
    let line_start: usize = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    let given = match line_start + error.column() {
        ..=80 => quoted(text.trim()),
        fault => format!(
            "...{}",
            quoted(text[text.floor_char_boundary(fault - 40)..].trim_end())
        ),
    };
    Invalid::expected(parameter, given, format!("JSON ({error})"))
}

/// It counts the values that it has met.
#[derive(Clone, Copy)]
struct NoRepeats<'a>(&'a Cell<usize>);

impl<'de> DeserializeSeed<'de> for NoRepeats<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        if self.0.replace(self.0.get() + 1) >= MAX_JSON_VALUES {
            return Err(de::Error::custom(format!(
                "it has over {MAX_JSON_VALUES} values"
            )));
        }
        deserializer.deserialize_any(self)
    }
}

macro_rules! accept {
    ($($method:ident($($kind:ty)?)),+) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<(), E> { Ok(()) })+
    };
}

impl<'de> Visitor<'de> for NoRepeats<'_> {
    type Value = ();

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

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let mut seen = HashSet::new();
        while let Some(key) = members.next_key::<String>()? {
            members.next_value_seed(self)?;
            if let Some(key) = seen.replace(key) {
                return Err(de::Error::custom(format!(
                    "the key {} is repeated",
                    quoted(&key)
                )));
            }
        }
        Ok(())
    }
}
