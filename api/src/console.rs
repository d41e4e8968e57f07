//! Serves the web console's files.

use crate::error::ApiError;
use axum::http::header::{ACCEPT, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY};
use axum::http::{HeaderMap, Method, Uri};
use axum::response::{IntoResponse, Redirect, Response};

/// The page shows names that any process on the host can choose.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

/// A browser is sent to the console, and any other client is told where the API is.
pub(crate) async fn root(
    method: Method,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Redirect, ApiError> {
    let accept = headers.get(ACCEPT).and_then(|value| value.to_str().ok());
    if accept.is_some_and(|it| it.contains("text/html")) {
        return Ok(redirect().await);
    }
    Err(ApiError::no_route(method, uri).await)
}

pub(crate) async fn redirect() -> Redirect {
    Redirect::temporary("/console/")
}

pub(crate) async fn file(
    method: Method,
    uri: Uri,
    request: HeaderMap,
) -> Result<Response, ApiError> {
    let name = uri
        .path()
        .strip_prefix("/console/")
        .filter(|name| !name.is_empty());
    let Some((media_type, bytes)) = calor_console::file(name.unwrap_or("index.html")) else {
        return Err(ApiError::no_route(method, uri).await);
    };
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, POLICY),
        (REFERRER_POLICY, "no-referrer"),
    ];
    // The page cannot read its own request, but it can read this header of the reply.
    let is_foreign = request
        .get("sec-fetch-site")
        .is_some_and(|site| site != "none" && site != "same-origin");
    Ok((
        headers,
        is_foreign.then_some([("server-timing", "foreign")]),
        bytes,
    )
        .into_response())
}
