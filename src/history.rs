//! Wires history to the aggregator.

use crate::config::Config;
use crate::failure::Failure;
use calor_aggregator::{StoreError, Tap};
use calor_api::NoHistory;
use calor_history::{Bridge, FORMAT, History};
use calor_model::quoted;
use std::sync::Arc;
use tracing::{error, warn};

/// The inner error is one that the server runs on with.
pub(crate) fn open(config: &Config) -> Result<Result<Arc<Bridge>, NoHistory>, Failure> {
    let Some(directory) = &config.data_dir else {
        return Ok(Err(NoHistory::NoDirectory));
    };
    let history = match History::open(directory, config.history.limits.clone()) {
        Ok(history) => history,
        // A directory from a release without history must open even if its disk is full.
        Err(failure @ StoreError::Failed { .. }) if !directory.join(FORMAT.file).exists() => {
            error!("there is no history until the next start: {failure}");
            return Ok(Err(NoHistory::Unmade(failure.to_string())));
        }
        Err(failure) => return Err(Failure::of(failure)),
    };
    // A full disk is no reason to turn readers away. The next start tries again.
    if config.history.default_policies
        && let Err(error) = history.add_default_policies()
    {
        warn!("cannot make the default archive policies: {error}");
    }
    let bridge = Bridge::start(history).map_err(Failure::cannot("start a thread"))?;
    apply(&bridge, config);
    Ok(Ok(bridge))
}

/// The settings that a reload can change.
pub(crate) fn apply(bridge: &Bridge, config: &Config) {
    bridge.set_recording(config.history.recording.clone());
    // Policies are in the database, so checking the settings cannot find these.
    for (name, standing) in config.policy.standing.iter().flatten() {
        if let Some(policy) = standing
            .settings
            .archive_policy()
            .filter(|it| bridge.history().policy(it).is_none())
        {
            warn!(
                "{name} is not archived until there is an archive policy {}",
                quoted(policy)
            );
        }
    }
}

pub(crate) fn tap(bridge: &Arc<Bridge>, config: &Config) -> Result<Tap, Failure> {
    let (bridge, own_name) = (Arc::clone(bridge), config.hostname()?);
    Ok(Box::new(move |origin, report, readings| {
        let (host, replayed) =
            origin.map_or((own_name.as_str(), false), |it| (it.host, it.replayed));
        bridge.take(host, replayed, report, readings);
    }))
}

pub(crate) fn close(bridge: &Bridge) {
    bridge.flush();
    if let Err(error) = bridge.history().settle() {
        warn!("the latest points stay in history's journal, where they are safe: {error}");
    }
}
