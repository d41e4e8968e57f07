//! A server in a fleet: a roster that all servers share says what exists, and each mirrors it.

use super::Aggregator;
use super::changes::{Change, Keeper, next_id};
use crate::{Entry, Error, Fleet, Policy, lock, wall_clock};
use calor_model::{Id, Instrumentation, KernelCost, Refusal, Roster, Settings, Subtrees, Wanted};
use std::sync::Arc;
use tracing::warn;

pub(super) struct Shared(pub(super) Arc<dyn Fleet>);

fn wanted<'a>(roster: &'a mut Roster, id: &Id) -> Result<&'a mut Wanted, Error> {
    roster
        .wanted
        .get_mut(id)
        .map(Arc::make_mut)
        .ok_or_else(|| Error::NotFound(id.clone()))
}

impl Keeper for Shared {
    fn add(
        &mut self,
        _: &Aggregator,
        mut new: Instrumentation,
        policy: &Policy,
    ) -> Result<Id, Error> {
        self.0.edit(&mut |roster| {
            // Another server has just declared the same standing one.
            if let Some((id, _)) = roster
                .wanted
                .iter()
                .find(|it| new.name.is_some() && it.1.definition.name == new.name)
            {
                new.id = id.clone();
                return Ok(());
            }
            new.id = next_id(&new, policy, &roster.last_numbers, roster.wanted.keys())?;
            new.crtime = wall_clock().as_millis() as u64;
            roster
                .last_numbers
                .insert(new.id.customer.clone(), new.id.number);
            roster
                .wanted
                .insert(new.id.clone(), Arc::new(Wanted::of(&new)));
            Ok(())
        })?;
        Ok(new.id)
    }

    fn set(&mut self, _: &Aggregator, entry: &Entry, change: Change<'_>) -> Result<(), Error> {
        self.0.edit(&mut |roster| {
            let settings = &mut wanted(roster, &entry.id)?.definition.settings;
            *settings = change(&Settings::new(settings)?)?.overrides();
            Ok(())
        })
    }

    fn remove(&mut self, _: &Aggregator, entry: &Entry) -> Result<(), Error> {
        self.0.edit(&mut |roster| {
            roster.wanted.remove(&entry.id);
            Ok(())
        })
    }

    fn confine(
        &mut self,
        _: &Aggregator,
        moves: &[(Arc<Entry>, Option<Subtrees>)],
    ) -> Result<(), Error> {
        self.0.edit(&mut |roster| {
            for (entry, within) in moves {
                wanted(roster, &entry.id)?.within.clone_from(within);
            }
            Ok(())
        })
    }

    fn catch_up(&mut self, aggregator: &Aggregator) {
        if !lock(&aggregator.entries).unstored.is_empty() {
            // An empty edit mirrors the roster again. The fleet's status has any failure.
            let _ = self.0.edit(&mut |_| Ok(()));
        }
    }

    fn cost(&self) -> Result<KernelCost, Refusal> {
        Ok(self.0.cost())
    }
}

impl Aggregator {
    /// What this server has, as a roster to start a fleet with.
    pub fn roster(&self) -> Roster {
        let entries = lock(&self.entries);
        let wanted = entries
            .listed
            .iter()
            .map(|(id, entry)| (id.clone(), Arc::new(Wanted::of(&entry.instrumentation()))));
        Roster {
            last_numbers: entries.last_numbers.clone(),
            wanted: wanted.collect(),
        }
    }

    /// Whether an id is newer than any that this server has heard of.
    pub fn is_ahead(&self, id: &Id) -> bool {
        lock(&self.entries)
            .last_numbers
            .get(&id.customer)
            .is_none_or(|&last| id.number > last)
    }

    /// Makes the instrumentations those of the roster. Calls must not overlap. A data directory that
    /// cannot be written does not stop this, since the fleet has the record.
    pub fn mirror(&self, roster: &Roster) {
        for entry in self.list() {
            let crtime = roster.wanted.get(&entry.id).map(|it| it.definition.crtime);
            if crtime != Some(entry.instrumentation().crtime) {
                // A row that is left behind goes at the next start.
                let _ = self
                    .keeping
                    .store
                    .as_ref()
                    .map(|store| store.remove(&entry.id));
                lock(&self.entries).listed.remove(&entry.id);
                entry.close();
            }
        }
        let unstored = std::mem::take(&mut lock(&self.entries).unstored);
        for (id, wanted) in &roster.wanted {
            match wanted.resolve(id, &self.catalogue(id.customer.as_ref())) {
                Ok(instrumentation) => self.mirror_one(instrumentation, unstored.contains(id)),
                Err(invalid) => {
                    warn!("the fleet's instrumentation {id} may need a newer calor: {invalid}")
                }
            }
        }
        // Last, so that an id is ahead until its entry is there.
        lock(&self.entries)
            .last_numbers
            .clone_from(&roster.last_numbers);
    }

    fn mirror_one(&self, instrumentation: Instrumentation, unstored: bool) {
        let (id, settings, within) = (
            instrumentation.id.clone(),
            instrumentation.settings.clone(),
            instrumentation.query.within.clone(),
        );
        let known = lock(&self.entries).listed.get(&id).cloned();
        let is_saved = !unstored
            && known
                .as_ref()
                .is_some_and(|it| it.instrumentation().settings == settings);
        let entry = known.unwrap_or_else(|| Arc::new(Entry::new(instrumentation)));
        if !is_saved && self.store_settings(&entry, &settings).is_err() {
            lock(&self.entries).unstored.insert(id.clone());
        }
        entry.set_settings(settings);
        entry.change(|it| it.query.within = within);
        lock(&self.entries).listed.insert(id, entry);
    }
}
