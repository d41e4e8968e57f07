//! Which API a path belongs to, and what each does its own way: tokens, and the shape of errors.

use crate::error::ApiError;
use crate::params::pairs;
use crate::{cloudhealth, gnocchi, librato, tsds};
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri};
use axum::response::Response;
use base64::Engine;
use calor_model::quoted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// Cloud Analytics, and Calor's own routes.
    Own,
    Gnocchi,
    Librato,
    CloudHealth,
    Tsds,
}

impl Dialect {
    pub(crate) fn of(path: &str) -> Self {
        let mut parts = path.split('/').filter(|part| !part.is_empty());
        match (
            parts.next().unwrap_or_default(),
            parts.next().unwrap_or_default(),
        ) {
            (_, "analytics") => Self::Own,
            ("v1", "measurements" | "metrics" | "annotations" | "alerts" | "spaces") => {
                Self::Librato
            }
            ("v1", _) => Self::Gnocchi,
            ("metrics", "v1") => Self::CloudHealth,
            ("tsds", _) => Self::Tsds,
            _ => Self::Own,
        }
    }

    /// The token of a request, wherever this API's clients put it.
    pub(crate) fn token(self, parts: &Parts) -> Option<String> {
        let header = |name: &str| Some(parts.headers.get(name)?.to_str().ok()?.to_owned());
        let own = match self {
            Self::Gnocchi => header("x-auth-token"),
            Self::CloudHealth => {
                let mut all = pairs(parts.uri.query().unwrap_or_default(), &['&']).flatten();
                all.find(|it| it.0.replace('-', "_").eq_ignore_ascii_case("api_key"))
                    .map(|it| it.1)
            }
            _ => None,
        };
        own.or_else(|| match basic_credentials(&parts.headers) {
            // gnocchiclient and AppOptics have a user and no password.
            Some((user, password)) if password.is_empty() && self != Self::Own => Some(user),
            Some((_, password)) => Some(password),
            None => authorization(&parts.headers, "bearer").map(str::to_owned),
        })
    }

    /// How a client without a token is told to give one.
    pub(crate) fn token_advice(self) -> &'static str {
        match self {
            Self::Own | Self::Librato | Self::Tsds => {
                "send it as `Authorization: Bearer TOKEN`, or as the Basic password"
            }
            Self::Gnocchi => "send it as X-Auth-Token, or as the Basic user",
            Self::CloudHealth => "send it as api_key, or as `Authorization: Bearer TOKEN`",
        }
    }

    /// Gives an error the shape that this API's clients read.
    pub(crate) fn reword(self, mut response: Response, accept: Option<&HeaderValue>) -> Response {
        let Some(error) = response.extensions_mut().remove::<ApiError>() else {
            return response;
        };
        let (new, body) = match self {
            Self::Own => return response,
            Self::Gnocchi => gnocchi::render_error(&error, accept),
            Self::Librato => librato::render_error(&error),
            Self::CloudHealth => cloudhealth::render_error(&error),
            Self::Tsds => tsds::render_error(&error),
        }
        .into_parts();
        let mut head = response.into_parts().0;
        head.status = new.status;
        head.headers.remove(axum::http::header::CONTENT_LENGTH);
        head.headers.extend(new.headers);
        Response::from_parts(head, body)
    }
}

fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (given, rest) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then_some(rest.trim())
}

/// The user and the password.
pub(crate) fn basic_credentials(headers: &HeaderMap) -> Option<(String, String)> {
    let pair = base64::engine::general_purpose::STANDARD
        .decode(authorization(headers, "basic")?)
        .ok()?;
    let (user, password) = str::from_utf8(&pair).ok()?.split_once(':')?;
    Some((user.into(), password.into()))
}

pub(crate) async fn no_route(method: Method, uri: Uri) -> ApiError {
    let path = quoted(uri.path());
    match Dialect::of(uri.path()) {
        Dialect::Own => ApiError::not_found(format!(
            "there is no {method} {path}; start at GET /ca or POST /ca/instrumentations"
        )),
        _ => ApiError::not_found(format!("there is no {path}")),
    }
}

pub(crate) async fn wrong_method(method: Method, uri: Uri) -> ApiError {
    match Dialect::of(uri.path()) {
        // Clients of Cloud Analytics expect 404 for this too.
        Dialect::Own => no_route(method, uri).await,
        _ => ApiError::new(
            StatusCode::METHOD_NOT_ALLOWED,
            format!("{} does not take {method}", quoted(uri.path())),
        ),
    }
}
