//! `/v1/archive_policy_rule`, and the choice of a policy for a new metric.

use super::client::{Client, absent, conflict, not_found};
use super::input::{Body, Input};
use super::{policies, wire};
use crate::error::ApiError;
use crate::paging::encoded;
use crate::params::Segments;
use crate::wildcard::Wildcard;
use axum::http::StatusCode;
use axum::response::Response;
use calor_history::{Change, Revision, Rule, View};
use serde_json::{Value, json};

const WHAT: &str = "Archive policy rule";
const MAX_RULES: usize = 1000;

fn describe(name: &str, rule: &Rule) -> Value {
    json!({ "archive_policy_name": rule.policy, "metric_pattern": rule.pattern, "name": name })
}

/// In the order in which they are tried.
fn all(view: &View<'_>) -> Result<Vec<Revision<Rule>>, ApiError> {
    let mut rules = view.of_operator().all::<Rule>()?;
    rules.sort_by(|one, other| other.record.pattern.cmp(&one.record.pattern));
    Ok(rules)
}

fn find(view: &View<'_>, name: &str) -> Result<Rule, ApiError> {
    view.of_operator()
        .current(name)?
        .map(|it| it.record)
        .ok_or_else(|| not_found(WHAT, name))
}

fn check_exists(view: &View<'_>, policy: String) -> Result<String, ApiError> {
    match view.history().policy(&policy) {
        Some(_) => Ok(policy),
        None => Err(ApiError::invalid(absent(policies::WHAT, &policy))),
    }
}

/// The policy that is `named`, or else that of the first rule to match the metric's name.
pub(super) fn choose_policy(
    view: &View<'_>,
    named: Option<String>,
    metric: Option<&str>,
) -> Result<String, ApiError> {
    if let Some(policy) = named {
        return check_exists(view, policy);
    }
    let matches = |it: &Revision<Rule>| {
        Wildcard::glob(&it.record.pattern).matches(metric.unwrap_or_default(), view)
    };
    let rules = all(view)?;
    let (count, found) = (rules.len(), rules.into_iter().find(matches));
    view.charge_work(100 * count)?;
    found.map(|it| it.record.policy).ok_or_else(|| {
        let name = metric.unwrap_or("None");
        ApiError::invalid(format!("No archive policy name specified and no archive policy rule found matching the metric name {name}"))
    })
}

pub(super) async fn list(client: Client) -> Result<Response, ApiError> {
    client.params.refuse_others(&[])?;
    client
        .read(|_, view| {
            Ok(wire::json(&Vec::from_iter(
                all(view)?.iter().map(|it| describe(&it.id, &it.record)),
            )))
        })
        .await
}

pub(super) async fn get(
    client: Client,
    Segments([name]): Segments<1>,
) -> Result<Response, ApiError> {
    client
        .read(move |_, view| Ok(wire::json(&describe(&name, &find(view, &name)?))))
        .await
}

fn add(change: &mut Change<'_>, name: &str, rule: &Rule) -> Result<Response, ApiError> {
    if change.current::<Rule>(name)?.is_some() {
        return Err(conflict(WHAT, name));
    }
    if all(change)?.len() >= MAX_RULES {
        return Err(ApiError::invalid(format!(
            "there are already {MAX_RULES} rules, which is the limit"
        )));
    }
    change.replace(name, rule)?;
    Ok(wire::json(&describe(name, rule)))
}

pub(super) async fn create(client: Client, body: Body) -> Result<Response, ApiError> {
    client
        .administer(move |client, change| {
            let json = body.json()?;
            let input = Input::new(&json);
            input.with_keys(&["name", "metric_pattern", "archive_policy_name"])?;
            let name = input.required("name")?.name()?;
            let rule = Rule {
                pattern: input.required("metric_pattern")?.name()?,
                policy: check_exists(change, input.required("archive_policy_name")?.name()?)?,
            };
            Ok(client.created(
                format!("archive_policy_rule/{}", encoded(&name)),
                add(change, &name, &rule)?,
            ))
        })
        .await
}

pub(super) async fn rename(
    client: Client,
    Segments([name]): Segments<1>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .administer(move |_, change| {
            let (rule, json) = (find(change, &name)?, body.json()?);
            let new_name = Input::new(&json)
                .with_keys(&["name"])?
                .required("name")?
                .name()?;
            change.forget::<Rule>(&name)?;
            add(change, &new_name, &rule)
        })
        .await
}

pub(super) async fn delete(
    client: Client,
    Segments([name]): Segments<1>,
) -> Result<StatusCode, ApiError> {
    client
        .administer(move |_, change| {
            change
                .forget::<Rule>(&name)?
                .then_some(StatusCode::NO_CONTENT)
                .ok_or_else(|| not_found(WHAT, &name))
        })
        .await
}
