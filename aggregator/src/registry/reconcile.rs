//! Brings the instrumentations into line with the policy.
//!
//! The servers of a fleet may have different policies, at least while one is rolled out. So each
//! changes only what its own policy speaks of, or just did; and does so once, or they would fight.

use super::changes::Changes;
use super::{Aggregator, Request};
use crate::{Entry, Error, Policy, Standing, lock};
use calor_model::{Instrumentation, Subtrees};
use std::collections::BTreeMap;
use std::sync::Arc;
use tracing::{info, warn};

impl Aggregator {
    /// Puts a policy in force. What cannot be done now is logged, and tried again later.
    pub fn apply(&self, policy: Policy) {
        let mut changes = lock(&self.changes);
        let old = std::mem::replace(&mut changes.policy, policy);
        changes.superseded.get_or_insert(old);
        drop(changes);
        self.reconcile();
    }

    pub(crate) fn reconcile(&self) {
        let changes = &mut *lock(&self.changes);
        let mut failures = changes.reconcile_standing(self);
        let moves = changes.moves(self);
        if !moves.is_empty()
            && let Err(error) = changes.keeper.confine(self, &moves)
        {
            failures.push(format!("the customers' cgroups: {error}"));
        }
        changes.keeper.catch_up(self);

        for failure in failures
            .iter()
            .filter(|it| !changes.complaints.contains(it))
        {
            warn!("not yet as configured: {failure}");
        }
        if failures.is_empty() {
            changes.superseded = None;
        }
        changes.complaints = failures;
    }
}

impl Changes {
    /// Whether a policy is being put in force that has a say in what `mentions` looks for.
    fn has_a_say(&self, aggregator: &Aggregator, mentions: impl Fn(&Policy) -> bool) -> bool {
        self.superseded.as_ref().is_some_and(|old| {
            aggregator.fleet.is_none() || mentions(old) || mentions(&self.policy)
        })
    }

    /// Gives what could not be done.
    fn reconcile_standing(&mut self, aggregator: &Aggregator) -> Vec<String> {
        let (Some(declared), mut failures) = (self.policy.standing.clone(), Vec::new()) else {
            return Vec::new();
        };
        let named = |entry: Arc<Entry>| Some((entry.instrumentation().name.clone()?, entry));
        let existing: BTreeMap<_, _> = aggregator.list().into_iter().filter_map(named).collect();
        // A fleet's values are not for a server to delete merely by starting.
        let may_replace = aggregator.fleet.is_none()
            || self
                .superseded
                .as_ref()
                .is_some_and(|old| old.standing.is_some());
        let undeclared = existing.keys().filter(|name| !declared.contains_key(*name));
        for name in undeclared.chain(declared.keys()) {
            match existing.get(name) {
                Some(entry)
                    if !(may_replace && self.has_a_say(aggregator, |it| it.declares(name))) =>
                {
                    if self.superseded.is_some() {
                        note_difference(name, &entry.instrumentation(), declared.get(name));
                    }
                }
                old => {
                    let done = self.declare(aggregator, name, old, declared.get(name).cloned());
                    failures.extend(
                        done.err()
                            .map(|error| format!("the standing instrumentation {name}: {error}")),
                    );
                }
            }
        }
        failures
    }

    /// Makes a standing instrumentation what is declared for it, which may be nothing.
    fn declare(
        &mut self,
        aggregator: &Aggregator,
        name: &str,
        old: Option<&Arc<Entry>>,
        declared: Option<Standing>,
    ) -> Result<(), Error> {
        match (old, &declared) {
            (Some(old), Some(new)) if new.is_met_by(&old.instrumentation()) => {
                return self
                    .keeper
                    .set(aggregator, old, &|_| Ok(new.settings.clone()));
            }
            (Some(old), _) => {
                self.remove(aggregator, old)?;
                let why = if declared.is_some() {
                    "now asks something else"
                } else {
                    "is no longer declared"
                };
                warn!("the standing instrumentation {name} {why}, so its values are deleted");
            }
            (None, _) => {}
        }
        if let Some(Standing { query, settings }) = declared {
            self.add(
                aggregator,
                Request {
                    customer: None,
                    query,
                    settings,
                    remarks: Vec::new(),
                },
                Some(name.into()),
            )?;
        }
        Ok(())
    }

    /// The customers' instrumentations that are to have other cgroups, with those.
    fn moves(&self, aggregator: &Aggregator) -> Vec<(Arc<Entry>, Option<Subtrees>)> {
        let moved = |entry: Arc<Entry>| {
            let (customer, new) = (
                entry.id.customer.as_ref()?,
                self.policy.confinement(&entry.id),
            );
            let old = entry.instrumentation().query.within.clone();
            let mentions = |policy: &Policy| {
                let overlaps = |cgroups| {
                    old.as_ref()
                        .is_some_and(|old| old.shared_with(cgroups).is_some())
                };
                policy
                    .customers
                    .iter()
                    .any(|(name, account)| name == customer || overlaps(&account.cgroups))
            };
            (old != new && self.has_a_say(aggregator, mentions)).then_some((entry, new))
        };
        aggregator.list().into_iter().filter_map(moved).collect()
    }
}

fn note_difference(name: &str, running: &Instrumentation, declared: Option<&Standing>) {
    match declared {
        None => info!(
            "the standing instrumentation {name} is not in this configuration; if no server's has it, delete it"
        ),
        Some(own) if own.is_met_by(running) && own.settings == running.settings => {}
        Some(_) => warn!(
            "the fleet's standing instrumentation {name} differs from this configuration's; a reload replaces it"
        ),
    }
}
