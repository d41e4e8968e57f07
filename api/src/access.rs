//! Who a request is from, and what their role allows.

use crate::ca::Scope;
use crate::caller::{Caller, Use};
use crate::dialect::Dialect;
use crate::error::ApiError;
use crate::{App, Shared, reply};
use axum::extract::FromRequestParts;
use axum::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::Response;
use calor_model::Customer;
use ring::digest::{SHA256, digest};
use serde_json::json;
use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    Admin,
    /// Sees everything, and changes nothing.
    Reader,
    /// Does anything in its own scope, and nothing outside it.
    Customer(Customer),
}

impl Role {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::Reader => "reader",
            Self::Customer(_) => "customer",
        }
    }

    pub fn customer(&self) -> Option<&Customer> {
        match self {
            Self::Customer(customer) => Some(customer),
            _ => None,
        }
    }
}

/// Whoever has a token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Holder {
    /// `None` on an open server.
    pub name: Option<String>,
    pub role: Role,
}

/// All that is kept of a token. Tokens are long and random, so a quick hash is enough; and the time
/// that a lookup takes says nothing of use about one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TokenHash(String);

impl TokenHash {
    pub fn of(token: &str) -> Self {
        let bytes = digest(&SHA256, token.as_bytes());
        Self(
            bytes
                .as_ref()
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect(),
        )
    }
}

impl fmt::Display for TokenHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sha256:{}", self.0)
    }
}

impl FromStr for TokenHash {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_ascii_lowercase();
        let digits = text
            .strip_prefix("sha256:")
            .filter(|it| it.len() == 64 && it.bytes().all(|it| it.is_ascii_hexdigit()));
        digits
            .map(|it| Self(it.into()))
            .ok_or("sha256: and 64 hexadecimal digits, as `calor token new` writes it")
    }
}

pub type Tokens = HashMap<TokenHash, Holder>;

impl FromRequestParts<Arc<App>> for Holder {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, ApiError> {
        Self::of(app, parts, Dialect::of(parts.uri.path()).token(parts))
    }
}

impl Holder {
    pub(crate) fn of(app: &App, parts: &Parts, token: Option<String>) -> Result<Self, ApiError> {
        let Some(tokens) = &app.credentials().tokens else {
            return Ok(Self {
                name: None,
                role: Role::Admin,
            });
        };
        let problem = match token {
            Some(token) => match tokens.get(&TokenHash::of(token.trim())) {
                Some(holder) => return Ok(holder.clone()),
                None => {
                    "this token is not one of this server's; a new one counts once the server has reloaded".into()
                }
            },
            None => format!("this server needs a token: {}", Dialect::of(parts.uri.path()).token_advice()),
        };
        let error = ApiError::new(StatusCode::UNAUTHORIZED, problem)
            .with_header(WWW_AUTHENTICATE, "Bearer realm=\"calor\"");
        // Some clients send a password only when asked. A script's browser would show its own dialog.
        let is_script = parts
            .headers
            .get("sec-fetch-mode")
            .is_some_and(|mode| mode != "navigate");
        Err(
            if is_script
                || parts.uri.path() == "/whoami"
                || parts.headers.contains_key(AUTHORIZATION)
            {
                error
            } else {
                error.with_header(WWW_AUTHENTICATE, "Basic realm=\"calor\"")
            },
        )
    }
}

/// Who a route is for. Outside history, readers only ever get.
#[derive(Clone, Copy)]
pub(crate) enum Audience {
    /// No token is needed.
    Public,
    AnyRole,
    /// The operator, and the customer whom the path names, if it names one.
    OfScope,
    /// Any role that may use history so, each in its own part. The handler gets a [`Caller`].
    History(Use),
}

impl Audience {
    /// Gives the caller's role, unless the route is public or all its failures may be shown to anyone.
    pub(crate) async fn admit(
        self,
        parts: &mut Parts,
        app: &Arc<App>,
    ) -> Result<Option<Role>, ApiError> {
        if let Self::Public = self {
            return Ok(None);
        }
        let holder = Holder::from_request_parts(parts, app).await?;
        if let Self::History(purpose) = self {
            let caller = Caller::admit(app, holder, &parts.headers, purpose)?;
            parts.extensions.insert(caller);
            return Ok(None);
        }
        let problem = match holder.role {
            Role::Reader if ![Method::GET, Method::HEAD].contains(&parts.method) => {
                format!("a reader's token cannot {}", parts.method)
            }
            Role::Customer(own)
                if matches!(self, Self::OfScope)
                    && Scope::from_request_parts(parts, app)
                        .await?
                        .customer
                        .as_ref()
                        != Some(&own) =>
            {
                format!("this token is for {} only", Scope::prefix_of(Some(&own)))
            }
            role => return Ok(Some(role)),
        };
        Err(ApiError::new(StatusCode::FORBIDDEN, problem))
    }
}

/// `GET /whoami`: tells a client where its part of the API is.
pub(crate) async fn whoami(app: Shared, holder: Holder) -> Response {
    reply::json(&json!({
        "open": app.credentials().tokens.is_none(),
        "role": holder.role.name(),
        "name": holder.name,
        "prefix": Scope::prefix_of(holder.role.customer()),
    }))
}
