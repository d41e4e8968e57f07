//! Many resources: listing and searching them, their history, and deleting those that match.

use super::client::Client;
use super::filter::Filter;
use super::input::Body;
use super::listing::{self, Key, Listing};
use super::types::Type;
use super::{resources, wire};
use crate::error::ApiError;
use crate::params::Segments;
use axum::response::Response;
use calor_history::{Resource, Revision, View, resource_id};
use serde_json::json;

/// Shows `visit` the resources of a type that the client may list and the filter admits.
pub(super) fn each_match(
    client: &Client,
    view: &View<'_>,
    kind: &Type,
    filter: Option<&Filter>,
    (only, with_past): (&str, bool),
    mut visit: impl FnMut(Revision<Resource>) -> Result<(), ApiError>,
) -> Result<(), ApiError> {
    view.each_entity(only, with_past, |revision: Revision<Resource>| {
        let is_shown = !only.is_empty() || client.lists(&revision.record);
        if is_shown
            && kind.includes(&revision.record)
            && filter.is_none_or(|it| it.admits(&revision, view))
        {
            visit(revision)?;
        }
        Ok(())
    })
}

/// For [`each_match`]: the current revision of every resource.
pub(super) const PRESENT: (&str, bool) = ("", false);

/// `only` is the id of the one resource whose history is wanted.
fn page(
    client: &Client,
    view: &View<'_>,
    kind: &Type,
    body: Option<&Body>,
    only: Option<&str>,
) -> Result<Response, ApiError> {
    let params = &client.params;
    params.refuse_others(
        &[
            &listing::PARAMETERS[..],
            &["filter", "details", "history", "attrs"],
        ]
        .concat(),
    )?;
    let (filter, attrs) = (
        Filter::of_request(client, kind, body)?,
        params.list("attrs")?,
    );
    let (has_details, with_past) = (
        client.wants("details")?,
        only.is_some() || client.wants("history")?,
    );
    let key = |name: &str| {
        let column = kind.column(name)?;
        Ok(Box::new(move |it: &_| column.of(it)) as Key<'_, Revision<Resource>>)
    };
    // A marker is an id, and in a history also the start of a revision.
    let find = |marker: &str| {
        let (id, since) = marker
            .rsplit_once('@')
            .and_then(|it| Some((it.0, Some(it.1.parse::<i64>().ok()?))))
            .filter(|_| with_past)
            .unwrap_or((marker, None));
        let mut found = None;
        view.each_revision(&resource_id(id), |it: Revision<Resource>| {
            if since.is_none_or(|since| since == it.since) && client.check_sees(&it.record).is_ok()
            {
                found = Some(it);
            }
            Ok::<_, ApiError>(())
        })?;
        Ok(found)
    };
    let scan = |add: &mut dyn FnMut(_)| {
        each_match(
            client,
            view,
            kind,
            filter.as_ref(),
            (only.unwrap_or_default(), with_past),
            |it| {
                add(it);
                Ok(())
            },
        )
    };
    let describe = |it: &Revision<Resource>| {
        let own = has_details
            .then(|| Type::find(view, &it.record.kind))
            .transpose()?;
        let mut described = resources::describe(view, it, own.as_ref().unwrap_or(kind))?;
        if let Some(members) = described.as_object_mut().filter(|_| !attrs.is_empty()) {
            members.retain(|name, _| attrs.contains(name));
        }
        Ok((
            if with_past {
                format!("{}@{}", it.id, it.since)
            } else {
                it.id.clone()
            },
            described,
        ))
    };
    Listing::new(
        client,
        &["revision_start", "started_at"],
        &["id", "revision_start"],
        key,
    )?
    .reply(find, scan, describe)
}

pub(super) async fn list(
    client: Client,
    Segments([kind]): Segments<1>,
) -> Result<Response, ApiError> {
    client
        .read(move |client, view| page(client, view, &Type::find(view, &kind)?, None, None))
        .await
}

pub(super) async fn search(
    client: Client,
    Segments([kind]): Segments<1>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .read(move |client, view| page(client, view, &Type::find(view, &kind)?, Some(&body), None))
        .await
}

pub(super) async fn history(
    client: Client,
    Segments([kind, id]): Segments<2>,
) -> Result<Response, ApiError> {
    client
        .read(move |client, view| {
            let (kind, current) = resources::find(client, view, &kind, &id)?;
            page(client, view, &kind, None, Some(&current.id))
        })
        .await
}

pub(super) async fn delete(
    client: Client,
    Segments([kind]): Segments<1>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .change_with(&["filter"], move |client, change| {
            let (kind, mut doomed) = (Type::find(change, &kind)?, Vec::new());
            let filter = Filter::of_request(client, &kind, Some(&body))?;
            let filter = filter.ok_or_else(|| {
                ApiError::invalid(
                    "a filter is needed, since without one every resource would be deleted",
                )
            })?;
            each_match(client, change, &kind, Some(&filter), PRESENT, |it| {
                doomed.extend(client.check_owns(&it.record.creator).map(|()| it.id));
                Ok(())
            })?;
            doomed
                .iter()
                .try_for_each(|id| change.delete_resource(id))?;
            Ok(wire::json(&json!({ "deleted": doomed.len() })))
        })
        .await
}
