//! Wires history to the aggregator.

use crate::config::Config;
use crate::failure::Failure;
use calor_aggregator::Tap;
use calor_history::{Bridge, History};
use calor_model::quoted;
use std::path::Path;
use std::sync::Arc;
use tracing::warn;

pub(crate) fn open(directory: &Path, config: &Config) -> Result<Arc<Bridge>, Failure> {
    let history = History::open(directory, config.history.limits.clone()).map_err(Failure::of)?;
    // A full disk is no reason to turn readers away. The next start tries again.
    if config.history.default_policies
        && let Err(error) = history.add_default_policies()
    {
        warn!("cannot make the default archive policies: {error}");
    }
    let bridge = Bridge::start(history).map_err(Failure::cannot("start a thread"))?;
    apply(&bridge, config);
    Ok(bridge)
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
