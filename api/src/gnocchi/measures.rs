//! Writing measures, to one metric or in a batch. A request is stored whole or not at all.

use super::client::Client;
use super::input::{Body, Input};
use super::metrics;
use crate::error::ApiError;
use crate::params::Segments;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use calor_history::{Change, Datum, Metric, Origin, Resource, resource_id};
use serde_json::{Value, json};

/// Says how many measures were behind their back window, of which Gnocchi says nothing.
const DROPPED_HEADER: &str = "x-calor-dropped-measures";

/// `work` gives the number of measures that were dropped.
async fn write(
    client: Client,
    body: Body,
    work: impl FnOnce(&Client, &mut Change<'_>, Result<&Value, ApiError>) -> Result<usize, ApiError>
    + Send
    + 'static,
) -> Result<Response, ApiError> {
    let dropped = client
        .caller
        .clone()
        .write(move |history, customer| {
            let json = body.measures();
            history.change(customer, |change| {
                work(&client, change, json.as_ref().map_err(ApiError::clone))
            })
        })
        .await?;
    Ok((
        StatusCode::ACCEPTED,
        (dropped != 0).then(|| [(DROPPED_HEADER, dropped.to_string())]),
        (),
    )
        .into_response())
}

fn put(
    client: &Client,
    change: &mut Change<'_>,
    metric: &Metric,
    measures: &Input<'_>,
) -> Result<usize, ApiError> {
    client.check_owns(&metric.creator)?;
    if metric.origin == Origin::Instrumentation {
        return Err(ApiError::new(
            StatusCode::FORBIDDEN,
            format!(
                "Metric {} is an instrumentation's, and only that writes to it",
                metric.id
            ),
        ));
    }
    let mut dropped = 0;
    for measure in measures.items()? {
        measure.with_keys(&["timestamp", "value"])?;
        let (time, value) = (
            measure.required("timestamp")?.timestamp()?,
            measure.required("value")?.number()?,
        );
        dropped += usize::from(!change.put(metric.series, time, Datum::Plain(value))?);
    }
    Ok(dropped)
}

fn check_none_unknown(mut unknown: Vec<String>) -> Result<(), ApiError> {
    unknown.sort();
    match unknown.is_empty() {
        true => Ok(()),
        false => Err(ApiError::invalid(format!(
            "Unknown metrics: {:.20000}",
            unknown.join(", ")
        ))),
    }
}

pub(super) async fn post(
    client: Client,
    Segments(path): Segments<3>,
    body: Body,
) -> Result<Response, ApiError> {
    write(client, body, move |client, change, json| {
        let metric = metrics::find(client, change, &path)?;
        client.params.refuse_others(&[])?;
        put(client, change, &metric, &Input::new(json?))
    })
    .await
}

pub(super) async fn by_id(client: Client, body: Body) -> Result<Response, ApiError> {
    client.params.refuse_others(&[])?;
    write(client, body, |client, change, json| {
        let (input, mut unknown, mut dropped) = (Input::new(json?), Vec::new(), 0);
        for (id, measures) in input.members()? {
            match change.metric(id)? {
                Some(metric) => dropped += put(client, change, &metric, &measures)?,
                None => unknown.push(id.to_owned()),
            }
        }
        check_none_unknown(unknown).map(|()| dropped)
    })
    .await
}

pub(super) async fn by_resource(client: Client, body: Body) -> Result<Response, ApiError> {
    client.params.refuse_others(&["create_metrics"])?;
    let creates = client.params.boolean("create_metrics")? == Some(true);
    write(client, body, move |client, change, json| {
        let (input, mut dropped) = (Input::new(json?), 0);
        let (mut unknown, mut unknown_resources) = (Vec::new(), Vec::new());
        for (original, named) in input.members()? {
            let id = resource_id(original);
            let resource = change.current::<Resource>(&id)?;
            if resource.is_none() && creates {
                unknown_resources
                    .push(json!({ "resource_id": id, "original_resource_id": original }));
                continue;
            }
            for (name, given) in named.members()? {
                // Later releases take an object, with what a new metric needs beside the measures.
                let measures = match given.value {
                    Value::Object(_) => given
                        .with_keys(&["measures", "archive_policy_name", "unit"])?
                        .required("measures")?,
                    _ => given,
                };
                let metric = match (change.named_metric(&id, name)?, &resource) {
                    (Some(metric), _) => metric,
                    (None, Some(resource)) if creates => {
                        client.check_owns(&resource.record.creator)?;
                        metrics::add(client, change, Some(&id), Some(name), &given)?
                    }
                    (None, _) => {
                        unknown.push(format!("{id}/{name}"));
                        continue;
                    }
                };
                dropped += put(client, change, &metric, &measures)?;
            }
        }
        if !unknown_resources.is_empty() {
            let names = Vec::from_iter(
                unknown_resources
                    .iter()
                    .filter_map(|it| it["original_resource_id"].as_str()),
            );
            let error =
                ApiError::invalid(format!("Unknown resources: {:.20000}", names.join(", ")));
            return Err(error.with_detail(
                json!({ "cause": "Unknown resources", "detail": unknown_resources }),
            ));
        }
        check_none_unknown(unknown).map(|()| dropped)
    })
    .await
}
