//! The aggregator's dealings with the data directory.

use super::Aggregator;
use crate::{Entry, Error, Interval, Store, StoreError, await_next_report, lock};
use calor_model::{Customer, Instrumentation, Invalid, Settings};
use std::collections::BTreeMap;
use std::sync::Arc;

impl Aggregator {
    /// Lists what an earlier process saved. Gives the last number that each scope has used.
    pub(super) fn restore(&self) -> Result<BTreeMap<Option<Customer>, u64>, Error> {
        let Some(store) = &self.keeping.store else {
            return Ok(BTreeMap::new());
        };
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
            lock(&self.entries).listed.insert(id, Arc::new(entry));
        }
        Ok(store.sequences()?)
    }

    /// Saves the instrumentation with these settings, and moves its slots to where they then belong.
    pub(super) fn store_settings(&self, entry: &Entry, settings: &Settings) -> Result<(), Error> {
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
            settings: settings.clone(),
            ..Instrumentation::clone(&entry.instrumentation())
        };
        match (store.put(&changed, old_shelf.as_ref())?, old_shelf) {
            (Some(new), None) => lock(&entry.slots).shelve(new, None),
            (None, Some(_)) => lock(&entry.slots).unshelve(read_back),
            _ => {}
        }
        Ok(())
    }

    /// Writes the persisted slots that have changed. If that fails, they wait for the next time.
    pub(crate) fn save(&self) -> Result<(), StoreError> {
        let (Some(store), _turn) = (&self.keeping.store, lock(&self.saving)) else {
            return Ok(());
        };
        let unsaved = |entry: Arc<Entry>| {
            let retention = entry.retention();
            let batch = lock(&entry.slots).take_unsaved(retention)?;
            Some((entry, batch))
        };
        let batches: Vec<_> = self.list().into_iter().filter_map(unsaved).collect();
        let saved = store.save(batches.iter().map(|it| &it.1));
        for (entry, batch) in &batches {
            lock(&entry.slots).settle(batch, saved.is_ok());
        }
        saved
    }

    /// One step of clearing away. False when there is no more to do, or it cannot be done.
    pub(crate) fn tidy(&self) -> bool {
        let _turn = lock(&self.saving);
        self.keeping
            .store
            .as_ref()
            .is_some_and(|store| store.tidy().unwrap_or(false))
    }

    /// Saves all that has been measured up to now, which means waiting for the end of the second.
    pub fn flush(&self) -> Result<(), StoreError> {
        if self.list().iter().any(|entry| {
            entry.instrumentation().settings.archive_policy().is_some()
                || lock(&entry.slots).shelf().is_some()
        }) {
            await_next_report(|due| self.ticks().latest >= due);
        }
        self.save()?;
        self.keeping
            .store
            .as_deref()
            .map_or(Ok(()), Store::checkpoint)
    }
}
