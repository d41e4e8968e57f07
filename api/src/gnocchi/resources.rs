//! One resource: creating, showing, changing and deleting it.

use super::attributes::{Column, Declared, lifespan, to_json};
use super::client::{Client, conflict, not_found};
use super::input::{Body, Input};
use super::types::Type;
use super::{metrics, wire};
use crate::error::ApiError;
use crate::paging::encoded;
use crate::params::Segments;
use crate::time;
use axum::http::header::{ETAG, IF_MATCH, IF_NONE_MATCH, LAST_MODIFIED};
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use calor_history::{Attribute, Resource, Revision, View, now, resource_id};
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use serde_json::{Map, Value};

pub(super) const WHAT: &str = "Resource";

/// The type that a path names, and the current revision of its resource, which the client may see.
pub(super) fn find(
    client: &Client,
    view: &View<'_>,
    kind: &str,
    id: &str,
) -> Result<(Type, Revision<Resource>), ApiError> {
    let kind = Type::find(view, kind)?;
    let found = view
        .current(&resource_id(id))?
        .filter(|it| kind.includes(&it.record));
    let found = found.ok_or_else(|| not_found(WHAT, id))?;
    client.check_sees(&found.record)?;
    Ok((kind, found))
}

/// With the common attributes, and those of `kind`.
pub(super) fn describe_bare(revision: &Revision<Resource>, kind: &Type) -> Map<String, Value> {
    let derived = Column::DERIVED
        .iter()
        .filter(|it| it.0 != "lifespan")
        .map(|it| (it.0.to_owned(), to_json(it.2(revision))));
    let common = Declared::common();
    let stored = common
        .iter()
        .chain(&kind.attributes)
        .map(|it| (it.name.clone(), to_json(it.of(&revision.record))));
    derived.chain(stored).collect()
}

pub(super) fn describe(
    view: &View<'_>,
    revision: &Revision<Resource>,
    kind: &Type,
) -> Result<Value, ApiError> {
    let mut described = describe_bare(revision, kind);
    let metrics = view
        .metrics_of(&revision.id)?
        .into_iter()
        .map(|it| (it.name.unwrap_or_default(), Value::from(it.id)));
    described.insert("metrics".into(), metrics.collect());
    described.sort_keys();
    Ok(described.into())
}

fn etag(revision: &Revision<Resource>) -> String {
    let hash = digest(
        &SHA1_FOR_LEGACY_USE_ONLY,
        format!("{}{}", revision.id, wire::timestamp(revision.since)).as_bytes(),
    );
    format!(
        "\"{}\"",
        String::from_iter(hash.as_ref().iter().map(|byte| format!("{byte:02x}")))
    )
}

fn validators(revision: &Revision<Resource>) -> [(HeaderName, String); 2] {
    [
        (ETAG, etag(revision)),
        (
            LAST_MODIFIED,
            time::format(revision.since, "%a, %d %b %Y %T GMT"),
        ),
    ]
}

fn reply(
    view: &View<'_>,
    revision: &Revision<Resource>,
    kind: &Type,
) -> Result<Response, ApiError> {
    Ok((
        validators(revision),
        wire::json(&describe(view, revision, kind)?),
    )
        .into_response())
}

/// Whether a conditional header names this revision, if there is such a header.
fn is_named(client: &Client, header: HeaderName, revision: &Revision<Resource>) -> Option<bool> {
    let (tags, own) = (
        String::from_utf8_lossy(client.headers.get(header)?.as_bytes()),
        etag(revision),
    );
    let mut tags = tags
        .split(',')
        .map(|it| it.trim().trim_start_matches("W/").trim_matches('"'));
    Some(tags.any(|it| it == "*" || it == own.trim_matches('"')))
}

fn check_conditions(client: &Client, revision: &Revision<Resource>) -> Result<(), ApiError> {
    if is_named(client, IF_MATCH, revision) == Some(false)
        || is_named(client, IF_NONE_MATCH, revision) == Some(true)
    {
        let problem = format!(
            "the resource's ETag is {}, against the request's condition",
            etag(revision)
        );
        return Err(ApiError::new(StatusCode::PRECONDITION_FAILED, problem));
    }
    Ok(())
}

/// Sets the attributes that are given. A new resource must be given those that are required.
fn apply(
    resource: &mut Resource,
    kind: &Type,
    input: &Input<'_>,
    is_new: bool,
) -> Result<(), ApiError> {
    let common = Declared::common();
    let all = || common.iter().chain(&kind.attributes);
    let others = ["metrics"].into_iter().chain(is_new.then_some("id"));
    input.with_keys(&Vec::from_iter(
        all().map(|it| it.name.as_str()).chain(others),
    ))?;
    for declared in all() {
        let given = if is_new && declared.required {
            Some(input.required(&declared.name)?)
        } else {
            input.given(&declared.name)
        };
        match given {
            Some(null) if null.value.is_null() && is_new && !declared.required => {}
            Some(null)
                if null.value.is_null() && !declared.required && declared.name != "started_at" =>
            {
                resource.attributes.remove(&declared.key);
            }
            Some(given) => {
                let value = declared.kind.read(&given)?;
                if declared.of(resource).as_ref() != Some(&value) {
                    resource.attributes.insert(declared.key.clone(), value);
                }
            }
            None => {}
        }
    }
    match lifespan(resource) {
        Some(..0.0) => Err(ApiError::invalid(
            "Start timestamp cannot be after end timestamp",
        )),
        _ => Ok(()),
    }
}

pub(super) async fn create(
    client: Client,
    Segments([kind]): Segments<1>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .change(move |client, change| {
            let (kind, json, since) = (Type::find(change, &kind)?, body.json()?, now());
            let input = Input::new(&json);
            let mut record = Resource {
                kind: kind.name.clone(),
                original_id: String::new(),
                creator: client.creator.clone(),
                attributes: [("started_at".into(), Attribute::Time(since))].into(),
            };
            apply(&mut record, &kind, &input, true)?;
            record.original_id = input.required("id")?.name()?;
            let id = resource_id(&record.original_id);
            if change.current::<Resource>(&id)?.is_some() {
                return Err(conflict(WHAT, &id));
            }
            change.revise(&id, since, None, &record)?;
            input.optional("metrics", |it| metrics::attach(client, change, &id, it))?;
            let path = format!("resource/{}/{id}", encoded(&kind.name));
            Ok(client.created(
                path,
                reply(
                    change,
                    &Revision {
                        id,
                        since,
                        until: None,
                        record,
                    },
                    &kind,
                )?,
            ))
        })
        .await
}

pub(super) async fn get(
    client: Client,
    Segments([kind, id]): Segments<2>,
) -> Result<Response, ApiError> {
    client
        .read(move |client, view| {
            let (mut kind, revision) = find(client, view, &kind, &id)?;
            client.params.refuse_others(&["details"])?;
            if client.wants("details")? {
                kind = Type::find(view, &revision.record.kind)?;
            }
            if is_named(client, IF_NONE_MATCH, &revision) == Some(true) {
                return Ok((StatusCode::NOT_MODIFIED, validators(&revision)).into_response());
            }
            check_conditions(client, &revision)?;
            reply(view, &revision, &kind)
        })
        .await
}

/// Only a change of attributes makes a revision. Metrics that `metrics` leaves out are detached.
pub(super) async fn modify(
    client: Client,
    Segments([kind, id]): Segments<2>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .change(move |client, change| {
            let (kind, old) = find(client, change, &kind, &id)?;
            client.check_owns(&old.record.creator)?;
            check_conditions(client, &old)?;
            let (mut new, json) = (old.clone(), body.json()?);
            let input = Input::new(&json);
            apply(&mut new.record, &kind, &input, false)?;
            if new.record != old.record {
                new.since = now().max(old.since + 1);
                change.amend(&new)?;
            }
            input.optional("metrics", |given| {
                for mut metric in change.metrics_of(&new.id)? {
                    metric.resource = None;
                    change.store_metric(&metric)?;
                }
                metrics::attach(client, change, &new.id, given)
            })?;
            reply(change, &new, &kind)
        })
        .await
}

pub(super) async fn delete(
    client: Client,
    Segments([kind, id]): Segments<2>,
) -> Result<StatusCode, ApiError> {
    client
        .change(move |client, change| {
            let (_, found) = find(client, change, &kind, &id)?;
            client.check_owns(&found.record.creator)?;
            check_conditions(client, &found)?;
            change.delete_resource(&found.id)?;
            Ok(StatusCode::NO_CONTENT)
        })
        .await
}
