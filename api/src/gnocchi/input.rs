//! Reads a request's JSON. A fault is told in Gnocchi's words, which scripts look for, with its place.

use crate::App;
use crate::body::{Upload, check_is_json, parse_json};
use crate::error::ApiError;
use crate::params::{as_boolean, as_instant, as_real, shown};
use crate::time;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use calor_history::{LATEST, Time, now};
use calor_model::parse_seconds;
use jiff::tz::TimeZone;
use serde_json::Value;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

const MAX_DEFINITION_BYTES: usize = 1 << 20;
pub(super) const MAX_NAME: usize = 255;
pub(super) const TIMESTAMPS: &str =
    "ISO 8601, seconds since the epoch, or a time from now such as \"-2 days\"";

/// It is judged only when it is asked for, after whatever else may be wrong with the request.
pub(super) struct Body {
    upload: Upload,
    media_type: Result<(), ApiError>,
}

impl FromRequest<Arc<App>> for Body {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, ApiError> {
        Ok(Self {
            media_type: check_is_json(request.headers()),
            upload: Upload::from_request(request, app).await?,
        })
    }
}

impl Body {
    /// Anything but measures. It is parsed while other writers wait.
    pub(super) fn json(&self) -> Result<Value, ApiError> {
        if self.upload.text().len() > MAX_DEFINITION_BYTES {
            let problem = format!("a body without measures may have {MAX_DEFINITION_BYTES} bytes");
            return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, problem));
        }
        self.measures()
    }

    pub(super) fn measures(&self) -> Result<Value, ApiError> {
        self.media_type.clone()?;
        Ok(parse_json("Unable to decode body", self.upload.text())?)
    }

    pub(super) fn json_if_any(&self) -> Result<Option<Value>, ApiError> {
        (!self.upload.text().trim().is_empty())
            .then(|| self.json())
            .transpose()
    }
}

pub(super) fn as_timestamp(value: &Value) -> Option<Time> {
    let relative = || time::relative(value.as_str()?, now());
    as_instant(value, Some(&TimeZone::UTC)).or_else(relative)
}

/// Above zero.
pub(super) fn as_duration(value: &Value) -> Option<Time> {
    let seconds = value.as_f64().or_else(|| parse_seconds(value.as_str()?))?;
    time::from_seconds(seconds).filter(|it| (1..LATEST).contains(it))
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

/// A value, and the way to it from the top of the body.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub(super) value: &'a Value,
    place: Option<(&'a Input<'a>, Step<'a>)>,
}

impl fmt::Display for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.place {
            None => f.write_str("data"),
            Some((parent, Step::Key(key))) => write!(f, "{parent}['{key:.80}']"),
            Some((parent, Step::Index(index))) => write!(f, "{parent}[{index}]"),
        }
    }
}

impl<'a> Input<'a> {
    pub(super) fn new(value: &'a Value) -> Self {
        Self { value, place: None }
    }

    fn child(&'a self, step: Step<'a>, value: &'a Value) -> Self {
        Self {
            value,
            place: Some((self, step)),
        }
    }

    pub(super) fn fault(&self, problem: impl fmt::Display) -> ApiError {
        let role = if matches!(self.place, Some((_, Step::Key(_)))) {
            " for dictionary value"
        } else {
            ""
        };
        ApiError::invalid(format!("Invalid input: {problem}{role} @ {self}"))
    }

    pub(super) fn wrong(&self, accepted: impl fmt::Display) -> ApiError {
        let fault = self.fault("not a valid value").message;
        ApiError::invalid(format!(
            "{fault}: got {}, expected {accepted}",
            shown(self.value)
        ))
    }

    pub(super) fn convert<T>(
        &self,
        accepted: impl fmt::Display,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<T, ApiError> {
        convert(self.value).ok_or_else(|| self.wrong(accepted))
    }

    pub(super) fn items(&'a self) -> Result<impl ExactSizeIterator<Item = Self>, ApiError> {
        let items = self
            .value
            .as_array()
            .ok_or_else(|| self.fault("expected a list"))?;
        Ok(items
            .iter()
            .enumerate()
            .map(|(index, value)| self.child(Step::Index(index), value)))
    }

    pub(super) fn members(&'a self) -> Result<impl Iterator<Item = (&'a str, Self)>, ApiError> {
        let members = self
            .value
            .as_object()
            .ok_or_else(|| self.fault("expected a dictionary"))?;
        Ok(members
            .iter()
            .map(|(key, value)| (key.as_str(), self.child(Step::Key(key), value))))
    }

    /// Checks that it is an object with no other keys.
    pub(super) fn with_keys(&'a self, known: &[&str]) -> Result<&'a Self, ApiError> {
        match self.members()?.find(|it| !known.contains(&it.0)) {
            None => Ok(self),
            Some((_, extra)) => Err(ApiError::invalid(format!(
                "Invalid input: extra keys not allowed @ {extra}: expected one of {}",
                known.join(", ")
            ))),
        }
    }

    /// A member that is there, even as null.
    pub(super) fn given(&'a self, key: &'a str) -> Option<Self> {
        Some(self.child(Step::Key(key), self.value.get(key)?))
    }

    /// Reads a member, unless it is absent or null.
    pub(super) fn optional<T>(
        &'a self,
        key: &'a str,
        read: impl FnOnce(&Self) -> Result<T, ApiError>,
    ) -> Result<Option<T>, ApiError> {
        self.given(key)
            .filter(|it| !it.value.is_null())
            .map(|it| read(&it))
            .transpose()
    }

    pub(super) fn required(&'a self, key: &'a str) -> Result<Self, ApiError> {
        self.given(key).ok_or_else(|| {
            ApiError::invalid(format!(
                "Invalid input: required key not provided @ {self}['{key}']"
            ))
        })
    }

    pub(super) fn text(&self, length: RangeInclusive<usize>) -> Result<String, ApiError> {
        let accepted = format_args!(
            "a string of {} to {} characters",
            length.start(),
            length.end()
        );
        self.convert(accepted, |it| {
            it.as_str()
                .filter(|it| length.contains(&it.chars().count()))
                .map(str::to_owned)
        })
    }

    pub(super) fn name(&self) -> Result<String, ApiError> {
        self.text(1..=MAX_NAME)
    }

    pub(super) fn number(&self) -> Result<f64, ApiError> {
        self.convert("a finite number", as_real)
    }

    pub(super) fn whole(&self, range: RangeInclusive<u64>) -> Result<u64, ApiError> {
        let accepted = format_args!("a whole number from {} to {}", range.start(), range.end());
        let whole = |value| {
            as_real(value)
                .filter(|it| it.fract() == 0.0 && *it >= 0.0)
                .map(|it| it as u64)
        };
        self.convert(accepted, |value| {
            whole(value).filter(|it| range.contains(it))
        })
    }

    pub(super) fn flag(&self) -> Result<bool, ApiError> {
        self.convert("true or false", as_boolean)
    }

    pub(super) fn duration(&self) -> Result<Time, ApiError> {
        self.convert(
            "a time above zero, in seconds or such as \"1 hour\" or \"0:30:00\"",
            as_duration,
        )
    }

    pub(super) fn timestamp(&self) -> Result<Time, ApiError> {
        match self.convert(TIMESTAMPS, as_timestamp)? {
            ..0 => Err(self.fault("Timestamp must be after Epoch")),
            LATEST.. => Err(self.wrong("a time before the year 9999; a number is in seconds")),
            time => Ok(time),
        }
    }
}
