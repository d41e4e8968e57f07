//! Errors, and the shape that Cloud Analytics gives them. Each other dialect rewords them.

use crate::reply;
use axum::Extension;
use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderName, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};
use calor_aggregator::StoreError;
use calor_model::{Invalid, Refusal};
use serde_json::{Value, json};

#[derive(Clone, Debug)]
pub(crate) struct ApiError {
    /// `None` if the request is invalid, for which each API has a status of its own.
    status: Option<StatusCode>,
    pub(crate) message: String,
    /// What an API says in place of the message, to clients that look into it.
    pub(crate) detail: Option<Box<Value>>,
    headers: Vec<(HeaderName, String)>,
}

impl ApiError {
    pub(crate) fn new(status: StatusCode, message: impl ToString) -> Self {
        Self {
            status: Some(status),
            ..Self::invalid(message)
        }
    }

    pub(crate) fn invalid(message: impl ToString) -> Self {
        Self {
            status: None,
            message: message.to_string(),
            detail: None,
            headers: Vec::new(),
        }
    }

    pub(crate) fn status_or(&self, of_invalid: StatusCode) -> StatusCode {
        self.status.unwrap_or(of_invalid)
    }

    pub(crate) fn with_header(mut self, name: HeaderName, value: impl ToString) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }

    pub(crate) fn with_detail(mut self, detail: Value) -> Self {
        self.detail = Some(detail.into());
        self
    }

    /// A limit has been reached that will soon have room again.
    pub(crate) fn busy(message: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, message).with_header(RETRY_AFTER, "1")
    }

    pub(crate) fn not_found(message: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    /// A fault of ours.
    pub(crate) fn internal(cause: impl ToString) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, cause)
    }
}

impl From<Invalid> for ApiError {
    fn from(invalid: Invalid) -> Self {
        Self::invalid(invalid)
    }
}

impl From<calor_history::Error> for ApiError {
    fn from(error: calor_history::Error) -> Self {
        use calor_history::Error::{Damaged, Failed, Inexact, Limit, Refused};
        match error {
            Limit(_) | Refused(_) | Inexact => Self::invalid(error),
            Failed(_) => Self::new(StatusCode::SERVICE_UNAVAILABLE, error),
            Damaged(_) => Self::internal(error),
        }
    }
}

impl From<calor_aggregator::Error> for ApiError {
    fn from(error: calor_aggregator::Error) -> Self {
        use calor_aggregator::Error::{Invalid, NotFound, Refused, Store};
        let status = match error {
            NotFound(_) => StatusCode::NOT_FOUND,
            Invalid(_)
            | Store(StoreError::TooMuch(_))
            | Refused(Refusal::Limit(_) | Refusal::Unsupported(_)) => StatusCode::CONFLICT,
            Store(_) | Refused(Refusal::Failed(_)) => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let status = self.status_or(StatusCode::CONFLICT);
        let code = match status {
            StatusCode::NOT_FOUND => "ECA_NOENT",
            StatusCode::REQUEST_TIMEOUT => "ECA_TIMEDOUT",
            StatusCode::SERVICE_UNAVAILABLE => "ECA_NORESOURCE",
            StatusCode::INTERNAL_SERVER_ERROR => "ECA_UNKNOWN",
            _ => "ECA_INVAL",
        };
        if status.is_server_error() && !self.headers.iter().any(|it| it.0 == RETRY_AFTER) {
            tracing::error!("{}", self.message);
        }
        let body = json!({ "error": { "code": code, "message": self.message } });
        let headers = AppendHeaders(self.headers.clone());
        (status, headers, Extension(self), reply::json(&body)).into_response()
    }
}
