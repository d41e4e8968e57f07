//! Creating, changing and deleting instrumentations.

use super::{Aggregator, Request};
use crate::policy::check_settings;
use crate::{Entry, Error, Policy, lock};
use calor_model::{
    Customer, Id, Instrumentation, Invalid, KernelCost, Overrides, Refusal, Settings, Subtrees,
};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use tracing::info;

/// How long it may take a server of a fleet to hear that another has used an instrumentation.
const HEARSAY: Duration = Duration::from_secs(3);

pub(super) type Change<'a> = &'a dyn Fn(&Settings) -> Result<Settings, Invalid>;

/// Has the last word on which instrumentations exist. Each change is saved before it shows.
pub(super) trait Keeper: Send {
    /// Gives `new` its number and its `crtime`.
    fn add(
        &mut self,
        aggregator: &Aggregator,
        new: Instrumentation,
        policy: &Policy,
    ) -> Result<Id, Error>;
    fn set(
        &mut self,
        aggregator: &Aggregator,
        entry: &Entry,
        change: Change<'_>,
    ) -> Result<(), Error>;
    fn remove(&mut self, aggregator: &Aggregator, entry: &Entry) -> Result<(), Error>;
    /// Gives customers' instrumentations other cgroups.
    fn confine(
        &mut self,
        aggregator: &Aggregator,
        moves: &[(Arc<Entry>, Option<Subtrees>)],
    ) -> Result<(), Error>;
    /// Does what is left over from earlier changes.
    fn catch_up(&mut self, aggregator: &Aggregator);
    fn cost(&self) -> Result<KernelCost, Refusal>;
}

/// The id that a new instrumentation gets, if there is room for it.
pub(super) fn next_id<'a>(
    new: &Instrumentation,
    policy: &Policy,
    last_numbers: &BTreeMap<Option<Customer>, u64>,
    existing: impl Iterator<Item = &'a Id>,
) -> Result<Id, Refusal> {
    let customer = new.id.customer.clone();
    policy.admit(customer.as_ref(), &Vec::from_iter(existing.cloned()))?;
    Ok(Id {
        number: last_numbers.get(&customer).map_or(1, |last| last + 1),
        customer,
    })
}

/// Held for the whole of a change, so that they happen one at a time.
pub(super) struct Changes {
    pub(super) keeper: Box<dyn Keeper>,
    pub(super) policy: Policy,
    /// The policy before, until the present one is fully in force.
    pub(super) superseded: Option<Policy>,
    /// What has been logged as standing in the way of that.
    pub(super) complaints: Vec<String>,
}

impl Changes {
    pub(super) fn new(keeper: Box<dyn Keeper>) -> Self {
        Self {
            keeper,
            policy: Policy::default(),
            superseded: None,
            complaints: Vec::new(),
        }
    }

    pub(super) fn add(
        &mut self,
        aggregator: &Aggregator,
        request: Request,
        name: Option<String>,
    ) -> Result<Id, Error> {
        let Request {
            customer,
            mut query,
            settings,
            remarks,
        } = request;
        let settings = check_settings(customer.as_ref(), settings)?;
        let (id, metric) = (
            Id {
                customer,
                number: 0,
            },
            query.metric.name(),
        );
        query.within = self.policy.confinement(&id);
        let new = Instrumentation {
            id,
            query,
            settings,
            crtime: 0,
            name,
            remarks,
            nsources: 0,
            warnings: Vec::new(),
        };
        let id = self.keeper.add(aggregator, new, &self.policy)?;
        info!("created instrumentation {id} of {metric}");
        Ok(id)
    }

    pub(super) fn remove(&mut self, aggregator: &Aggregator, entry: &Entry) -> Result<(), Error> {
        self.keeper.remove(aggregator, entry)?;
        info!("deleted instrumentation {}", entry.id);
        Ok(())
    }
}

impl Aggregator {
    /// Blocks until the instrumentation is saved and, outside a fleet, is being measured.
    pub fn create(&self, request: Request) -> Result<Arc<Entry>, Error> {
        let mut changes = lock(&self.changes);
        self.get(&changes.add(self, request, None)?)
    }

    /// Blocks briefly, until a fleet's agents have taken a new instrumentation on.
    pub fn await_agents(&self, entry: &Entry) {
        if let Some(fleet) = &self.fleet {
            fleet.await_agents(entry);
        }
    }

    /// Changes the settings that can change: all but the granularity.
    pub fn modify(&self, id: &Id, overrides: Overrides) -> Result<Arc<Instrumentation>, Error> {
        let (mut changes, entry) = (lock(&self.changes), self.get(id)?);
        changes
            .policy
            .check_not_declared(&entry.instrumentation())?;
        let overrides = Overrides {
            granularity: None,
            ..overrides
        };
        changes.keeper.set(self, &entry, &|settings| {
            check_settings(id.customer.as_ref(), settings.with(&overrides)?)
        })?;
        Ok(entry.instrumentation())
    }

    /// Blocks until that is saved, and this host's collector, if it has one, has stopped measuring.
    pub fn delete(&self, id: &Id) -> Result<(), Error> {
        let (mut changes, entry) = (lock(&self.changes), self.get(id)?);
        changes
            .policy
            .check_not_declared(&entry.instrumentation())?;
        changes.remove(self, &entry)
    }

    pub(crate) fn delete_idle_ones(&self) {
        let grace = if self.fleet.is_some() {
            HEARSAY
        } else {
            Duration::ZERO
        };
        // A server that is cut off from its fleet does not know what the others have used.
        let is_informed = || self.fleet.as_ref().is_none_or(|fleet| fleet.is_current());
        for entry in self.list().iter().filter(|entry| entry.is_idle(grace)) {
            let mut changes = lock(&self.changes);
            let still_there = lock(&self.entries).listed.contains_key(&entry.id);
            // A failure to write is in the log already.
            if still_there
                && entry.is_idle(grace)
                && is_informed()
                && changes.remove(self, entry).is_ok()
            {
                info!(
                    "instrumentation {} was not used within its idle-max",
                    entry.id
                );
            }
        }
    }
}
