//! A request to one of the services: its parameters, however they were sent, and its method.

use crate::body::{MAX_UPLOAD_BYTES, Upload, parse_json};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::params::{Params, missing, pairs};
use crate::{App, reply};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::header::{CONTENT_TYPE, HOST, ORIGIN, REFERER};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use calor_model::{Invalid, quoted};
use serde_json::{Value, json};
use std::sync::Arc;

const MAX_PARAMETERS: usize = 1000;
/// Stands for the filters that are named after a type's meta fields. The method checks those.
pub(super) const FILTERS: &str = "FIELD, FIELD_not, FIELD_like, FIELD_not_like, FIELD_logic";

type Pair = (String, String);

pub(super) struct Method<Work> {
    pub(super) name: &'static str,
    pub(super) parameters: &'static [&'static str],
    pub(super) work: Work,
}

pub(super) struct Call {
    head: Parts,
    body: Upload,
}

impl FromRequest<Arc<App>> for Call {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, ApiError> {
        let (mut head, body) = request.into_parts();
        let caller = Caller::from_request_parts(&mut head, app).await?;
        let body = Upload::read(app, body, !caller.is_customer(), MAX_UPLOAD_BYTES).await?;
        Ok(Self { head, body })
    }
}

impl Call {
    fn header(&self, name: &str) -> Option<&str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    /// A GET changes things here, and a browser sends one for any page's image or link without the
    /// `Origin` that the guard goes by.
    pub(super) fn refuse_foreign_page(&self) -> Result<(), ApiError> {
        let is_own = |page: &str| {
            let page = page.parse::<Uri>().unwrap_or_default();
            page.authority().map(|it| it.as_str()) == self.header(HOST.as_str())
        };
        let is_foreign = match self.header("sec-fetch-site") {
            Some(site) => !["same-origin", "none"].contains(&site),
            None => self.header(REFERER.as_str()).is_some_and(|it| !is_own(it)),
        };
        if is_foreign && self.header(ORIGIN.as_str()).is_none() {
            let problem = "a link or an image on another web page cannot change history";
            return Err(ApiError::new(StatusCode::FORBIDDEN, problem));
        }
        Ok(())
    }

    /// Does the work of the method that is named, or answers `help`. A service with one method needs
    /// no name, and takes that method's one parameter as the whole body too.
    pub(super) fn dispatch<Work>(
        &self,
        methods: &[Method<Work>],
        run: impl FnOnce(&Work, &Params) -> Result<Response, ApiError>,
    ) -> Result<Response, ApiError> {
        let only = methods.first().filter(|_| methods.len() == 1);
        let mut params = self.params(only.map(|it| it.parameters[0]))?;
        let names = || methods.iter().map(|it| it.name).chain(["help"]);
        let find = |parameter: &str, name: &str| {
            let found = methods
                .iter()
                .find(|it| it.name.eq_ignore_ascii_case(name.trim()));
            found.ok_or_else(|| Invalid::not_among(parameter, name, names()))
        };
        let method = match params.text("method")? {
            Some(name) if name.trim().eq_ignore_ascii_case("help") => {
                return Ok(reply::json(&match params.text("method_name")? {
                    None => names().collect(),
                    Some(name) => {
                        let method = find("method_name", &name)?;
                        json!({ "name": method.name, "parameters": method.parameters })
                    }
                }));
            }
            Some(name) => find("method", &name)?,
            None => only.ok_or_else(|| Invalid::not_among("method", "", names()))?,
        };
        // Browsers' libraries add `_` to get past caches.
        ["method", "_"].iter().for_each(|it| params.remove(it));
        if !method.parameters.contains(&FILTERS) {
            params.refuse_others(method.parameters)?;
        }
        run(&method.work, &params)
    }

    /// The text decides what kind of body it is: Grafana calls its JSON multipart, and curl a form.
    fn params(&self, whole_body: Option<&str>) -> Result<Params, Invalid> {
        let text = self.body.text();
        let start = text.trim_start();
        let boundary = self.header(CONTENT_TYPE.as_str()).and_then(boundary);
        let members = start.starts_with('{').then(|| parse_json("body", text));
        let is_whole = |name: &&str| match &members {
            Some(Ok(object)) => object.get(name).or(object.get("method")).is_none(),
            Some(Err(_)) => *name == "data",
            None => boundary.is_none() && !is_form(start),
        };
        let from_body = match (whole_body.filter(is_whole), members, boundary) {
            (Some(name), ..) => vec![(name.into(), text.into())],
            (_, Some(object), _) => from_json(&object?),
            (_, _, Some(boundary)) => from_multipart(text, boundary)?,
            _ => from_form(text.trim())?,
        };
        let mut all = from_form(self.head.uri.query().unwrap_or_default())?;
        all.extend(from_body);
        if all.len() > MAX_PARAMETERS {
            return Err(Invalid::expected(
                "parameters",
                "more",
                format!("at most {MAX_PARAMETERS}"),
            ));
        }
        Ok(all.into_iter().collect())
    }
}

/// Whether it starts with a name and `=`, or is empty.
fn is_form(text: &str) -> bool {
    let after_name =
        text.trim_start_matches(|it: char| it.is_alphanumeric() || "_-.%&;".contains(it));
    text.is_empty() || after_name.starts_with('=')
}

fn from_form(form: &str) -> Result<Vec<Pair>, Invalid> {
    pairs(form, &['&', ';']).take(MAX_PARAMETERS + 1).collect()
}

/// As a form would have it: a list of words is a repeated name, and other structure stays JSON.
fn from_json(object: &Value) -> Vec<Pair> {
    let members = object.as_object().into_iter().flatten();
    let each = members.flat_map(|(name, value)| {
        let is_plain = |it: &Value| it.is_string() || it.is_number();
        let items = match value {
            Value::Null => &[],
            Value::Array(items) if !items.is_empty() && items.iter().all(is_plain) => &items[..],
            other => std::slice::from_ref(other),
        };
        let text = |it: &Value| it.as_str().map_or_else(|| it.to_string(), str::to_owned);
        items.iter().map(move |it| (name.clone(), text(it)))
    });
    each.take(MAX_PARAMETERS + 1).collect()
}

/// The value of one of the `; name=value` parts of a header.
fn attribute<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    let mut all = header
        .split([';', '\n'])
        .filter_map(|it| it.split_once('='));
    let (_, value) = all.find(|it| it.0.trim().eq_ignore_ascii_case(name))?;
    Some(value.trim().trim_matches('"'))
}

fn boundary(content_type: &str) -> Option<&str> {
    attribute(content_type, "boundary").filter(|it| !it.is_empty())
}

fn from_multipart(text: &str, boundary: &str) -> Result<Vec<Pair>, Invalid> {
    let malformed = || {
        Invalid::expected(
            "body",
            quoted(text),
            "a whole multipart form with named parts",
        )
    };
    let (parts, _) = text
        .rsplit_once(&format!("--{boundary}--"))
        .ok_or_else(malformed)?;
    let field = |part: &str| {
        let (headers, value) = part.split_once("\r\n\r\n")?;
        let value = value.strip_suffix("\r\n")?;
        Some((attribute(headers, "name")?.to_owned(), value.to_owned()))
    };
    let delimiter = format!("--{boundary}");
    let parts = parts.split(&delimiter).skip(1).take(MAX_PARAMETERS + 1);
    parts.map(|it| field(it).ok_or_else(malformed)).collect()
}

/// The text of a parameter that must be given, as it was sent.
pub(super) fn required<'a>(params: &'a Params, name: &str, what: &str) -> Result<&'a str, Invalid> {
    let text = params.single(name)?.and_then(Value::as_str);
    text.filter(|it| !it.trim().is_empty())
        .ok_or_else(|| missing(name, what))
}
