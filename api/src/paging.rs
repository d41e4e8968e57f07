//! Pages of long lists, and the links from one to the next.

use crate::App;
use crate::error::ApiError;
use crate::params::pairs;
use axum::extract::FromRequestParts;
use axum::http::header::HOST;
use axum::http::request::Parts;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use std::cmp::Ordering;
use std::fmt::Display;
use std::sync::Arc;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub(crate) fn encoded(text: &str) -> impl Display {
    utf8_percent_encode(text, RESERVED)
}

/// Where a request was sent, as its client sees it.
#[derive(Clone)]
pub(crate) struct Address {
    /// Such as `https://calor.example:23181`.
    pub(crate) root: String,
    path: String,
    query: String,
}

impl FromRequestParts<Arc<App>> for Address {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, ApiError> {
        let header = |name: &str| parts.headers.get(name)?.to_str().ok();
        // A proxy in front may speak TLS where we do not. A false claim misleads only its maker.
        let is_secure =
            app.credentials().tls.is_some() || header("x-forwarded-proto") == Some("https");
        let scheme = if is_secure { "https" } else { "http" };
        Ok(Self {
            root: format!(
                "{scheme}://{}",
                header(HOST.as_str()).unwrap_or("localhost")
            ),
            path: parts.uri.path().into(),
            query: parts.uri.query().unwrap_or_default().into(),
        })
    }
}

impl Address {
    /// The same request, with these parameters given other values, or none.
    pub(crate) fn with(&self, changes: &[(&str, Option<String>)]) -> String {
        let is_changed = |name: &str| {
            changes
                .iter()
                .any(|it| it.0.eq_ignore_ascii_case(&name.replace('-', "_")))
        };
        let kept = pairs(&self.query, &['&'])
            .flatten()
            .filter(|pair| !is_changed(&pair.0));
        let new = changes
            .iter()
            .filter_map(|(name, value)| Some(((*name).to_owned(), value.clone()?)));
        let query = kept
            .chain(new)
            .map(|(name, value)| format!("{}={}", encoded(&name), encoded(&value)));
        format!(
            "{}{}?{}",
            self.root,
            self.path,
            Vec::from_iter(query).join("&")
        )
    }
}

/// A part of a list, by position.
#[derive(Clone, Copy)]
pub(crate) struct Page {
    pub(crate) offset: usize,
    pub(crate) length: usize,
}

impl Page {
    pub(crate) fn of<T>(self, all: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        all.into_iter().skip(self.offset).take(self.length)
    }

    pub(crate) fn end(self) -> usize {
        self.offset.saturating_add(self.length)
    }
}

/// The first so many of any number of items, in memory that depends on that many alone.
pub(crate) struct Foremost<T, F> {
    items: Vec<T>,
    wanted: usize,
    order: F,
    pub(crate) seen: usize,
}

impl<T, F: Fn(&T, &T) -> Ordering> Foremost<T, F> {
    pub(crate) fn new(wanted: usize, order: F) -> Self {
        Self {
            items: Vec::new(),
            wanted,
            order,
            seen: 0,
        }
    }

    pub(crate) fn add(&mut self, item: T) {
        self.seen += 1;
        self.items.push(item);
        if self.items.len() > self.wanted.saturating_mul(2).max(256) {
            self.trim();
        }
    }

    fn trim(&mut self) {
        self.items.sort_by(&self.order);
        self.items.truncate(self.wanted);
    }

    pub(crate) fn finish(mut self) -> Vec<T> {
        self.trim();
        self.items
    }
}
