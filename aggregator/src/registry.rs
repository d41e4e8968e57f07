//! The set of instrumentations: finding them, and filing reports for them.

mod changes;

use crate::{Entry, Error, Link, Policy, Store, StoreError, StoreHealth, budget, lock, upkeep};
use calor_model::{Catalogue, Customer, Id, KernelCost, Query, Refusal, Report, Settings};
use changes::Changes;
use crossbeam_channel::Receiver;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tracing::warn;

/// Where values are kept.
pub struct Keeping {
    /// The bytes that all slots in memory may take together.
    pub memory: usize,
    /// Without one, everything ends with the process.
    pub store: Option<Arc<Store>>,
}

/// What someone wants to have measured.
pub struct Request {
    pub customer: Option<Customer>,
    pub query: Query,
    pub settings: Settings,
    /// What was amiss with the request.
    pub remarks: Vec<String>,
}

/// How regularly the collector has reported.
#[derive(Clone, Copy, Debug)]
pub struct Ticks {
    pub latest: Instant,
    /// Seconds that were reported on time.
    pub punctual: u64,
    /// Seconds that were reported late, together with others.
    pub missed: u64,
}

impl Ticks {
    pub fn have_stalled(&self) -> bool {
        self.latest.elapsed() > Duration::from_secs(10)
    }
}

#[derive(Default)]
struct Entries {
    listed: BTreeMap<Id, Arc<Entry>>,
    /// One that is measured for, but must not be seen until it is saved.
    arriving: Option<Arc<Entry>>,
}

pub struct Aggregator {
    /// The operator's, then the customers'.
    catalogues: [Arc<Catalogue>; 2],
    keeping: Keeping,
    changes: Mutex<Changes>,
    entries: Mutex<Entries>,
    ticks: Mutex<Ticks>,
    /// Held while slots are on their way to disk.
    saving: Mutex<()>,
    shed_slots: AtomicU64,
}

impl Aggregator {
    /// Takes up the stored instrumentations and those of the policy, and starts filing `reports`.
    /// Its threads end soon after the last handle is dropped.
    pub fn start(
        catalogue: Catalogue,
        link: Link,
        reports: Receiver<Report>,
        keeping: Keeping,
        policy: Policy,
    ) -> Result<Arc<Self>, Error> {
        let confined = catalogue.confined();
        let aggregator = Arc::new(Self {
            catalogues: [catalogue, confined].map(Arc::new),
            keeping,
            changes: Mutex::new(Changes::new(link)),
            entries: Mutex::default(),
            ticks: Mutex::new(Ticks {
                latest: Instant::now(),
                punctual: 0,
                missed: 0,
            }),
            saving: Mutex::default(),
            shed_slots: AtomicU64::new(0),
        });
        aggregator.restore()?;
        upkeep::start(&aggregator, reports)
            .map_err(|error| Refusal::Failed(format!("cannot start a thread: {error}")))?;
        aggregator.apply(policy);
        Ok(aggregator)
    }

    /// What a customer, or the operator, can have measured.
    pub fn catalogue(&self, customer: Option<&Customer>) -> Arc<Catalogue> {
        Arc::clone(&self.catalogues[usize::from(customer.is_some())])
    }

    pub fn ticks(&self) -> Ticks {
        *lock(&self.ticks)
    }

    /// `None` without a data directory.
    pub fn store_health(&self) -> Option<StoreHealth> {
        self.keeping.store.as_deref().map(Store::health)
    }

    /// Slots that were lost before their time, to stay within the budget of memory.
    pub fn shed_slots(&self) -> u64 {
        self.shed_slots.load(Ordering::Relaxed)
    }

    /// Blocks until the collector has answered.
    pub fn kernel_cost(&self) -> Result<KernelCost, Error> {
        Ok(lock(&self.changes).link.cost()?)
    }

    /// The operator's and then each customer's, in order of creation. Listing does not count as use.
    pub fn list(&self) -> Vec<Arc<Entry>> {
        lock(&self.entries).listed.values().cloned().collect()
    }

    /// Finds an instrumentation, and counts that as use.
    pub fn get(&self, id: &Id) -> Result<Arc<Entry>, Error> {
        let entry = lock(&self.entries).listed.get(id).cloned();
        entry
            .inspect(|entry| entry.touch())
            .ok_or_else(|| Error::NotFound(id.clone()))
    }

    pub(crate) fn record(&self, report: &Report) {
        let readings: BTreeMap<_, _> = report
            .readings
            .iter()
            .map(|reading| (&reading.id, reading))
            .collect();
        let entries: Vec<_> = {
            let entries = lock(&self.entries);
            entries
                .listed
                .values()
                .chain(&entries.arriving)
                .cloned()
                .collect()
        };
        for entry in &entries {
            entry.record(report, readings.get(&entry.id).copied());
        }
        let shed = budget::shed(&entries, self.keeping.memory);
        if shed != 0 && self.shed_slots.fetch_add(shed, Ordering::Relaxed) == 0 {
            warn!(
                "the values have reached their budget of memory; the largest instrumentations now lose their oldest slots"
            );
        }
        let mut ticks = lock(&self.ticks);
        ticks.latest = Instant::now();
        ticks.punctual += u64::from(report.punctual);
        ticks.missed += if report.punctual { 0 } else { report.seconds };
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
        if self
            .list()
            .iter()
            .any(|entry| lock(&entry.slots).shelf().is_some())
        {
            upkeep::await_next_report(self);
        }
        self.save()?;
        self.keeping
            .store
            .as_deref()
            .map_or(Ok(()), Store::checkpoint)
    }
}
