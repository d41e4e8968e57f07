//! A server on its own: its data directory says what exists, and its collector measures it.

use super::Aggregator;
use super::changes::{Change, Keeper, next_id};
use crate::{Entry, Error, Link, Policy, Sources, lock, wall_clock};
use calor_model::{Id, Instrumentation, KernelCost, Refusal, Subtrees};
use std::collections::BTreeSet;
use std::sync::Arc;
use tracing::warn;

pub(super) struct Alone {
    link: Link,
    /// Those that the collector has taken on.
    attached: BTreeSet<Id>,
}

impl Alone {
    pub(super) fn new(link: Link) -> Self {
        Self {
            link,
            attached: BTreeSet::new(),
        }
    }

    /// One that cannot be measured now keeps its values and its place, and says why.
    fn attach(&mut self, entry: &Entry) {
        let instrumentation = entry.instrumentation();
        match self.link.enable(&entry.id, &instrumentation.query) {
            Ok(sources) => {
                self.attached.insert(entry.id.clone());
                entry.set_sources(sources);
            }
            Err(refusal) => {
                let reason = if entry.id.customer.is_some() {
                    "the operator can say why".into()
                } else {
                    refusal.to_string()
                };
                let warnings = vec![format!("nothing is being measured: {reason}")];
                if warnings != instrumentation.warnings {
                    warn!("cannot measure for instrumentation {}: {refusal}", entry.id);
                }
                entry.set_sources(Sources { count: 1, warnings });
            }
        }
    }
}

impl Keeper for Alone {
    fn add(
        &mut self,
        aggregator: &Aggregator,
        mut new: Instrumentation,
        policy: &Policy,
    ) -> Result<Id, Error> {
        let id = {
            let entries = lock(&aggregator.entries);
            next_id(&new, policy, &entries.last_numbers, entries.listed.keys())?
        };
        if let Some(store) = &aggregator.keeping.store {
            // Its ids now part ways with those of any fleet that it was in.
            store.set_fleet(None)?;
        }
        let sources = match self.link.enable(&id, &new.query) {
            Err(refusal) if new.name.is_none() => return Err(refusal.into()),
            // A standing one has nobody to be refused to, so it waits until it can be measured.
            sources => sources.ok(),
        };
        let settings = new.settings.clone();
        let entry = {
            // Under the lock, so that no report of a second after `crtime` can pass the entry by.
            let mut entries = lock(&aggregator.entries);
            // Even a write that fails may have reached the disk, so the number is spent.
            entries.last_numbers.insert(id.customer.clone(), id.number);
            (new.id, new.crtime) = (id.clone(), wall_clock().as_millis() as u64);
            Arc::clone(entries.arriving.insert(Arc::new(Entry::new(new))))
        };
        if let Err(error) = aggregator.store_settings(&entry, &settings) {
            lock(&aggregator.entries).arriving = None;
            self.link.disable(&id)?;
            return Err(error);
        }
        if let Some(sources) = sources {
            self.attached.insert(id.clone());
            entry.set_sources(sources);
        }
        let mut entries = lock(&aggregator.entries);
        entries.arriving = None;
        entries.listed.insert(id.clone(), entry);
        Ok(id)
    }

    fn set(
        &mut self,
        aggregator: &Aggregator,
        entry: &Entry,
        change: Change<'_>,
    ) -> Result<(), Error> {
        let settings = change(&entry.instrumentation().settings)?;
        if settings != entry.instrumentation().settings {
            aggregator.store_settings(entry, &settings)?;
            entry.set_settings(settings);
        }
        Ok(())
    }

    fn remove(&mut self, aggregator: &Aggregator, entry: &Entry) -> Result<(), Error> {
        if let Some(store) = &aggregator.keeping.store {
            store.remove(&entry.id)?;
        }
        lock(&aggregator.entries).listed.remove(&entry.id);
        self.attached.remove(&entry.id);
        entry.close();
        Ok(self.link.disable(&entry.id)?)
    }

    /// All leave their old cgroups before any takes up new ones, as those may be another's.
    fn confine(
        &mut self,
        _: &Aggregator,
        moves: &[(Arc<Entry>, Option<Subtrees>)],
    ) -> Result<(), Error> {
        for (entry, within) in moves {
            self.link.disable(&entry.id)?;
            self.attached.remove(&entry.id);
            entry.change(|it| it.query.within.clone_from(within));
        }
        Ok(())
    }

    fn catch_up(&mut self, aggregator: &Aggregator) {
        for entry in aggregator.list() {
            let is_confined =
                entry.id.customer.is_none() || entry.instrumentation().query.within.is_some();
            if is_confined && !self.attached.contains(&entry.id) {
                self.attach(&entry);
            }
        }
    }

    fn cost(&self) -> Result<KernelCost, Refusal> {
        self.link.cost()
    }
}
