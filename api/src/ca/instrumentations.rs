//! Listing, creating, changing, cloning and deleting instrumentations.

use super::{Named, predicate, uri};
use crate::error::ApiError;
use crate::params::{Params, as_integer, as_real, missing};
use crate::{App, Shared, reply};
use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::{IntoResponse, Response};
use calor_model::{
    Catalogue, Decomposition, Instrumentation, Invalid, Overrides, Query, Settings, quoted,
};
use serde_json::{Value, json};
use std::sync::Arc;

/// The properties that a request can set, and that a clone inherits.
const SETTABLE: [&str; 8] = [
    "module",
    "stat",
    "predicate",
    "decomposition",
    "granularity",
    "retention-time",
    "idle-max",
    "persist-data",
];
/// The rest. A client may well send back an object that it got.
const DERIVED: [&str; 11] = [
    "enabled",
    "value-dimension",
    "value-arity",
    "value-scope",
    "transformations",
    "nsources",
    "crtime",
    "id",
    "uri",
    "uris",
    "warnings",
];
const MAX_UNKNOWN_NAMED: usize = 8;

pub(super) async fn list(app: Shared) -> Response {
    let entries = app.aggregator.list();
    reply::json(
        &entries
            .iter()
            .map(|entry| describe(&app, &entry.instrumentation(), &[]))
            .collect::<Vec<_>>(),
    )
}

pub(super) async fn get(app: Shared, Named(entry): Named) -> Response {
    reply::json(&describe(&app, &entry.instrumentation(), &[]))
}

pub(super) async fn create(app: Shared, params: Params) -> Result<Response, ApiError> {
    start(&app, &params).await
}

pub(super) async fn clone(
    app: Shared,
    Named(source): Named,
    mut params: Params,
) -> Result<Response, ApiError> {
    let mut inherited = describe(&app, &source.instrumentation(), &[]);
    for name in SETTABLE {
        params.default_to(name, inherited[name].take());
    }
    start(&app, &params).await
}

pub(super) async fn modify(
    app: Shared,
    Named(entry): Named,
    mut params: Params,
) -> Result<Response, ApiError> {
    let overrides = parse_overrides(&params)?;
    let changed = entry.modify(overrides)?;

    let mut warnings = unknown_parameters(&params);
    let mut current = describe(&app, &changed, &[]);
    for name in SETTABLE {
        params.default_to(name, current[name].take());
    }
    if parse_query(app.aggregator.catalogue(), &params).as_ref() != Ok(&changed.query)
        || overrides
            .granularity
            .is_some_and(|it| it != changed.settings.granularity())
    {
        warnings.push("the metric, predicate, decomposition and granularity cannot change; clone the instrumentation instead".into());
    }
    Ok(reply::json(&describe(&app, &changed, &warnings)))
}

pub(super) async fn delete(app: Shared, Named(entry): Named) -> Result<StatusCode, ApiError> {
    let (aggregator, id) = (Arc::clone(&app.aggregator), entry.instrumentation().id);
    app.work.changes.run(move || aggregator.delete(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn values(Named(entry): Named) -> Response {
    let instrumentation = entry.instrumentation();
    let mut links = vec![link(&instrumentation, "value_raw", "raw")];
    if instrumentation.query.decomposition.numeric().is_some() {
        links.push(link(&instrumentation, "value_heatmap", "heatmap"));
    }
    reply::json(&links)
}

/// A link to one of an instrumentation's value resources.
pub(super) fn link(instrumentation: &Instrumentation, name: &str, path: &str) -> Value {
    json!({ "uri": format!("{}/value/{path}", uri(instrumentation.id)), "name": name })
}

async fn start(app: &App, params: &Params) -> Result<Response, ApiError> {
    let query = parse_query(app.aggregator.catalogue(), params)?;
    let settings = Settings::new(parse_overrides(params)?)?;
    let (aggregator, warnings) = (Arc::clone(&app.aggregator), unknown_parameters(params));
    let created = app
        .work
        .changes
        .run(move || aggregator.create(query, settings, warnings))
        .await?;
    let location = [(LOCATION, uri(created.id))];
    Ok((
        StatusCode::CREATED,
        location,
        reply::json(&describe(app, &created, &[])),
    )
        .into_response())
}

fn parse_query(catalogue: &Catalogue, params: &Params) -> Result<Query, Invalid> {
    let required = |name| {
        params
            .text(name)?
            .ok_or_else(|| missing(name, format!("a metric's {name}, as GET /ca lists them")))
    };
    let metric = catalogue.metric(&required("module")?, &required("stat")?)?;
    Ok(Query {
        predicate: predicate::parse(metric, params.single("predicate")?)?,
        decomposition: Decomposition::new(metric, &params.list("decomposition")?)?,
        metric: Arc::clone(metric),
    })
}

fn parse_overrides(params: &Params) -> Result<Overrides, Invalid> {
    if params.boolean("enabled")? == Some(false) {
        return Err(Invalid::expected(
            "enabled",
            false,
            "true; to stop an instrumentation, delete it",
        ));
    }
    // Cutting 0.5 to 0 would turn "soon" into "never".
    let seconds = |name| {
        params.convert(name, "a whole number of seconds", |value| {
            as_integer(value).filter(|&whole| whole != 0 || as_real(value) == Some(0.0))
        })
    };
    Ok(Overrides {
        granularity: seconds("granularity")?,
        retention_time: seconds("retention-time")?,
        idle_max: seconds("idle-max")?,
        persist_data: params.boolean("persist-data")?,
    })
}

/// Some clients send extra parameters, so these are no error. But a misspelt one must not go unsaid.
fn unknown_parameters(params: &Params) -> Vec<String> {
    let unknown = params
        .names()
        .filter(|name| !SETTABLE.contains(name) && !DERIVED.contains(name));
    unknown
        .take(MAX_UNKNOWN_NAMED)
        .map(|name| format!("the unknown parameter {} was ignored", quoted(name)))
        .collect()
}

fn describe(app: &App, instrumentation: &Instrumentation, more_warnings: &[String]) -> Value {
    let Instrumentation {
        id,
        query,
        settings,
        ..
    } = instrumentation;
    let decomposition = &query.decomposition;
    let mut uris = Vec::new();
    let arity = if decomposition.numeric().is_some() {
        uris.push(link(instrumentation, "value_heatmap", "heatmap/image"));
        uris.push(link(instrumentation, "details_heatmap", "heatmap/details"));
        "numeric-decomposition"
    } else if decomposition.discrete().is_some() {
        "discrete-decomposition"
    } else {
        "scalar"
    };
    uris.push(link(instrumentation, "value_raw", "raw"));
    let mut warnings = [&instrumentation.warnings, more_warnings].concat();
    if settings.persist_data() {
        warnings.push("persist-data has no effect: this server keeps everything in memory".into());
    }
    json!({
        "module": query.metric.module.name,
        "stat": query.metric.stat,
        "predicate": predicate::describe(&query.predicate),
        "decomposition": decomposition.fields().iter().map(|field| &field.name).collect::<Vec<_>>(),
        "value-dimension": decomposition.fields().len() + 1,
        "value-arity": arity,
        "enabled": true,
        "retention-time": settings.retention_time(),
        "idle-max": settings.idle_max(),
        "transformations": app.transformations.describe(decomposition.fields()),
        "nsources": instrumentation.nsources,
        "granularity": settings.granularity(),
        "persist-data": settings.persist_data(),
        "crtime": instrumentation.crtime,
        "value-scope": query.metric.scope.name(),
        "uri": uri(*id),
        "id": id.to_string(),
        "uris": uris,
        "warnings": warnings,
    })
}
