//! What every request passes first.
//!
//! The server has no authentication and trusts whoever can reach its loopback address. A browser
//! can, on behalf of any web page; so requests that show a foreign page's hand are refused.

use crate::error::ApiError;
use axum::extract::Request;
use axum::http::header::{CACHE_CONTROL, HOST, ORIGIN, X_CONTENT_TYPE_OPTIONS};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use calor_model::{Invalid, quoted};
use std::borrow::Cow;
use std::net::IpAddr;

pub(crate) async fn admit(mut request: Request, next: Next) -> Response {
    let mut response = match check(request.headers()) {
        Err(error) => error.into_response(),
        Ok(()) if request.method() == Method::OPTIONS => ().into_response(),
        Ok(()) => {
            drop_trailing_slash(&mut request);
            next.run(request).await
        }
    };
    let headers = response.headers_mut();
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

fn check(headers: &HeaderMap) -> Result<(), ApiError> {
    let header = |name: HeaderName| {
        headers
            .get(name)
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
    };
    let forbid = |name, value: &str, accepted| {
        Err(ApiError::new(
            StatusCode::FORBIDDEN,
            Invalid::expected(name, quoted(value), accepted),
        ))
    };
    let host = header(HOST);
    // A page can point its own name at 127.0.0.1, but it cannot change the name that it sends.
    if let Some(host) = host.as_deref().filter(|host| !names_loopback(host)) {
        return forbid("Host", host, "localhost or a loopback address");
    }
    if let Some(origin) = header(ORIGIN) {
        let own = format!("http://{}", host.unwrap_or(Cow::Borrowed("")));
        if !origin.eq_ignore_ascii_case(&own) {
            return forbid("Origin", &origin, "none, or this server's own");
        }
    }
    match header(HeaderName::from_static("x-api-version")) {
        Some(version) if !is_api_version(&version) => {
            let accepted = "ca/ and three numbers, such as ca/0.1.7";
            Err(Invalid::expected("X-API-Version", quoted(&version), accepted).into())
        }
        _ => Ok(()),
    }
}

fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.trim_end_matches('.').eq_ignore_ascii_case("localhost")
            || name
                .parse::<IpAddr>()
                .is_ok_and(|address| address.to_canonical().is_loopback())
    })
}

/// No version changed the meaning of anything, so every well-formed one gets the same replies.
fn is_api_version(version: &str) -> bool {
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let version = version.to_ascii_lowercase();
    version
        .strip_prefix("ca/")
        .is_some_and(|numbers| numbers.split('.').count() == 3 && numbers.split('.').all(is_number))
}

fn drop_trailing_slash(request: &mut Request) {
    let uri = request.uri();
    if let Some(path) = uri.path().strip_suffix('/').filter(|path| !path.is_empty())
        && let Ok(tidy) = format!("{path}?{}", uri.query().unwrap_or_default()).parse()
    {
        *request.uri_mut() = tidy;
    }
}
