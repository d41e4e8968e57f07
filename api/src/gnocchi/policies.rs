//! `/v1/archive_policy`.

use super::client::{Client, conflict, not_found};
use super::input::{Body, Input};
use super::wire;
use crate::error::ApiError;
use crate::paging::encoded;
use crate::params::Segments;
use axum::http::StatusCode;
use axum::response::Response;
use calor_history::{Archive, History, LATEST, Method, Policy, Rule, SECOND, Time};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::sync::Arc;

pub(super) const WHAT: &str = "Archive policy";
const MAX_ARCHIVES: usize = 16;

pub(super) fn describe(policy: &Policy) -> Value {
    let archive = |it: &Archive| json!({ "granularity": wire::duration(it.granularity), "points": it.points, "timespan": it.timespan().map(wire::duration) });
    json!({
        "aggregation_methods": Vec::from_iter(policy.methods.iter().map(Method::to_string)),
        "back_window": policy.back_window,
        "definition": Vec::from_iter(policy.archives.iter().map(archive)),
        "name": policy.name,
    })
}

pub(super) fn find(history: &History, name: &str) -> Result<Arc<Policy>, ApiError> {
    history.policy(name).ok_or_else(|| not_found(WHAT, name))
}

pub(super) async fn list(client: Client) -> Result<Response, ApiError> {
    client.params.refuse_others(&[])?;
    Ok(wire::json(&Vec::from_iter(
        client
            .caller
            .history()?
            .policies()
            .iter()
            .map(|it| describe(it)),
    )))
}

pub(super) async fn get(
    client: Client,
    Segments([name]): Segments<1>,
) -> Result<Response, ApiError> {
    Ok(wire::json(&describe(&*find(
        client.caller.history()?,
        &name,
    )?)))
}

/// Gives the description of the policy that there then is.
async fn edit(
    client: &Client,
    name: String,
    edit: impl FnOnce(&History, Option<&Policy>) -> Result<Option<Policy>, ApiError> + Send + 'static,
) -> Result<Response, ApiError> {
    client.params.refuse_others(&[])?;
    let edited = client
        .caller
        .write(move |history, _| history.edit_policy(&name, |old| edit(history, old)));
    Ok(wire::json(&edited.await?.map(|it| describe(&it))))
}

pub(super) async fn create(client: Client, body: Body) -> Result<Response, ApiError> {
    client.check_admin()?;
    let json = body.json()?;
    let input = Input::new(&json);
    input.with_keys(&["name", "definition", "back_window", "aggregation_methods"])?;
    let policy = Policy {
        archives: archives(&input.required("definition")?)?,
        name: input.required("name")?.name()?,
        back_window: back_window(&input)?.unwrap_or(0),
        methods: input
            .optional("aggregation_methods", methods)?
            .unwrap_or(Method::USUAL.into()),
    };
    let path = format!("archive_policy/{}", encoded(&policy.name));
    let add = |policy: Policy| {
        move |_: &History, old: Option<&Policy>| match old {
            Some(_) => Err(conflict(WHAT, &policy.name)),
            None => Ok(Some(policy)),
        }
    };
    Ok(client.created(path, edit(&client, policy.name.clone(), add(policy)).await?))
}

/// Only how much is kept can change, and how late it may come.
pub(super) async fn modify(
    client: Client,
    Segments([name]): Segments<1>,
    body: Body,
) -> Result<Response, ApiError> {
    client.check_admin()?;
    edit(&client, name.clone(), move |_, old| {
        let (mut policy, json) = (
            old.ok_or_else(|| not_found(WHAT, &name))?.clone(),
            body.json()?,
        );
        let input = Input::new(&json);
        input.with_keys(&["definition", "back_window"])?;
        policy.back_window = back_window(&input)?.unwrap_or(policy.back_window);
        if let Some(new) = input.optional("definition", archives)? {
            if !new
                .iter()
                .map(|it| it.granularity)
                .eq(policy.archives.iter().map(|it| it.granularity))
            {
                return Err(ApiError::invalid(format!(
                    "{WHAT} {name} does not support change: its granularities must stay as they are"
                )));
            }
            policy.archives = new;
        }
        Ok(Some(policy))
    })
    .await
}

pub(super) async fn delete(
    client: Client,
    Segments([name]): Segments<1>,
) -> Result<StatusCode, ApiError> {
    client.check_admin()?;
    let app = Arc::clone(&client.caller.app);
    edit(&client, name.clone(), move |history, old| {
        old.ok_or_else(|| not_found(WHAT, &name))?;
        let rules = history.read(None, |view| view.all::<Rule>())?.into_iter();
        let rules = rules
            .filter(|it| it.record.policy == name)
            .map(|it| format!("the rule {}", it.id));
        let entries = app.aggregator.list().into_iter();
        let entries =
            entries.filter(|it| it.instrumentation().settings.archive_policy() == Some(&name));
        match rules
            .chain(entries.map(|it| format!("instrumentation {}", it.id)))
            .next()
        {
            Some(user) => Err(ApiError::invalid(format!(
                "{WHAT} {name} is still in use, by {user}"
            ))),
            None => Ok(None),
        }
    })
    .await?;
    Ok(StatusCode::NO_CONTENT)
}

fn back_window(input: &Input<'_>) -> Result<Option<u64>, ApiError> {
    input.optional("back_window", |it| it.whole(0..=u32::MAX.into()))
}

fn archives(input: &Input<'_>) -> Result<Vec<Archive>, ApiError> {
    let mut archives: Vec<_> = match input.items()? {
        items if items.len() == 0 => return Err(input.fault("length of value must be at least 1")),
        items if items.len() > MAX_ARCHIVES => {
            return Err(input.fault(format!("length of value must be at most {MAX_ARCHIVES}")));
        }
        items => items.map(|item| archive(&item)).collect::<Result<_, _>>()?,
    };
    archives.sort_by_key(|it| it.granularity);
    match archives
        .windows(2)
        .find(|pair| pair[0].granularity == pair[1].granularity)
    {
        Some(pair) => Err(ApiError::invalid(format!(
            "More than one archive policy uses granularity `{:?}'",
            wire::seconds(pair[0].granularity)
        ))),
        None => Ok(archives),
    }
}

/// Any two of the three give the third. A granularity alone is kept for ever.
fn archive(input: &Input<'_>) -> Result<Archive, ApiError> {
    input.with_keys(&["granularity", "points", "timespan"])?;
    let points = input.optional("points", |it| it.whole(1..=1 << 53))?;
    let archive = match (
        input.optional("granularity", Input::duration)?,
        points,
        input.optional("timespan", Input::duration)?,
    ) {
        (Some(granularity), None, Some(timespan)) => Archive {
            granularity,
            points: Some((timespan / granularity) as u64),
        },
        (Some(granularity), points, timespan) => match (Archive {
            granularity,
            points,
        }) {
            archive if timespan.is_none() || timespan == archive.timespan() => archive,
            _ => return Err(input.fault("timespan ≠ granularity × points")),
        },
        (None, Some(count), Some(timespan)) => Archive {
            granularity: (wire::seconds(timespan) / count as f64).round() as Time * SECOND,
            points,
        },
        _ => {
            return Err(input.fault("At least two of granularity/points/timespan must be provided"));
        }
    };
    match archive.timespan() {
        Some(0) => {
            Err(input
                .fault("the timespan is too short for that granularity, or for so many points"))
        }
        Some(LATEST..) => {
            Err(input.fault("the timespan is too long; to keep all, give only a granularity"))
        }
        _ => Ok(archive),
    }
}

/// A list of methods, or of changes to the usual ones. `*` is all that there are.
fn methods(input: &Input<'_>) -> Result<BTreeSet<Method>, ApiError> {
    let (mut added, mut removed, mut are_changes) = (BTreeSet::new(), BTreeSet::new(), true);
    for item in input.items()? {
        let text = item.name()?;
        let bare = text.trim().strip_prefix(['+', '-']);
        are_changes &= bare.is_some();
        let list = if text.trim().starts_with('-') {
            &mut removed
        } else {
            &mut added
        };
        match bare.unwrap_or(text.trim()) {
            "*" => list.extend(Method::all()),
            name => {
                _ = list
                    .insert(Method::parse(name).ok_or_else(|| item.wrong(super::reading::METHODS))?)
            }
        }
    }
    added.extend(Method::USUAL.into_iter().filter(|_| are_changes));
    Some(&added - &removed)
        .filter(|it| !it.is_empty())
        .ok_or_else(|| input.fault("no aggregation method is left"))
}
