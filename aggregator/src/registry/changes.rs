//! Creating, changing and deleting instrumentations. Each change is saved before it shows.

use super::{Aggregator, Request};
use crate::link::Sources;
use crate::policy::{check_not_standing, check_settings};
use crate::{Entry, Error, Interval, Link, Policy, Standing, lock, wall_clock};
use calor_model::{Customer, Id, Instrumentation, Invalid, Overrides, Settings};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use tracing::{info, warn};

/// Held for the whole of a change, so that they happen one at a time.
pub(super) struct Changes {
    pub(super) link: Link,
    policy: Policy,
    last_numbers: BTreeMap<Option<Customer>, u64>,
    /// Instrumentations that the collector is yet to take on.
    detached: BTreeSet<Id>,
    /// What was last logged about each standing one that could not be set up, by name.
    complaints: BTreeMap<String, String>,
}

impl Changes {
    pub(super) fn new(link: Link) -> Self {
        Self {
            link,
            policy: Policy::default(),
            last_numbers: BTreeMap::new(),
            detached: BTreeSet::new(),
            complaints: BTreeMap::new(),
        }
    }
}

impl Aggregator {
    /// Blocks until the collector is measuring, and the instrumentation is saved.
    pub fn create(&self, request: Request) -> Result<Arc<Instrumentation>, Error> {
        self.add(&mut lock(&self.changes), request, None)
    }

    /// Changes the settings that can change: all but the granularity.
    pub fn modify(&self, id: &Id, overrides: Overrides) -> Result<Arc<Instrumentation>, Error> {
        let _turn = lock(&self.changes);
        let entry = self.get(id)?;
        let current = entry.instrumentation();
        check_not_standing(&current)?;
        let settings = current.settings.with(Overrides {
            granularity: None,
            ..overrides
        })?;
        self.set(&entry, check_settings(id.customer.as_ref(), settings)?)?;
        Ok(entry.instrumentation())
    }

    /// Blocks until that is saved, and the collector has stopped measuring.
    pub fn delete(&self, id: &Id) -> Result<(), Error> {
        let mut changes = lock(&self.changes);
        let entry = self.get(id)?;
        check_not_standing(&entry.instrumentation())?;
        self.remove(&mut changes, &entry)
    }

    /// Puts a policy in force. What cannot be done now is logged, and tried again later.
    pub fn apply(&self, policy: Policy) {
        lock(&self.changes).policy = policy;
        self.reconcile();
    }

    pub(crate) fn delete_idle_ones(&self) {
        for entry in self.list().iter().filter(|entry| entry.is_idle()) {
            let mut changes = lock(&self.changes);
            // A failure to write is in the log already.
            let still_there = lock(&self.entries).listed.contains_key(&entry.id);
            if still_there && entry.is_idle() && self.remove(&mut changes, entry).is_ok() {
                info!(
                    "instrumentation {} was not used within its idle-max",
                    entry.id
                );
            }
        }
    }

    /// Lists what an earlier process saved. [`Self::reconcile`] has it measured.
    pub(super) fn restore(&self) -> Result<(), Error> {
        let (Some(store), mut changes) = (&self.keeping.store, lock(&self.changes)) else {
            return Ok(());
        };
        changes.last_numbers = store.sequences()?;
        for saved in store.instrumentations()? {
            let id = saved.id;
            let instrumentation = saved
                .definition
                .resolve(id.clone(), &self.catalogue(id.customer.as_ref()));
            let entry = Entry::new(instrumentation.map_err(|invalid| {
                Invalid::new(
                    format!("the stored instrumentation {id}"),
                    format!("{invalid}; it may need a newer calor"),
                )
            })?);
            if let Some(shelf) = saved.shelf {
                lock(&entry.slots).shelve(shelf, saved.resume);
            }
            changes.detached.insert(id.clone());
            lock(&self.entries).listed.insert(id, Arc::new(entry));
        }
        Ok(())
    }

    /// Brings the instrumentations, and the collector, into line with the policy.
    pub(crate) fn reconcile(&self) {
        let changes = &mut *lock(&self.changes);
        if let Some(declared) = changes.policy.standing.clone() {
            self.declare(changes, declared);
        }
        // All leave their old cgroups before any takes up new ones, as those may be another's.
        for entry in self.list() {
            let within = changes.policy.confinement(&entry.id);
            if entry.instrumentation().query.within != within
                && changes.link.disable(&entry.id).is_ok()
            {
                entry.change(|it| it.query.within = within);
                changes.detached.insert(entry.id.clone());
            }
        }
        for entry in self.list() {
            if changes.detached.contains(&entry.id) {
                attach(changes, &entry);
            }
        }
    }

    /// Makes these the standing instrumentations.
    fn declare(&self, changes: &mut Changes, declared: BTreeMap<String, Standing>) {
        let mut undeclared: BTreeMap<_, _> = (self.list().into_iter())
            .filter_map(|entry| Some((entry.instrumentation().name.clone()?, entry)))
            .collect();
        let mut outcomes = Vec::new();
        for (name, standing) in declared {
            let outcome = match undeclared.remove(&name) {
                Some(entry) if standing.is_met_by(&entry.instrumentation()) => {
                    self.set(&entry, standing.settings)
                }
                old => old
                    .map_or(Ok(()), |old| self.remove(changes, &old))
                    .and_then(|()| {
                        let request = Request {
                            customer: None,
                            query: standing.query,
                            settings: standing.settings,
                            remarks: Vec::new(),
                        };
                        self.add(changes, request, Some(name.clone())).map(drop)
                    }),
            };
            outcomes.push((name, outcome));
        }
        outcomes.extend(
            undeclared
                .into_iter()
                .map(|(name, entry)| (name, self.remove(changes, &entry))),
        );
        let earlier = std::mem::take(&mut changes.complaints);
        for (name, outcome) in outcomes {
            if let Err(complaint) = outcome.map_err(|error| error.to_string()) {
                if earlier.get(&name) != Some(&complaint) {
                    warn!(
                        "the standing instrumentation {name} is not yet as configured: {complaint}"
                    );
                }
                changes.complaints.insert(name, complaint);
            }
        }
    }

    fn add(
        &self,
        changes: &mut Changes,
        request: Request,
        name: Option<String>,
    ) -> Result<Arc<Instrumentation>, Error> {
        let Request {
            customer,
            mut query,
            settings,
            remarks,
        } = request;
        let settings = check_settings(customer.as_ref(), settings)?;
        let existing: Vec<_> = lock(&self.entries).listed.keys().cloned().collect();
        changes.policy.admit(customer.as_ref(), &existing)?;
        let number = changes
            .last_numbers
            .get(&customer)
            .map_or(1, |last| last + 1);
        let id = Id { customer, number };
        query.within = changes.policy.confinement(&id);
        let sources = match changes.link.enable(&id, &query) {
            Err(refusal) if name.is_none() => return Err(refusal.into()),
            // A standing one has nobody to be refused to, so it waits until it can be measured.
            sources => sources.ok(),
        };
        // Even a write that fails may have reached the disk.
        changes.last_numbers.insert(id.customer.clone(), number);

        let entry = {
            // Under the lock, so that no report of a second after `crtime` can pass the entry by.
            let mut entries = lock(&self.entries);
            let crtime = wall_clock().as_millis() as u64;
            let instrumentation = Instrumentation {
                id: id.clone(),
                query,
                settings,
                crtime,
                name,
                remarks,
                nsources: 0,
                warnings: Vec::new(),
            };
            Arc::clone(
                entries
                    .arriving
                    .insert(Arc::new(Entry::new(instrumentation))),
            )
        };
        if let Err(error) = self.store_settings(&entry, settings) {
            lock(&self.entries).arriving = None;
            changes.link.disable(&id)?;
            return Err(error);
        }
        match sources {
            Some(sources) => entry.set_sources(sources),
            None => _ = changes.detached.insert(id.clone()),
        }
        let created = entry.instrumentation();
        info!(
            "created instrumentation {id} of {}",
            created.query.metric.name()
        );
        let mut entries = lock(&self.entries);
        entries.arriving = None;
        entries.listed.insert(id, entry);
        Ok(created)
    }

    fn set(&self, entry: &Entry, settings: Settings) -> Result<(), Error> {
        if entry.instrumentation().settings == settings {
            return Ok(());
        }
        self.store_settings(entry, settings)?;
        entry.change(|it| it.settings = settings);
        lock(&entry.slots).expire(settings.retention_time());
        Ok(())
    }

    /// Saves the instrumentation with these settings, and moves its slots to where they then belong.
    fn store_settings(&self, entry: &Entry, settings: Settings) -> Result<(), Error> {
        let Some(store) = &self.keeping.store else {
            return Ok(());
        };
        // No slot may leave memory for a shelf that is about to go.
        let _turn = lock(&self.saving);
        let (old_shelf, start) = {
            let slots = lock(&entry.slots);
            (
                slots.shelf().cloned(),
                slots.oldest_retained(settings.retention_time()),
            )
        };
        let mut read_back = Vec::new();
        if old_shelf.is_some() && !settings.persist_data() {
            let duration = settings.retention_time() + 2 * settings.granularity();
            read_back = entry.series(Interval { start, duration })?.slots;
        }
        let changed = Instrumentation {
            settings,
            ..Instrumentation::clone(&entry.instrumentation())
        };
        match (store.put(&changed, old_shelf.as_ref())?, old_shelf) {
            (Some(new), None) => lock(&entry.slots).shelve(new, None),
            (None, Some(_)) => lock(&entry.slots).unshelve(read_back),
            _ => {}
        }
        Ok(())
    }

    fn remove(&self, changes: &mut Changes, entry: &Entry) -> Result<(), Error> {
        if let Some(store) = &self.keeping.store {
            store.remove(&entry.id)?;
        }
        lock(&self.entries).listed.remove(&entry.id);
        changes.detached.remove(&entry.id);
        entry.close();
        changes.link.disable(&entry.id)?;
        info!("deleted instrumentation {}", entry.id);
        Ok(())
    }
}

/// One that cannot be measured now keeps its values and its place, and says why.
fn attach(changes: &mut Changes, entry: &Entry) {
    let instrumentation = entry.instrumentation();
    match changes.link.enable(&entry.id, &instrumentation.query) {
        Ok(sources) => {
            changes.detached.remove(&entry.id);
            entry.set_sources(sources);
        }
        Err(refusal) => {
            let warnings = vec![format!("nothing is being measured: {refusal}")];
            if warnings != instrumentation.warnings {
                warn!("instrumentation {}: {}", entry.id, warnings[0]);
            }
            entry.set_sources(Sources { count: 1, warnings });
        }
    }
}
