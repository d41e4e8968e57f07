//! The set of instrumentations: finding them, and filing reports for them.

mod alone;
mod changes;
mod reconcile;
mod saving;
mod shared;

use crate::has_stalled;
use crate::{
    Entry, Error, Fleet, FleetStatus, Link, Origin, Policy, Store, StoreHealth, budget, lock,
    upkeep,
};
use alone::Alone;
use calor_model::{
    Catalogue, Customer, Id, Instrumentation, KernelCost, Query, Reading, Report, Settings,
};
use changes::{Changes, Keeper};
use crossbeam_channel::Receiver;
use shared::Shared;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;
use tracing::warn;

/// Where values are kept.
pub struct Keeping {
    /// The bytes that all slots in memory may take together.
    pub memory: usize,
    /// Without one, everything ends with the process.
    pub store: Option<Arc<Store>>,
    pub tap: Option<Tap>,
}

/// Is shown each report, with its readings and their instrumentations. A report with no origin is
/// this host's.
pub type Tap =
    Box<dyn Fn(Option<Origin<'_>>, &Report, &[(Arc<Instrumentation>, &Reading)]) + Send + Sync>;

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
        has_stalled(self.latest)
    }
}

#[derive(Default)]
struct Entries {
    listed: BTreeMap<Id, Arc<Entry>>,
    /// One that is measured for, but must not be seen until it is saved.
    arriving: Option<Arc<Entry>>,
    /// The last number that each customer, and the operator, has used.
    last_numbers: BTreeMap<Option<Customer>, u64>,
    /// Those of a fleet that the data directory has yet to take.
    unstored: BTreeSet<Id>,
}

pub struct Aggregator {
    /// The operator's, then the customers'.
    catalogues: Mutex<[Arc<Catalogue>; 2]>,
    fleet: Option<Arc<dyn Fleet>>,
    keeping: Keeping,
    changes: Mutex<Changes>,
    entries: Mutex<Entries>,
    ticks: Mutex<Ticks>,
    /// Held while slots are on their way to disk.
    saving: Mutex<()>,
    shed_slots: AtomicU64,
}

impl Aggregator {
    /// For one host: takes up the stored instrumentations and those of the policy, and starts
    /// filing `reports`. Its threads end soon after the last handle is dropped.
    pub fn start(
        catalogue: Catalogue,
        link: Link,
        reports: Receiver<Report>,
        keeping: Keeping,
        policy: Policy,
    ) -> Result<Arc<Self>, Error> {
        let aggregator = Self::new(catalogue, keeping, None, Box::new(Alone::new(link)))?;
        upkeep::file_reports(&aggregator, reports)?;
        aggregator.apply(policy);
        Ok(aggregator)
    }

    /// For a fleet, which decides what exists and delivers the reports. The catalogue must know
    /// every metric, if only as unavailable.
    pub fn start_in(
        fleet: Arc<dyn Fleet>,
        catalogue: Catalogue,
        keeping: Keeping,
    ) -> Result<Arc<Self>, Error> {
        Self::new(
            catalogue,
            keeping,
            Some(Arc::clone(&fleet)),
            Box::new(Shared(fleet)),
        )
    }

    fn new(
        catalogue: Catalogue,
        keeping: Keeping,
        fleet: Option<Arc<dyn Fleet>>,
        keeper: Box<dyn Keeper>,
    ) -> Result<Arc<Self>, Error> {
        let aggregator = Arc::new(Self {
            catalogues: Mutex::default(),
            fleet,
            keeping,
            changes: Mutex::new(Changes::new(keeper)),
            entries: Mutex::default(),
            ticks: Mutex::new(Ticks {
                latest: Instant::now(),
                punctual: 0,
                missed: 0,
            }),
            saving: Mutex::default(),
            shed_slots: AtomicU64::new(0),
        });
        aggregator.set_catalogue(catalogue);
        let last_numbers = aggregator.restore()?;
        lock(&aggregator.entries).last_numbers = last_numbers;
        upkeep::start(&aggregator)?;
        Ok(aggregator)
    }

    /// What a customer, or the operator, can have measured.
    pub fn catalogue(&self, customer: Option<&Customer>) -> Arc<Catalogue> {
        Arc::clone(&lock(&self.catalogues)[usize::from(customer.is_some())])
    }

    pub fn set_catalogue(&self, catalogue: Catalogue) {
        let confined = catalogue.confined();
        *lock(&self.catalogues) = [catalogue, confined].map(Arc::new);
    }

    /// `None` for one host on its own.
    pub fn fleet_status(&self) -> Option<FleetStatus> {
        Some(self.fleet.as_ref()?.status())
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
        Ok(lock(&self.changes).keeper.cost()?)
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
        if let Some(tap) = &self.keeping.tap {
            let pair =
                |entry: &Arc<Entry>| Some((entry.instrumentation(), *readings.get(&entry.id)?));
            tap(
                None,
                report,
                &Vec::from_iter(entries.iter().filter_map(pair)),
            );
        }
        self.count_tick(report);
        self.finish_round(&entries);
    }

    /// Files what one host of the fleet reported.
    pub fn record_from(&self, origin: Origin<'_>, report: &Report) {
        let mut pairs = Vec::new();
        for reading in &report.readings {
            let entry = lock(&self.entries).listed.get(&reading.id).cloned();
            if let Some(entry) =
                entry.filter(|it| it.instrumentation().query.applies_to(origin.host))
            {
                entry.record_from(origin, report, reading);
                pairs.push((entry.instrumentation(), reading));
            }
        }
        if let Some(tap) = &self.keeping.tap {
            tap(Some(origin), report, &pairs);
        }
        if !origin.replayed {
            self.count_tick(report);
        }
    }

    /// The fleet's hosts have reported the time before `through`, or have been waited for enough.
    pub fn advance(&self, through: u64) {
        let entries = self.list();
        entries
            .iter()
            .for_each(|entry| entry.move_on(|slots| slots.advance(through)));
        self.finish_round(&entries);
    }

    /// The fleet's clock says `now`. Instrumentations that are further on than `drift` go back to it.
    pub fn rewind(&self, now: u64, drift: u64) {
        for entry in self
            .list()
            .iter()
            .filter(|entry| lock(&entry.slots).through() > now + drift)
        {
            entry.move_on(|slots| slots.rewind_all(now));
        }
    }

    fn count_tick(&self, report: &Report) {
        let mut ticks = lock(&self.ticks);
        ticks.punctual += u64::from(report.punctual);
        ticks.missed =
            ticks
                .missed
                .saturating_add(if report.punctual { 0 } else { report.seconds });
    }

    fn finish_round(&self, entries: &[Arc<Entry>]) {
        let shed = budget::shed(entries, self.keeping.memory);
        if shed != 0 && self.shed_slots.fetch_add(shed, Ordering::Relaxed) == 0 {
            warn!(
                "the values have reached their budget of memory; the largest instrumentations now lose their oldest slots"
            );
        }
        lock(&self.ticks).latest = Instant::now();
    }
}
