//! The TSDS API, at `/tsds/services`: four services, each with methods that a parameter chooses.

mod admin;
mod call;
mod evaluation;
mod field_values;
mod language;
mod measurements;
mod metadata;
mod optional;
mod push;
mod query;
mod relaxed;
mod types;

use crate::access::Audience;
use crate::caller::Use;
use crate::error::ApiError;
use crate::reply;
use crate::routes::Route;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::json;

pub(crate) fn routes() -> Vec<Route> {
    let [reading, writing] = [Use::Reading, Use::Writing].map(Audience::History);
    let path = |service: &str| format!("/tsds/services/{service}.cgi");
    let services = |method: Method| {
        [
            Route::new(method.clone(), path("metadata"), reading, metadata::serve),
            Route::new(method.clone(), path("query"), reading, query::serve),
            Route::new(method.clone(), path("push"), writing, push::serve),
            Route::new(method, path("admin"), writing, admin::serve),
        ]
    };
    Vec::from_iter([Method::GET, Method::POST].into_iter().flat_map(services))
}

/// Upstream answers an invalid request with 200, and its clients read the cause only then.
pub(crate) fn render_error(error: &ApiError) -> Response {
    let mut body = json!({ "error": 1, "error_text": error.message, "results": null });
    if let Some(detail) = &error.detail {
        body["mistake"] = json!(detail);
    }
    (error.status_or(StatusCode::OK), reply::json(&body)).into_response()
}
