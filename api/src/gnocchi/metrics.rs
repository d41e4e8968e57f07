//! Metrics, on their own and as a resource's.

use super::attributes::creator_name;
use super::client::{Client, absent, conflict, not_found};
use super::input::{Body, Input, MAX_NAME};
use super::listing::{self, Key, Listing};
use super::types::{GENERIC, Type};
use super::{policies, resources, rules, wire};
use crate::error::ApiError;
use crate::guard::TrailingSlash;
use crate::params::Segments;
use axum::Extension;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use calor_history::{Attribute, Change, Metric, View, parse_uuid, resource_id};
use calor_model::Invalid;
use serde_json::{Value, json};

pub(super) const WHAT: &str = "Metric";

type Property = fn(&Metric) -> Option<String>;

/// What a list can be filtered and sorted by.
const PROPERTIES: [(&str, Property); 10] = [
    ("id", |it| Some(it.id.clone())),
    ("name", |it| it.name.clone()),
    ("unit", |it| it.unit.clone()),
    ("resource_id", |it| it.resource.clone()),
    ("archive_policy_name", |it| Some(it.policy.clone())),
    ("creator", |it| Some(creator_name(&it.creator))),
    ("created_by_user_id", |it| it.creator.user.clone()),
    ("created_by_project_id", |it| it.creator.project.clone()),
    ("user_id", |it| it.creator.user.clone()),
    ("project_id", |it| it.creator.project.clone()),
];

fn describe(view: &View<'_>, metric: &Metric) -> Result<Value, ApiError> {
    let own = PROPERTIES
        .iter()
        .filter(|it| !["user_id", "project_id"].contains(&it.0));
    let mut described = Value::from_iter(own.map(|(name, of)| (*name, of(metric))));
    described["archive_policy"] =
        policies::describe(&*policies::find(view.history(), &metric.policy)?);
    Ok(described)
}

/// By its id, if the client may see it.
pub(super) fn by_id(client: &Client, view: &View<'_>, id: &str) -> Result<Metric, ApiError> {
    check_seen(
        client,
        view,
        view.metric(id)?.ok_or_else(|| not_found(WHAT, id))?,
    )
}

fn check_seen(client: &Client, view: &View<'_>, metric: Metric) -> Result<Metric, ApiError> {
    if !client.sees_metric(view, &metric)? {
        client.check_owns(&metric.creator)?;
    }
    Ok(metric)
}

/// The metric of a path: by its id alone, or by a type, a resource and its name.
pub(super) fn find(
    client: &Client,
    view: &View<'_>,
    path: &[String; 3],
) -> Result<Metric, ApiError> {
    match path {
        [id, resource, _] if resource.is_empty() => by_id(client, view, id),
        [kind, resource, name] => {
            let (_, resource) = resources::find(client, view, kind, resource)?;
            check_seen(
                client,
                view,
                view.named_metric(&resource.id, name)?
                    .ok_or_else(|| not_found(WHAT, name))?,
            )
        }
    }
}

/// A new metric, with the `archive_policy_name` and `unit` that `definition` gives.
pub(super) fn add(
    client: &Client,
    change: &mut Change<'_>,
    resource: Option<&str>,
    name: Option<&str>,
    definition: &Input<'_>,
) -> Result<Metric, ApiError> {
    let policy = rules::choose_policy(
        change,
        definition.optional("archive_policy_name", Input::name)?,
        name,
    )?;
    let mut metric = change.new_metric(&policy, client.creator.clone())?;
    metric.unit = definition.optional("unit", |it| it.text(0..=MAX_NAME))?;
    place(change, metric, resource, name)
}

fn place(
    change: &mut Change<'_>,
    mut metric: Metric,
    resource: Option<&str>,
    name: Option<&str>,
) -> Result<Metric, ApiError> {
    if let Some(name) = name {
        Input::new(&name.into()).name().map_err(|_| {
            ApiError::invalid(format!(
                "the name of a metric has 1 to {MAX_NAME} characters"
            ))
        })?;
    }
    if let Some((resource, name)) = resource.zip(name)
        && change.named_metric(resource, name)?.is_some()
    {
        return Err(conflict("Named metric", name));
    }
    (metric.resource, metric.name) = (resource.map(str::to_owned), name.map(str::to_owned));
    change.store_metric(&metric)?;
    Ok(metric)
}

/// Gives a resource metrics by name: each the id of one that exists, or the definition of a new one.
pub(super) fn attach(
    client: &Client,
    change: &mut Change<'_>,
    resource: &str,
    given: &Input<'_>,
) -> Result<Vec<Metric>, ApiError> {
    let attach_one = |(name, input): (&str, Input<'_>)| {
        if input.value.is_object() {
            return add(
                client,
                change,
                Some(resource),
                Some(name),
                input.with_keys(&["archive_policy_name", "unit", "name"])?,
            );
        }
        let id = input.convert(
            "the UUID of a metric, or an object that defines one",
            |it| parse_uuid(it.as_str()?),
        )?;
        let metric = change
            .metric(&id)?
            .ok_or_else(|| ApiError::invalid(absent(WHAT, &id)))?;
        client.check_owns(&metric.creator)?;
        place(change, metric, Some(resource), Some(name))
    };
    given.members()?.map(attach_one).collect()
}

pub(super) async fn create(client: Client, body: Body) -> Result<Response, ApiError> {
    client
        .change(move |client, change| {
            let json = body.json()?;
            let input = Input::new(&json);
            input.with_keys(&["archive_policy_name", "name", "unit", "resource_id"])?;
            let (name, resource) = (
                input.optional("name", Input::name)?,
                input.optional("resource_id", Input::name)?,
            );
            if let Some(id) = &resource {
                input.required("name")?.name()?;
                let found = change.current::<calor_history::Resource>(&resource_id(id))?;
                client.check_owns(
                    &found
                        .ok_or_else(|| ApiError::invalid(absent(resources::WHAT, id)))?
                        .record
                        .creator,
                )?;
            }
            let metric = add(
                client,
                change,
                resource.map(|it| resource_id(&it)).as_deref(),
                name.as_deref(),
                &input,
            )?;
            Ok(client.created(
                format!("metric/{}", metric.id),
                wire::json(&describe(change, &metric)?),
            ))
        })
        .await
}

pub(super) async fn list(client: Client) -> Result<Response, ApiError> {
    client
        .read(|client, view| {
            client
                .params
                .refuse_others(&[&listing::PARAMETERS[..], &PROPERTIES.map(|it| it.0)].concat())?;
            let mut wanted = Vec::new();
            for (name, of) in PROPERTIES {
                let value = client.params.text(name)?;
                wanted.extend(value.map(|it| {
                    (
                        of,
                        Some(if ["id", "resource_id"].contains(&name) {
                            resource_id(&it)
                        } else {
                            it
                        }),
                    )
                }));
            }
            let key = |name: &str| match PROPERTIES.into_iter().find(|it| it.0 == name) {
                Some((_, of)) => {
                    Ok(Box::new(move |it: &_| of(it).map(Attribute::Text)) as Key<'_, Metric>)
                }
                None => Err(Invalid::not_among("sort", name, PROPERTIES.map(|it| it.0)).into()),
            };
            let scan = |add: &mut dyn FnMut(_)| {
                view.each_metric(|metric| {
                    if wanted.iter().all(|(of, value)| of(&metric) == *value)
                        && client.sees_metric(view, &metric)?
                    {
                        add(metric);
                    }
                    Ok(())
                })
            };
            let find = |id: &str| {
                view.metric(id)?
                    .map(|it| check_seen(client, view, it))
                    .transpose()
            };
            Listing::new(client, &[], &["id"], key)?
                .reply(find, scan, |it| Ok((it.id.clone(), describe(view, it)?)))
        })
        .await
}

pub(super) async fn get(client: Client, Segments(path): Segments<3>) -> Result<Response, ApiError> {
    client
        .read(move |client, view| {
            let metric = find(client, view, &path)?;
            let (mut described, generic) = (describe(view, &metric)?, Type::find(view, GENERIC)?);
            let resource = metric
                .resource
                .map(|id| view.current(&id))
                .transpose()?
                .flatten();
            described["resource"] =
                json!(resource.map(|it| resources::describe_bare(&it, &generic)));
            Ok(wire::json(&described))
        })
        .await
}

pub(super) async fn delete(
    client: Client,
    Segments(path): Segments<3>,
) -> Result<StatusCode, ApiError> {
    client
        .change(move |client, change| {
            let metric = find(client, change, &path)?;
            client.check_owns(&metric.creator)?;
            change.delete_series(metric.series)?;
            Ok(StatusCode::NO_CONTENT)
        })
        .await
}

fn describe_all(view: &View<'_>, metrics: &[Metric]) -> Result<Response, ApiError> {
    view.charge_result(20 * metrics.len())?;
    Ok(wire::json(
        &metrics
            .iter()
            .map(|it| describe(view, it))
            .collect::<Result<Vec<_>, _>>()?,
    ))
}

pub(super) async fn list_of_resource(
    client: Client,
    Segments([kind, id]): Segments<2>,
) -> Result<Response, ApiError> {
    client
        .read(move |client, view| {
            let (_, resource) = resources::find(client, view, &kind, &id)?;
            client.params.refuse_others(&[])?;
            describe_all(view, &view.metrics_of(&resource.id)?)
        })
        .await
}

/// Gnocchi 2 answers with nothing, and Gnocchi 4 with the metrics. The client that needs those
/// ends the path with a slash.
pub(super) async fn add_to_resource(
    client: Client,
    Segments([kind, id]): Segments<2>,
    slash: Option<Extension<TrailingSlash>>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .change(move |client, change| {
            let (_, resource) = resources::find(client, change, &kind, &id)?;
            client.check_owns(&resource.record.creator)?;
            let added = attach(client, change, &resource.id, &Input::new(&body.json()?))?;
            slash.map_or(Ok(StatusCode::NO_CONTENT.into_response()), |_| {
                describe_all(change, &added)
            })
        })
        .await
}
