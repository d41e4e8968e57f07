//! The Librato API, at `/v1/measurements` and `/v1/metrics`.

mod definitions;
mod judging;
mod metrics;
mod names;
mod payload;
mod registrar;
mod request;
mod retrieve;
mod submit;
mod tags;

use crate::access::Audience;
use crate::caller::{Caller, Use};
use crate::error::ApiError;
use crate::reply;
use crate::routes::Route;
use axum::extract::Request;
use axum::handler::Handler;
use axum::http::header::RETRY_AFTER;
use axum::http::{Method, StatusCode};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use calor_history::{SECOND, now};
use serde_json::json;

pub(crate) fn routes() -> Vec<Route> {
    macro_rules! metered {
        ($($method:ident $path:literal $purpose:ident $handler:path;)+) => {
            vec![$(Route::new(Method::$method, $path, Audience::History(Use::$purpose), $handler.layer(from_fn(meter)))),+]
        };
    }
    metered! {
        POST "/v1/measurements" Writing submit::tagged;
        GET "/v1/measurements/{name}" Reading retrieve::get;
        GET "/v1/metrics" Reading metrics::list;
        POST "/v1/metrics" Writing submit::legacy;
        DELETE "/v1/metrics" Writing metrics::delete_several;
        GET "/v1/metrics/{name}" Reading metrics::get;
        PUT "/v1/metrics/{name}" Writing metrics::put;
        DELETE "/v1/metrics/{name}" Writing metrics::delete;
    }
}

/// Counts the request against its token, and says in the reply how that stands.
async fn meter(caller: Caller, request: Request, next: Next) -> Response {
    let (limit, now) = (caller.app.options.librato_requests, now());
    let allowance = caller
        .app
        .librato_requests
        .ask(&caller.holder.name, limit, now);
    let response = if allowance.is_granted {
        next.run(request).await
    } else {
        let problem =
            format!("this token may make {limit} requests a minute (librato.requests_per_minute)");
        let error = ApiError::new(StatusCode::TOO_MANY_REQUESTS, problem);
        error
            .with_header(RETRY_AFTER, allowance.seconds_to_wait(now))
            .into_response()
    };
    let (remaining, reset) = (allowance.remaining, allowance.reset / SECOND);
    let headers = [
        (
            "x-librato-ratelimit-std",
            format!("limit={limit},remaining={remaining},reset={reset}"),
        ),
        ("x-ratelimit-limit", limit.to_string()),
        ("x-ratelimit-remaining", remaining.to_string()),
        ("x-ratelimit-reset", reset.to_string()),
    ];
    (headers, response).into_response()
}

/// `errors` has `params`, with a list of messages for each parameter, or else `request`, with one
/// list. Clients have crashed on other shapes.
pub(crate) fn render_error(error: &ApiError) -> Response {
    let (status, message) = (error.status_or(StatusCode::BAD_REQUEST), &error.message);
    let blamed = message
        .split_once(": ")
        .filter(|it| status == StatusCode::BAD_REQUEST && !it.0.contains(' '));
    let errors = match (&error.detail, blamed) {
        (Some(detail), _) => json!(detail),
        (None, Some((parameter, problem))) => json!({ "params": { parameter: [problem] } }),
        (None, None) => json!({ "request": [message] }),
    };
    (
        status,
        reply::json(&json!({ "errors": errors, "request_time": now() / SECOND })),
    )
        .into_response()
}
