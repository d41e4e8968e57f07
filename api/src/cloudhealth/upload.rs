//! `POST /metrics/v1`.

use super::datasets::{Metadata, Row, member};
use crate::access::Holder;
use crate::body::{MAX_UPLOAD_BYTES, Upload, parse_json};
use crate::caller::{Caller, Use};
use crate::dialect::Dialect;
use crate::error::ApiError;
use crate::params::{Params, Query, missing};
use crate::{Shared, reply};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::Response;
use calor_history::{Change, Datum, Error, Origin, Recording, now};
use calor_model::Invalid;
use serde_json::{Value, json};

const MAX_ROWS: usize = 1000;
const MAX_DATASETS: usize = 1000;
/// Of a body that has to be read to find its key.
const MAX_STRANGERS_BYTES: usize = 1 << 20;
const POSTS_PER_MINUTE: u64 = 60;

pub(super) async fn post(
    app: Shared,
    Query(mut params): Query,
    request: Request,
) -> Result<Response, ApiError> {
    let (parts, body) = request.into_parts();
    let admit = |token| {
        Caller::admit(
            &app,
            Holder::of(&app, &parts, token)?,
            &parts.headers,
            Use::Writing,
        )
    };
    let token = Dialect::CloudHealth.token(&parts);
    let early = (token.is_some() || app.credentials().tokens.is_none())
        .then(|| admit(token))
        .transpose()?;
    let limit = if early.is_some() {
        MAX_UPLOAD_BYTES
    } else {
        MAX_STRANGERS_BYTES
    };
    let upload = Upload::read(
        &app,
        body,
        early.as_ref().is_some_and(|it| !it.is_customer()),
        limit,
    )
    .await?;
    // The upload is kept to the end, as it stands for the memory of the document.
    let (document, _upload) = app
        .work
        .rendering
        .run(move || Ok::<_, ApiError>((parse(upload.text()), upload)))
        .await?;
    let key = document
        .as_ref()
        .ok()
        .and_then(|it| member(it, "api_key").as_str());
    let caller = early.map_or_else(|| admit(key.map(str::to_owned)), Ok)?;

    let now = now();
    let allowance = app
        .cloudhealth_posts
        .ask(&caller.holder.name, POSTS_PER_MINUTE, now);
    if !allowance.is_granted {
        let problem = format!("each key may post {POSTS_PER_MINUTE} times a minute");
        return Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, problem)
            .with_header(RETRY_AFTER, allowance.seconds_to_wait(now)));
    }
    let document = document?;
    params.refuse_others(&["api_key", "dryrun"])?;
    check_keys("body", &document, &["metrics", "api_key", "dryrun"])?;
    check_keys("metrics", member(&document, "metrics"), &["datasets"])?;
    let is_dry = is_dry_run(&mut params, &document)?;
    check_size(&document)?;
    caller
        .change(move |change| {
            let report = if is_dry {
                change.rehearse(|change| store(change, &document))?
            } else {
                store(change, &document)?
            };
            Ok(reply::json(&report))
        })
        .await
}

/// One client encodes its JSON twice.
fn parse(text: &str) -> Result<Value, Invalid> {
    let parsed = parse_json("body", text).and_then(|value| match value {
        Value::String(inner) => parse_json("body", &inner),
        other => Ok(other),
    });
    // The text may hold a key, so the message must not repeat it.
    parsed.map_err(|invalid| {
        let message = invalid.to_string();
        Invalid::new(
            "body",
            format!(
                "expected JSON{}",
                message.rsplit_once("expected JSON").map_or("", |it| it.1)
            ),
        )
    })
}

/// A `dryrun` that is misspelt or misplaced must not let the data through.
fn check_keys(name: &str, object: &Value, known: &[&str]) -> Result<(), Invalid> {
    let mut keys = object.as_object().into_iter().flat_map(|it| it.keys());
    let unknown = keys.find(|key| !known.iter().any(|it| it.eq_ignore_ascii_case(key)));
    unknown.map_or(Ok(()), |key| {
        Err(Invalid::not_among(name, key, known.iter().copied()))
    })
}

/// It is if the query or the body says so.
fn is_dry_run(params: &mut Params, document: &Value) -> Result<bool, Invalid> {
    let in_query = params.boolean("dryrun")?;
    params.remove("dryrun");
    Some(member(document, "dryrun"))
        .filter(|it| !it.is_null())
        .inspect(|&it| params.default_to("dryrun", it.clone()));
    Ok([in_query, params.boolean("dryrun")?].contains(&Some(true)))
}

fn datasets(document: &Value) -> &[Value] {
    member(member(document, "metrics"), "datasets")
        .as_array()
        .map_or(&[], Vec::as_slice)
}

fn rows(dataset: &Value) -> &[Value] {
    member(dataset, "values")
        .as_array()
        .map_or(&[], Vec::as_slice)
}

fn check_size(document: &Value) -> Result<(), ApiError> {
    let (all, count) = (
        datasets(document),
        datasets(document).iter().map(|it| rows(it).len()).sum(),
    );
    let too_many = |what, count, most| {
        let problem =
            format!("the payload has {count} {what}, and may have {most}; nothing was stored");
        Err(ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, problem))
    };
    match count {
        _ if all.is_empty() => Err(missing("metrics.datasets", "a list of datasets").into()),
        _ if all.len() > MAX_DATASETS => too_many("datasets", all.len(), MAX_DATASETS),
        0..=MAX_ROWS => Ok(()),
        count => too_many("data points (rows)", count, MAX_ROWS),
    }
}

fn store(change: &mut Change<'_>, document: &Value) -> Result<Value, ApiError> {
    let (mut reports, mut problems) = (Vec::new(), Vec::new());
    let (mut succeeded, mut total, mut errors) = (0, 0, 0);
    for dataset in datasets(document) {
        let (metadata, mut failures, before) = (Metadata::of(dataset), Vec::new(), succeeded);
        for (metadata, given) in metadata
            .iter()
            .flat_map(|it| rows(dataset).iter().map(move |row| (it, row)))
        {
            let stored = match metadata.row(given) {
                Ok(row) => change
                    .attempt(|change| store_row(change, &row))?
                    .map_err(|it| format!("{it}.")),
                Err(problem) => Err(problem),
            };
            match stored {
                Ok(()) => succeeded += 1,
                Err(problem) => {
                    failures.push(json!({ "error": problem, "row": given }));
                    problems.push(problem);
                }
            }
        }
        let own_errors = Vec::from_iter(metadata.err());
        (total, errors) = (total + rows(dataset).len(), errors + own_errors.len());
        reports.push(
            json!({ "succeeded": succeeded - before, "errors": own_errors, "failures": failures }),
        );
        problems.extend(own_errors);
    }
    // `errors` is a number in the specification's example, and the clients that read it expect one.
    let report = json!({ "succeeded": succeeded, "failed": total - succeeded, "errors": errors, "datasets": reports });
    match problems.first() {
        Some(first) if succeeded == 0 => Err(ApiError::invalid(format!(
            "No data could be processed. {first}"
        ))
        .with_detail(report)),
        _ => Ok(report),
    }
}

fn store_row(change: &mut Change<'_>, row: &Row<'_>) -> Result<(), Error> {
    for &(key, number) in &row.numbers {
        let series = change.series(
            Origin::CloudHealth,
            key,
            [(Recording::ASSET_TAG, row.asset.as_str())],
            None,
        )?;
        change.put(series, row.time, Datum::Plain(number))?;
    }
    Ok(())
}
