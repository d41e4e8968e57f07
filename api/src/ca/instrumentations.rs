//! Listing, creating, changing, cloning and deleting instrumentations.

use super::{Named, Scope, archiving, predicate};
use crate::error::ApiError;
use crate::params::{Params, as_integer, as_real, missing};
use crate::{App, Shared, reply};
use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::{IntoResponse, Response};
use calor_aggregator::{Entry, Request};
use calor_history::family_of;
use calor_model::{
    Catalogue, Decomposition, Instrumentation, Invalid, Overrides, Query, Settings, quoted,
};
use serde_json::{Value, json};
use std::sync::Arc;

/// The properties that a request can set.
const SETTABLE: [&str; 9] = [
    "module",
    "stat",
    "predicate",
    "decomposition",
    "granularity",
    "retention-time",
    "idle-max",
    "persist-data",
    "archive-policy",
];
/// The rest. A client may well send back an object that it got.
const DERIVED: [&str; 13] = [
    "archive-name",
    "name",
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

pub(super) async fn list(app: Shared, scope: Scope, params: Params) -> Result<Response, ApiError> {
    let all = scope.customer.is_none() && params.boolean("all")? == Some(true);
    let entries = app.aggregator.list().into_iter();
    let entries = entries.filter(|entry| all || entry.id.customer == scope.customer);
    let described = entries.map(|entry| describe(&app, &scope, &entry.instrumentation(), &[]));
    Ok(reply::json(&described.collect::<Vec<_>>()))
}

pub(super) async fn get(app: Shared, scope: Scope, Named(entry): Named) -> Response {
    reply::json(&describe(&app, &scope, &entry.instrumentation(), &[]))
}

pub(super) async fn create(
    app: Shared,
    scope: Scope,
    mut params: Params,
) -> Result<Response, ApiError> {
    // CloudAPI's command line clones like this.
    if scope.is_cloudapi()
        && let Some(source) = params.integer("clone", 0..=u64::MAX)?
    {
        params.remove("clone");
        inherit(
            &app,
            &scope,
            &*scope.find(&app, &source.to_string())?,
            &mut params,
        );
    }
    start(&app, &scope, &params).await
}

pub(super) async fn clone(
    app: Shared,
    scope: Scope,
    Named(source): Named,
    mut params: Params,
) -> Result<Response, ApiError> {
    inherit(&app, &scope, &source, &mut params);
    start(&app, &scope, &params).await
}

/// CloudAPI posts an action to the instrumentation, and cloning is its only one.
pub(super) async fn act(
    app: Shared,
    scope: Scope,
    source: Named,
    mut params: Params,
) -> Result<Response, ApiError> {
    params
        .choice("action", &[("clone", ())])?
        .ok_or_else(|| missing("action", "clone"))?;
    params.remove("action");
    clone(app, scope, source, params).await
}

pub(super) async fn modify(
    app: Shared,
    scope: Scope,
    Named(entry): Named,
    mut params: Params,
) -> Result<Response, ApiError> {
    let overrides = parse_overrides(&app, &params)?;
    let granularity = overrides.granularity;
    let (aggregator, id) = (Arc::clone(&app.aggregator), entry.id.clone());
    let changed = app
        .work
        .changes
        .run(move || aggregator.modify(&id, overrides))
        .await?;

    let mut warnings = unknown_parameters(&params);
    inherit(&app, &scope, &entry, &mut params);
    let known = Catalogue {
        metrics: vec![Arc::clone(&changed.query.metric)],
        unavailable: Vec::new(),
    };
    if !parse_query(&known, &params).is_ok_and(|query| query.asks_the_same(&changed.query))
        || granularity.is_some_and(|it| it != changed.settings.granularity())
    {
        warnings.push("the metric, predicate, decomposition and granularity cannot change; clone the instrumentation instead".into());
    }
    Ok(reply::json(&describe(&app, &scope, &changed, &warnings)))
}

pub(super) async fn delete(app: Shared, Named(entry): Named) -> Result<StatusCode, ApiError> {
    let aggregator = Arc::clone(&app.aggregator);
    app.work
        .changes
        .run(move || aggregator.delete(&entry.id))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn values(scope: Scope, Named(entry): Named) -> Response {
    let mut links = vec![scope.link(&entry.id, "value_raw", "raw")];
    if entry
        .instrumentation()
        .query
        .decomposition
        .numeric()
        .is_some()
    {
        links.push(scope.link(&entry.id, "value_heatmap", "heatmap"));
    }
    reply::json(&links)
}

/// Gives the parameters that a request left out the values that an instrumentation has.
fn inherit(app: &App, scope: &Scope, source: &Entry, params: &mut Params) {
    let mut properties = describe(app, scope, &source.instrumentation(), &[]);
    // A clone that was archived unasked would never idle out.
    for name in SETTABLE
        .into_iter()
        .filter(|&name| name != "archive-policy")
    {
        params.default_to(name, properties[name].take());
    }
}

async fn start(app: &App, scope: &Scope, params: &Params) -> Result<Response, ApiError> {
    let request = Request {
        customer: scope.customer.clone(),
        query: parse_query(&scope.catalogue(app), params)?,
        settings: Settings::new(&parse_overrides(app, params)?)?,
        remarks: unknown_parameters(params),
    };
    let aggregator = Arc::clone(&app.aggregator);
    let entry = app
        .work
        .changes
        .run(move || aggregator.create(request))
        .await?;
    let aggregator = Arc::clone(&app.aggregator);
    let answered = move || {
        aggregator.await_agents(&entry);
        Ok::<_, ApiError>(entry.instrumentation())
    };
    let created = app.work.answers.run(answered).await?;
    let status = if scope.is_cloudapi() {
        StatusCode::OK
    } else {
        StatusCode::CREATED
    };
    let location = [(LOCATION, scope.uri(&created.id))];
    Ok((
        status,
        location,
        reply::json(&describe(app, scope, &created, &[])),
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
    Ok(Query::new(
        Arc::clone(metric),
        predicate::parse(metric, params.single("predicate")?)?,
        Decomposition::new(metric, &params.list("decomposition")?)?,
    ))
}

fn parse_overrides(app: &App, params: &Params) -> Result<Overrides, ApiError> {
    if params.boolean("enabled")? == Some(false) {
        return Err(Invalid::expected(
            "enabled",
            false,
            "true; to stop an instrumentation, delete it",
        )
        .into());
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
        archive_policy: archiving::parse_policy(app, params)?,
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

fn describe(
    app: &App,
    scope: &Scope,
    instrumentation: &Instrumentation,
    more_warnings: &[String],
) -> Value {
    let Instrumentation {
        id,
        query,
        settings,
        ..
    } = instrumentation;
    let decomposition = &query.decomposition;
    let mut uris = Vec::new();
    let arity = if decomposition.numeric().is_some() {
        uris.push(scope.link(id, "value_heatmap", "heatmap/image"));
        uris.push(scope.link(id, "details_heatmap", "heatmap/details"));
        "numeric-decomposition"
    } else if decomposition.discrete().is_some() {
        "discrete-decomposition"
    } else {
        "scalar"
    };
    uris.push(scope.link(id, "value_raw", "raw"));
    let mut warnings = [
        &instrumentation.remarks,
        &instrumentation.warnings,
        more_warnings,
    ]
    .concat();
    if settings.persist_data() && app.aggregator.store_health().is_none() {
        warnings.push("persist-data has no effect: this server has no data directory".into());
    }
    warnings.extend(archiving::warning(app, instrumentation));
    let mut described = json!({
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
        "uri": scope.uri(id),
        "id": id.number.to_string(),
        "uris": uris,
        "warnings": warnings,
    });
    if let Some(policy) = settings.archive_policy() {
        described["archive-policy"] = json!(policy);
        described["archive-name"] = json!(family_of(instrumentation));
    }
    if let Some(name) = &instrumentation.name {
        described["name"] = json!(name);
    }
    described
}
