//! How Gnocchi writes JSON, times and errors, and what it asks of a request's headers.

use crate::error::ApiError;
use crate::time;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use calor_history::{DAY, HOUR, MINUTE, SECOND, Time};
use serde::Serialize;
use serde_json::json;
use serde_json::ser::Formatter;
use std::io::{self, Write};

/// A space after each comma and colon, as Python writes it and as scripts search for it.
struct Spaced;

impl Formatter for Spaced {
    fn begin_array_value<W: Write + ?Sized>(
        &mut self,
        writer: &mut W,
        first: bool,
    ) -> io::Result<()> {
        writer.write_all(if first { b"" } else { b", " })
    }

    fn begin_object_key<W: Write + ?Sized>(
        &mut self,
        writer: &mut W,
        first: bool,
    ) -> io::Result<()> {
        self.begin_array_value(writer, first)
    }

    fn begin_object_value<W: Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        writer.write_all(b": ")
    }
}

pub(super) fn json(body: &impl Serialize) -> Response {
    let mut writer = serde_json::Serializer::with_formatter(Vec::new(), Spaced);
    match body.serialize(&mut writer) {
        Ok(()) => (
            [(CONTENT_TYPE, "application/json; charset=UTF-8")],
            writer.into_inner(),
        )
            .into_response(),
        Err(error) => ApiError::internal(error).into_response(),
    }
}

/// The six digits of a fraction of a second, if there is one.
fn fraction(time: Time) -> String {
    match time % SECOND {
        0 => String::new(),
        micros => format!(".{micros:06}"),
    }
}

pub(super) fn timestamp(time: Time) -> String {
    format!("{}{}+00:00", time::format(time, "%FT%T"), fraction(time))
}

/// Such as `0:30:00` or `7 days, 0:00:00`.
pub(super) fn duration(length: Time) -> String {
    let days = match length / DAY {
        0 => String::new(),
        1 => "1 day, ".into(),
        days => format!("{days} days, "),
    };
    let (hours, minutes, seconds) = (
        length % DAY / HOUR,
        length % HOUR / MINUTE,
        length % MINUTE / SECOND,
    );
    format!(
        "{days}{hours}:{minutes:02}:{seconds:02}{}",
        fraction(length)
    )
}

pub(super) fn seconds(length: Time) -> f64 {
    length as f64 / SECOND as f64
}

/// JSON for a client that asks for it, and else text.
pub(crate) fn render_error(error: &ApiError, accept: Option<&HeaderValue>) -> Response {
    let status = error.status_or(StatusCode::BAD_REQUEST);
    let (code, title) = (
        status.as_u16(),
        status.canonical_reason().unwrap_or_default(),
    );
    if accept
        .and_then(|it| it.to_str().ok())
        .is_some_and(|it| it.to_ascii_lowercase().contains("json"))
    {
        let description = error
            .detail
            .as_deref()
            .cloned()
            .unwrap_or(error.message.as_str().into());
        return (
            status,
            json(&json!({ "code": code, "title": title, "description": description })),
        )
            .into_response();
    }
    let explanation = match status {
        StatusCode::FORBIDDEN => "Access was denied to this resource.\n\n",
        StatusCode::NOT_FOUND => "The resource could not be found.\n\n",
        _ => "",
    };
    (
        status,
        format!("{code} {title}\n\n{explanation}{}\n", error.message),
    )
        .into_response()
}
