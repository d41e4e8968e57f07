//! CloudHealth's Metrics API, at `/metrics/v1`.
//!
//! Each key of an asset, such as `cpu:used:percent.avg`, is a series with a point for each hour.

mod assets;
mod calendar;
mod datasets;
mod retrieve;
mod upload;

pub use assets::parse_instance_id;

use crate::access::Audience;
use crate::caller::Use;
use crate::error::ApiError;
use crate::reply;
use crate::routes::Route;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::json;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::new(
            Method::GET,
            "/metrics/v1",
            Audience::History(Use::Reading),
            retrieve::get,
        ),
        // The token may be in the body, so the handler admits the caller.
        Route::new(Method::POST, "/metrics/v1", Audience::Public, upload::post),
    ]
}

pub(crate) fn render_error(error: &ApiError) -> Response {
    let mut body = error.detail.as_deref().cloned().unwrap_or(json!({}));
    body["error"] = error.message.as_str().into();
    (error.status_or(StatusCode::BAD_REQUEST), reply::json(&body)).into_response()
}
