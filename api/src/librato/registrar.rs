//! Adding the streams and metrics that a submission brings, within their limits.

use super::definitions::{Aggregated, Definition};
use super::judging::Fault;
use crate::caller::Caller;
use calor_history::{Change, Error, Origin, SECOND, SeriesId, Time, View, now};
use serde_json::Value;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

const MAX_STREAMS: usize = 100_000;
/// A metric gains these at any rate, so only the few large ones need counting.
const FREE_STREAMS: usize = 1000;

/// What one submission has learnt of its metrics.
pub(super) struct Registrar<'a> {
    caller: &'a Caller,
    is_any_aggregated: bool,
    periods: HashMap<String, Option<Time>>,
    /// How many streams each has.
    streams: HashMap<String, usize>,
}

impl<'a> Registrar<'a> {
    pub(super) fn new(caller: &'a Caller, view: &View<'_>) -> Result<Self, Error> {
        Ok(Self {
            caller,
            is_any_aggregated: view.count_up_to::<Aggregated>(1)? != 0,
            periods: HashMap::new(),
            streams: HashMap::new(),
        })
    }

    pub(super) fn aggregation_period(
        &mut self,
        view: &View<'_>,
        name: &str,
    ) -> Result<Option<Time>, Error> {
        if self.is_any_aggregated && !self.periods.contains_key(name) {
            let period = view
                .current::<Aggregated>(name)?
                .map(|it| it.record.0 as Time * SECOND);
            self.periods.insert(name.into(), period);
        }
        Ok(self.periods.get(name).copied().flatten())
    }

    /// Adds the metric too, if it is new. The outer error is the disk's.
    pub(super) fn add_stream(
        &mut self,
        change: &mut Change<'_>,
        name: &str,
        tags: &[(&str, &str)],
        define: impl FnOnce() -> Result<Definition, Fault>,
    ) -> Result<Result<SeriesId, Fault>, Error> {
        let (mut definition, is_stored) = match change.current::<Definition>(name)? {
            Some(stored) => (stored.record, true),
            None => match define() {
                Ok(new) => (new, false),
                Err(fault) => return Ok(Err(fault)),
            },
        };
        let streams = match self.streams.entry(name.into()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(change.count_series(Origin::Librato, name)?),
        };
        if *streams >= MAX_STREAMS {
            let problem = format!("a metric may have {MAX_STREAMS} streams, and this has so many");
            return Ok(Err(Fault::new("tags", Value::Null, problem)));
        }
        if *streams >= FREE_STREAMS
            && let Err(fault) = check_rate(self.caller, name)
        {
            return Ok(Err(fault));
        }
        let added = change.attempt(|change| {
            if definition.add_tag_names(change, tags)? || !is_stored {
                definition.store(change, name)?;
            }
            change.series(Origin::Librato, name, tags.iter().copied(), None)
        })?;
        if added.is_ok() {
            self.is_any_aggregated |= definition.is_aggregated();
            *streams += 1;
        }
        Ok(added.map_err(|refusal| Fault::new("tags", Value::Null, refusal)))
    }
}

/// Counts one more stream against a metric's rate.
fn check_rate(caller: &Caller, name: &str) -> Result<(), Fault> {
    let (limit, now) = (caller.app.options.librato_streams, now());
    let metric = (caller.customer.clone(), name.to_owned());
    let allowance = caller.app.librato_streams.ask(&metric, limit, now);
    if allowance.is_granted {
        return Ok(());
    }
    let problem = format!(
        "after its first {FREE_STREAMS}, a metric may gain {limit} streams a minute (librato.streams_per_minute)"
    );
    Err(Fault {
        retry_after: Some(allowance.seconds_to_wait(now)),
        ..Fault::new("tags", Value::Null, problem)
    })
}
