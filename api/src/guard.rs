//! What every request passes first.
//!
//! A browser can reach a loopback address on behalf of any web page, and an open server trusts
//! whoever reaches it. So requests that show a foreign page's hand are refused.

use crate::dialect::Dialect;
use crate::error::ApiError;
use crate::{App, Shared};
use axum::extract::Request;
use axum::http::header::{self, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use calor_model::{Invalid, quoted};
use std::net::IpAddr;

const CROSS_ORIGIN: [(HeaderName, &str); 3] = [
    (
        header::ACCESS_CONTROL_ALLOW_METHODS,
        "GET, POST, PUT, PATCH, DELETE",
    ),
    (
        header::ACCESS_CONTROL_ALLOW_HEADERS,
        "Authorization, Content-Type, If-Match, If-None-Match, X-API-Version, X-Auth-Token, \
        X-Calor-Customer, X-Project-Id, X-Roles, X-User-Id",
    ),
    (
        header::ACCESS_CONTROL_EXPOSE_HEADERS,
        "ETag, Link, Location, Retry-After",
    ),
];

pub(crate) async fn admit(app: Shared, mut request: Request, next: Next) -> Response {
    let is_allowed = |origin: &&HeaderValue| {
        let mut allowed = app.options.allowed_origins.iter();
        allowed.any(|it| it.as_bytes().eq_ignore_ascii_case(origin.as_bytes()))
    };
    let guest = request.headers().get(ORIGIN).filter(is_allowed).cloned();
    let (dialect, accept) = (
        Dialect::of(request.uri().path()),
        request.headers().get(header::ACCEPT).cloned(),
    );
    let response = match check(&app, request.headers(), guest.is_some()) {
        Err(error) => error.into_response(),
        Ok(()) if request.method() == Method::OPTIONS => ().into_response(),
        Ok(()) => {
            tidy_path(&mut request, dialect);
            next.run(request).await
        }
    };
    let mut response = dialect.reword(response, accept.as_ref());
    let headers = response.headers_mut();
    headers.insert(
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    );
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    if let Some(origin) = guest {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.extend(CROSS_ORIGIN.map(|(name, value)| (name, HeaderValue::from_static(value))));
    }
    response
}

fn check(app: &App, headers: &HeaderMap, origin_is_allowed: bool) -> Result<(), ApiError> {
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
    if let Some(host) = host.as_deref().filter(|host| !names_loopback(host))
        && app.credentials().tokens.is_none()
    {
        return forbid(
            "Host",
            host,
            "localhost or a loopback address, since this server has no tokens",
        );
    }
    if let Some(origin) = header(ORIGIN).filter(|_| !origin_is_allowed) {
        // A proxy in front may speak TLS where we do not.
        let is_own = |scheme| {
            origin.eq_ignore_ascii_case(&format!(
                "{scheme}://{}",
                host.as_deref().unwrap_or_default()
            ))
        };
        if !is_own("http") && !is_own("https") {
            return forbid(
                "Origin",
                &origin,
                "none, this server's own, or one of allowed_origins",
            );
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

/// Marks a request whose path ended with a slash.
#[derive(Clone, Copy)]
pub(crate) struct TrailingSlash;

/// Clients leave a slash at the end, and join a part that ends with one to a part that starts with one.
fn tidy_path(request: &mut Request, dialect: Dialect) {
    let (uri, path) = (request.uri(), request.uri().path());
    let bare = path
        .strip_suffix('/')
        .filter(|it| !["", "/console"].contains(it));
    let tidy = match dialect {
        // There an empty part is a customer or an id that a script left out.
        Dialect::Own => bare.unwrap_or(path).to_owned(),
        _ => path
            .split('/')
            .filter(|it| !it.is_empty())
            .flat_map(|it| ["/", it])
            .collect(),
    };
    let has_slash = bare.is_some();
    if tidy != path
        && let Ok(tidy) = format!("{tidy}?{}", uri.query().unwrap_or_default()).parse()
    {
        *request.uri_mut() = tidy;
        if has_slash {
            request.extensions_mut().insert(TrailingSlash);
        }
    }
}
