//! Errors, in the one shape that clients get.

use crate::reply;
use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderName, Method, StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Response};
use calor_aggregator::StoreError;
use calor_model::{Invalid, Refusal, quoted};
use serde_json::json;

#[derive(Debug)]
pub(crate) struct ApiError {
    status: StatusCode,
    message: String,
    headers: Vec<(HeaderName, &'static str)>,
}

impl ApiError {
    pub(crate) fn new(status: StatusCode, message: impl ToString) -> Self {
        Self {
            status,
            message: message.to_string(),
            headers: Vec::new(),
        }
    }

    pub(crate) fn with_header(mut self, name: HeaderName, value: &'static str) -> Self {
        self.headers.push((name, value));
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

    /// Clients of Cloud Analytics expect 404 for a wrong method too.
    pub(crate) async fn no_route(method: Method, uri: Uri) -> Self {
        let path = quoted(uri.path());
        Self::not_found(format!(
            "there is no {method} {path}; start at GET /ca or POST /ca/instrumentations"
        ))
    }
}

impl From<Invalid> for ApiError {
    fn from(invalid: Invalid) -> Self {
        Self::new(StatusCode::CONFLICT, invalid)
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
        let code = match self.status {
            StatusCode::NOT_FOUND => "ECA_NOENT",
            StatusCode::REQUEST_TIMEOUT => "ECA_TIMEDOUT",
            StatusCode::SERVICE_UNAVAILABLE => "ECA_NORESOURCE",
            StatusCode::INTERNAL_SERVER_ERROR => "ECA_UNKNOWN",
            _ => "ECA_INVAL",
        };
        if self.status.is_server_error() && !self.headers.iter().any(|it| it.0 == RETRY_AFTER) {
            tracing::error!("{}", self.message);
        }
        let body = json!({ "error": { "code": code, "message": self.message } });
        (self.status, AppendHeaders(self.headers), reply::json(&body)).into_response()
    }
}
