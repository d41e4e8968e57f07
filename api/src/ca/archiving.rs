//! An instrumentation's `archive-policy`.

use crate::App;
use crate::error::ApiError;
use crate::params::{Params, shown};
use calor_history::family_of;
use calor_model::{Instrumentation, Invalid, quoted};

const PARAMETER: &str = "archive-policy";

/// Null, or an empty name, stops the archiving.
pub(super) fn parse_policy(app: &App, params: &Params) -> Result<Option<String>, ApiError> {
    let Some(value) = params.single(PARAMETER)? else {
        return Ok(params.was_null(PARAMETER).then(String::new));
    };
    let name = value.as_str().map(str::trim);
    let name = name.ok_or_else(|| {
        Invalid::expected(PARAMETER, shown(value), "the name of an archive policy")
    })?;
    if name.is_empty() {
        return Ok(Some(String::new()));
    }
    let history = app.history(PARAMETER)?;
    let all = history.policies();
    let alike = || {
        all.iter()
            .find(|it| it.name.eq_ignore_ascii_case(name))
            .cloned()
    };
    match history.policy(name).or_else(alike) {
        Some(policy) => Ok(Some(policy.name.clone())),
        None if all.is_empty() => Err(Invalid::expected(
            PARAMETER,
            quoted(name),
            "one that was made at /v1/archive_policy",
        )
        .into()),
        None => {
            Err(Invalid::not_among(PARAMETER, name, all.iter().map(|it| it.name.as_str())).into())
        }
    }
}

/// Why its values are not all going to history under its policy, if they are not.
pub(super) fn warning(app: &App, instrumentation: &Instrumentation) -> Option<String> {
    let (id, policy) = (
        &instrumentation.id,
        instrumentation.settings.archive_policy()?,
    );
    let bridge = match &app.bridge {
        Ok(bridge) => bridge,
        Err(why) => return Some(format!("archive-policy has no effect: {why}")),
    };
    let family = family_of(instrumentation);
    let older = app
        .aggregator
        .list()
        .into_iter()
        .filter(|it| it.id.customer == id.customer && it.id < *id);
    let mut archived = older
        .map(|it| it.instrumentation())
        .filter(|it| it.settings.archive_policy().is_some());
    match archived.find(|it| family_of(it) == family) {
        Some(twin) if twin.settings.archive_policy() != Some(policy) => Some(format!(
            "instrumentation {} asks the same, and its archive-policy holds for both",
            twin.id.number
        )),
        _ if bridge.history().policy(policy).is_none() => Some(format!(
            "nothing is being archived: this server has no archive policy {}",
            quoted(policy)
        )),
        _ => bridge
            .trouble(id)
            .map(|why| format!("not all values are being archived: {why}")),
    }
}
