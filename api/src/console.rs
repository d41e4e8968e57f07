//! Serves the web console's files.

use crate::error::ApiError;
use crate::paging::Address;
use crate::{dialect, gnocchi};
use axum::http::header::{ACCEPT, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY};
use axum::http::{HeaderMap, Method, Uri};
use axum::response::{IntoResponse, Redirect, Response};

/// The page shows names that any process on the host can choose.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

/// A browser is sent to the console. Any other client is taken for one of Gnocchi's.
pub(crate) async fn root(address: Address, headers: HeaderMap) -> Response {
    let accept = headers.get(ACCEPT).and_then(|value| value.to_str().ok());
    if accept.is_some_and(|it| it.contains("text/html")) {
        return redirect().await.into_response();
    }
    gnocchi::versions(&address)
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
        return Err(dialect::no_route(method, uri).await);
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
