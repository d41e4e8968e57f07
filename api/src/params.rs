//! A request's parameters, whether they came in its query, as a form or as JSON.

use crate::error::ApiError;
use crate::{App, body, time};
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use calor_history::{LATEST, Time};
use calor_model::{Invalid, quoted};
use jiff::tz::TimeZone;
use serde_json::Value;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// Each name's values: several if the name was repeated. Text from a form is a JSON string.
#[derive(Debug, Default)]
pub(crate) struct Params(BTreeMap<String, Vec<Value>>);

impl FromRequest<Arc<App>> for Params {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, ApiError> {
        let (head, body) = request.into_parts();
        let content_type = head
            .headers
            .get(CONTENT_TYPE)
            .and_then(|value| value.to_str().ok());
        let content_type = content_type.unwrap_or_default().to_ascii_lowercase();
        if content_type.starts_with("multipart/") {
            let accepted = "application/json or application/x-www-form-urlencoded";
            let invalid = Invalid::expected("Content-Type", "a multipart form", accepted);
            return Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, invalid));
        }
        let mut params = Self::from_form(head.uri.query().unwrap_or_default())?;
        let text = body::read(body, app.options.client_timeout).await?;
        // `curl -d '{...}'` calls its JSON a form, so the text has the last word.
        let from_body = match text.trim() {
            "" => Self::default(),
            trimmed if trimmed.starts_with(['{', '[']) || content_type.contains("json") => {
                Self::from_json(&text)?
            }
            form => Self::from_form(form)?,
        };
        for (name, values) in from_body.0 {
            if !values.is_empty() || !params.0.contains_key(&name) {
                params.0.insert(name, values);
            }
        }
        Ok(params)
    }
}

/// The parameters in a request's query alone.
pub(crate) struct Query(pub(crate) Params);

impl<S: Sync> FromRequestParts<S> for Query {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Ok(Self(Params::from_form(
            parts.uri.query().unwrap_or_default(),
        )?))
    }
}

/// The first so many parts of a path that its route leaves open, decoded.
pub(crate) struct Segments<const N: usize>(pub(crate) [String; N]);

impl<S: Send + Sync, const N: usize> FromRequestParts<S> for Segments<N> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let all = RawPathParams::from_request_parts(parts, state)
            .await
            .map_err(ApiError::not_found)?;
        let mut all = all.iter().map(|part| part.1.to_owned());
        Ok(Self(std::array::from_fn(|_| {
            all.next().unwrap_or_default()
        })))
    }
}

/// The names and values of a query or a form, decoded but otherwise as they were given.
pub(crate) fn pairs<'a>(
    form: &'a str,
    separators: &'a [char],
) -> impl Iterator<Item = Result<(String, String), Invalid>> + 'a {
    form.split(separators)
        .filter(|pair| !pair.is_empty())
        .map(|pair| {
            let decode = |text: &str| {
                let bytes = percent_encoding::percent_decode_str(&text.replace('+', " ")).collect();
                String::from_utf8(bytes).map_err(|_| {
                    Invalid::expected("parameters", quoted(pair), "percent-encoded UTF-8")
                })
            };
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            Ok((decode(name)?, decode(value)?))
        })
}

impl FromIterator<(String, String)> for Params {
    fn from_iter<T: IntoIterator<Item = (String, String)>>(pairs: T) -> Self {
        let mut params = Self::default();
        pairs
            .into_iter()
            .for_each(|(name, value)| params.add(&name, value.into()));
        params
    }
}

/// `Retention_Time`, `retention-time` and `selected[]` are all spellings that people use.
fn canonical(name: &str) -> String {
    name.trim()
        .trim_end_matches("[]")
        .to_ascii_lowercase()
        .replace('_', "-")
}

/// A JSON value as an error message repeats it.
pub(crate) fn shown(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        other => {
            let text = other.to_string();
            text.char_indices()
                .nth(80)
                .map_or(text.clone(), |(cut, _)| format!("{}...", &text[..cut]))
        }
    }
}

impl Params {
    fn from_form(form: &str) -> Result<Self, Invalid> {
        pairs(form, &['&']).collect()
    }

    fn from_json(text: &str) -> Result<Self, Invalid> {
        let mut params = Self::default();
        match body::parse_json("body", text)? {
            Value::Object(members) => members
                .into_iter()
                .for_each(|(name, value)| params.add(&name, value)),
            other => return Err(Invalid::expected("body", shown(&other), "a JSON object")),
        }
        Ok(params)
    }

    fn add(&mut self, name: &str, value: Value) {
        let values = self.0.entry(canonical(name)).or_default();
        values.extend(Some(value).filter(|it| !it.is_null()));
    }

    /// For the rare parameter of which null does not just mean that it is absent.
    pub(crate) fn was_null(&self, name: &str) -> bool {
        self.0.get(&canonical(name)).is_some_and(Vec::is_empty)
    }

    /// Supplies a value for a parameter that the request left out.
    pub(crate) fn default_to(&mut self, name: &str, value: Value) {
        let values = self.0.entry(canonical(name)).or_default();
        values.extend(values.is_empty().then_some(value));
    }

    pub(crate) fn remove(&mut self, name: &str) {
        self.0.remove(&canonical(name));
    }

    /// The names given, in lower case and with hyphens.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0
            .iter()
            .filter(|it| !it.1.is_empty())
            .map(|it| it.0.as_str())
    }

    /// For a route on which a parameter that was passed over would change the result unnoticed.
    pub(crate) fn refuse_others(&self, known: &[&str]) -> Result<(), Invalid> {
        let stranger = self
            .names()
            .find(|name| known.iter().all(|it| canonical(it) != *name));
        match stranger.map(|name| name.replace('-', "_")) {
            None => Ok(()),
            Some(name) if known.is_empty() => {
                Err(Invalid::expected("parameters", quoted(&name), "none"))
            }
            Some(name) => Err(Invalid::not_among(
                "parameters",
                &name,
                known.iter().copied(),
            )),
        }
    }

    /// Each value of a parameter that may be repeated, commas and all.
    pub(crate) fn texts(&self, name: &str) -> Vec<String> {
        Vec::from_iter(
            self.all(name)
                .iter()
                .filter_map(Value::as_str)
                .map(str::to_owned),
        )
    }

    /// From the epoch on. One without a zone is in `zone`.
    pub(crate) fn instant(
        &self,
        name: &str,
        zone: Option<&TimeZone>,
    ) -> Result<Option<Time>, Invalid> {
        let accepted = "seconds since the epoch, or a time such as 2026-01-31T12:00:00Z";
        self.convert(name, accepted, |value| {
            as_instant(value, zone).filter(|it| (0..LATEST).contains(it))
        })
    }

    fn all(&self, name: &str) -> &[Value] {
        self.0.get(&canonical(name)).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn single(&self, name: &str) -> Result<Option<&Value>, Invalid> {
        let Some((first, rest)) = self.all(name).split_first() else {
            return Ok(None);
        };
        match rest.iter().find(|other| *other != first) {
            Some(other) => Err(Invalid::expected(
                name,
                format!("both {} and {}", shown(first), shown(other)),
                "one value",
            )),
            None => Ok(Some(first)),
        }
    }

    /// Converts a parameter, or says that `accepted` was expected. A form's empty field is absent.
    pub(crate) fn convert<T>(
        &self,
        name: &str,
        accepted: &str,
        convert: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<Option<T>, Invalid> {
        let value = self
            .single(name)?
            .filter(|value| value.as_str().is_none_or(|text| !text.trim().is_empty()));
        value
            .map(|value| {
                convert(value).ok_or_else(|| Invalid::expected(name, shown(value), accepted))
            })
            .transpose()
    }

    pub(crate) fn text(&self, name: &str) -> Result<Option<String>, Invalid> {
        self.convert(name, "a string", |value| value.as_str().map(str::to_owned))
    }

    /// A whole number. A fraction is cut off, as browsers send pixel positions unrounded.
    pub(crate) fn integer(
        &self,
        name: &str,
        range: RangeInclusive<u64>,
    ) -> Result<Option<u64>, Invalid> {
        let accepted = match (range.start(), range.end()) {
            (least, &u64::MAX) => format!("a whole number, {least} or more"),
            (least, most) => format!("a whole number from {least} to {most}"),
        };
        self.convert(name, &accepted, |value| {
            as_integer(value).filter(|it| range.contains(it))
        })
    }

    pub(crate) fn boolean(&self, name: &str) -> Result<Option<bool>, Invalid> {
        self.convert(name, "true or false", as_boolean)
    }

    /// One of a few words.
    pub(crate) fn choice<T: Copy>(
        &self,
        name: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, Invalid> {
        let words: Vec<_> = choices.iter().map(|choice| choice.0).collect();
        self.convert(name, &words.join(" or "), |value| {
            let word = value.as_str()?.trim();
            choices
                .iter()
                .find(|choice| choice.0.eq_ignore_ascii_case(word))
                .map(|choice| choice.1)
        })
    }

    /// A list: one string is split on commas; repeats and JSON arrays are taken as they are.
    pub(crate) fn list(&self, name: &str) -> Result<Vec<String>, Invalid> {
        let items = match self.all(name) {
            [Value::String(text)]
                if text.trim_start().starts_with('[')
                    && let Ok(Value::Array(items)) = serde_json::from_str(text) =>
            {
                items
            }
            [Value::String(text)] => text
                .split(',')
                .filter(|item| !item.is_empty())
                .map(Value::from)
                .collect(),
            [Value::Array(items)] => items.clone(),
            items => items.to_vec(),
        };
        let as_text = |item| match item {
            Value::String(text) => Ok(text),
            Value::Number(number) => Ok(number.to_string()),
            other => Err(Invalid::expected(name, shown(&other), "a list of strings")),
        };
        items.into_iter().map(as_text).collect()
    }
}

pub(crate) fn as_real(value: &Value) -> Option<f64> {
    value
        .as_f64()
        .or_else(|| value.as_str()?.trim().parse().ok())
        .filter(|real: &f64| real.is_finite())
}

pub(crate) fn as_boolean(value: &Value) -> Option<bool> {
    match value
        .as_str()
        .map_or_else(|| value.to_string(), |it| it.trim().to_ascii_lowercase())
        .as_str()
    {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

pub(crate) fn as_instant(value: &Value, zone: Option<&TimeZone>) -> Option<Time> {
    value
        .as_f64()
        .map_or_else(|| time::parse(value.as_str()?, zone), time::from_seconds)
}

pub(crate) fn as_integer(value: &Value) -> Option<u64> {
    let exact = value
        .as_u64()
        .or_else(|| value.as_str()?.trim().parse().ok());
    exact.or_else(|| {
        as_real(value)
            .filter(|real| (0.0..u64::MAX as f64).contains(real))
            .map(|real| real as u64)
    })
}

/// The error for a parameter that must be given.
pub(crate) fn missing(name: &str, accepted: impl std::fmt::Display) -> Invalid {
    Invalid::expected(name, "nothing", accepted)
}
