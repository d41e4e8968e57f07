//! The set of instrumentations, and the two threads that look after it.

use crate::{Entry, lock, wall_clock};
use calor_model::{
    Catalogue, Command, Id, Instrumentation, KernelCost, Outcome, Query, Refusal, Report, Settings,
};
use crossbeam_channel::{Receiver, Sender};
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};
use std::{io, thread};
use tracing::{info, warn};

const MAX_INSTRUMENTATIONS: usize = 256;
/// The memory that all retained slots may take together.
const MEMORY_BUDGET: usize = 1 << 30;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no instrumentation {0}")]
    NotFound(Id),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// The way to give a collector commands.
pub struct Link {
    pub commands: Sender<Command>,
    pub outcomes: Receiver<Outcome>,
}

/// Held for the whole of a create or a delete, so that they happen one at a time.
struct Changes {
    link: Link,
    last_id: u64,
}

impl Changes {
    fn order(&self, command: Command) -> Result<Outcome, Refusal> {
        let outcome = self
            .link
            .commands
            .send(command)
            .ok()
            .and_then(|()| self.link.outcomes.recv().ok());
        outcome.ok_or_else(|| Refusal::Failed("the collector has stopped; see the log".into()))
    }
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

pub struct Aggregator {
    catalogue: Catalogue,
    changes: Mutex<Changes>,
    entries: Mutex<BTreeMap<Id, Arc<Entry>>>,
    ticks: Mutex<Ticks>,
}

impl Aggregator {
    /// Starts filing `reports`. Its threads end soon after the last handle is dropped.
    pub fn start(
        catalogue: Catalogue,
        link: Link,
        reports: Receiver<Report>,
    ) -> io::Result<Arc<Self>> {
        let aggregator = Arc::new(Self {
            catalogue,
            changes: Mutex::new(Changes { link, last_id: 0 }),
            entries: Mutex::default(),
            ticks: Mutex::new(Ticks {
                latest: Instant::now(),
                punctual: 0,
                missed: 0,
            }),
        });
        let named = |name: &str| thread::Builder::new().name(name.into());
        let weak = Arc::downgrade(&aggregator);
        named("calor-file").spawn(move || {
            while let (Ok(report), Some(aggregator)) = (reports.recv(), weak.upgrade()) {
                aggregator.record(&report);
            }
        })?;
        let weak = Arc::downgrade(&aggregator);
        named("calor-idle").spawn(move || delete_idle_ones(&weak))?;
        Ok(aggregator)
    }

    pub fn catalogue(&self) -> &Catalogue {
        &self.catalogue
    }

    pub fn ticks(&self) -> Ticks {
        *lock(&self.ticks)
    }

    /// Blocks until the collector has answered.
    pub fn kernel_cost(&self) -> Result<KernelCost, Error> {
        match lock(&self.changes).order(Command::Account)? {
            Outcome::Account(cost) => Ok(cost),
            other => Err(unexpected(&other)),
        }
    }

    /// In order of creation. Listing does not count as use.
    pub fn list(&self) -> Vec<Arc<Entry>> {
        lock(&self.entries).values().cloned().collect()
    }

    /// Finds an instrumentation, and counts that as use.
    pub fn get(&self, id: Id) -> Result<Arc<Entry>, Error> {
        let entry = lock(&self.entries)
            .get(&id)
            .cloned()
            .ok_or(Error::NotFound(id))?;
        entry.touch();
        Ok(entry)
    }

    /// Blocks until the collector is measuring. Its warnings are added to those given.
    pub fn create(
        &self,
        query: Query,
        settings: Settings,
        mut warnings: Vec<String>,
    ) -> Result<Arc<Instrumentation>, Error> {
        let mut changes = lock(&self.changes);
        if lock(&self.entries).len() >= MAX_INSTRUMENTATIONS {
            let problem = format!(
                "there are already {MAX_INSTRUMENTATIONS} instrumentations, which is the limit; delete some"
            );
            return Err(Refusal::Limit(problem).into());
        }
        let id = Id(changes.last_id + 1);
        let nsources = match changes.order(Command::Enable(id, query.clone()))? {
            Outcome::Enabled {
                applies,
                warnings: more,
            } => {
                warnings.extend(more);
                applies.into()
            }
            Outcome::Refused(refusal) => return Err(refusal.into()),
            other => return Err(unexpected(&other)),
        };
        changes.last_id = id.0;
        info!("created instrumentation {id} of {}", query.metric.name());

        // Under the lock, so that no report of a second after `crtime` can pass the entry by.
        let mut entries = lock(&self.entries);
        let crtime = wall_clock().as_millis() as u64;
        let entry = Entry::new(Instrumentation {
            id,
            query,
            settings,
            crtime,
            nsources,
            warnings,
        });
        Ok(entries
            .entry(id)
            .or_insert(Arc::new(entry))
            .instrumentation())
    }

    /// Blocks until the collector has stopped measuring.
    pub fn delete(&self, id: Id) -> Result<(), Error> {
        let changes = lock(&self.changes);
        let entry = lock(&self.entries).remove(&id).ok_or(Error::NotFound(id))?;
        entry.close();
        changes.order(Command::Disable(id))?;
        info!("deleted instrumentation {id}");
        Ok(())
    }

    fn record(&self, report: &Report) {
        {
            let mut ticks = lock(&self.ticks);
            ticks.latest = Instant::now();
            ticks.punctual += u64::from(report.punctual);
            ticks.missed += if report.punctual { 0 } else { report.seconds };
        }
        let readings: BTreeMap<_, _> = report
            .readings
            .iter()
            .map(|reading| (reading.id, reading))
            .collect();
        let entries = self.list();
        for entry in &entries {
            entry.record(report, readings.get(&entry.instrumentation().id).copied());
        }
        shed(&entries, MEMORY_BUDGET);
    }
}

fn unexpected(outcome: &Outcome) -> Error {
    Refusal::Failed(format!("the collector answered {outcome:?}")).into()
}

/// Drops the oldest slots of the largest instrumentations until all fit the budget.
fn shed(entries: &[Arc<Entry>], budget: usize) {
    let sizes = entries.iter().map(|entry| lock(&entry.slots).bytes());
    let mut largest: BinaryHeap<_> = sizes.zip(0..).collect();
    let mut total: usize = largest.iter().map(|&(bytes, _)| bytes).sum();
    while total > budget
        && let Some((bytes, index)) = largest.pop()
    {
        let freed = lock(&entries[index].slots).drop_oldest();
        total -= freed;
        if freed > 0 {
            largest.push((bytes - freed, index));
        }
    }
}

fn delete_idle_ones(aggregator: &Weak<Aggregator>) {
    while let Some(aggregator) = aggregator.upgrade() {
        for entry in aggregator.list().iter().filter(|entry| entry.is_idle()) {
            let id = entry.instrumentation().id;
            info!("instrumentation {id} was not used within its idle-max");
            if let Err(Error::Refused(refusal)) = aggregator.delete(id) {
                warn!("cannot delete instrumentation {id}: {refusal}");
            }
        }
        drop(aggregator);
        thread::sleep(Duration::from_secs(1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Interval;
    use calor_model::{Measure, Metric, Module, Overrides, Reading, Scope, Tally};

    fn query() -> Query {
        let metric = Metric {
            module: Module {
                name: "test".into(),
                label: String::new(),
            },
            stat: "events".into(),
            label: String::new(),
            scope: Scope::Interval,
            measure: Measure::Unit("events".into()),
            decimals: 0,
            fields: Vec::new(),
            description: String::new(),
        };
        Query {
            metric: Arc::new(metric),
            predicate: Default::default(),
            decomposition: Default::default(),
        }
    }

    fn settings() -> Settings {
        Settings::new(Overrides::default()).unwrap()
    }

    #[test]
    fn a_probe_that_cannot_attach_leaves_no_instrumentation() {
        let (commands, _received) = crossbeam_channel::bounded(1);
        let (answers, outcomes) = crossbeam_channel::bounded(1);
        let link = Link { commands, outcomes };
        let aggregator =
            Aggregator::start(Catalogue::default(), link, crossbeam_channel::never()).unwrap();
        answers
            .send(Outcome::Refused(Refusal::Failed("no such hook".into())))
            .unwrap();
        let error = aggregator
            .create(query(), settings(), Vec::new())
            .unwrap_err();
        assert_eq!(error.to_string(), "no such hook");
        assert!(aggregator.list().is_empty());
    }

    #[test]
    fn over_budget_the_largest_instrumentation_loses_its_oldest_slots() {
        let filled = |keys: u64| {
            let (id, warnings) = (Id(keys), Vec::new());
            let entry = Entry::new(Instrumentation {
                id,
                query: query(),
                settings: settings(),
                crtime: 0,
                nsources: 1,
                warnings,
            });
            let mut tally = Tally::default();
            (0..keys).for_each(|key| tally.add(&key.to_string(), 0, 1));
            let reading = Reading {
                id,
                value: tally.finish(),
                events: keys,
                dropped: 0,
            };
            for end in 1..=10 {
                entry.record(
                    &Report {
                        end,
                        seconds: 1,
                        punctual: true,
                        readings: Vec::new(),
                    },
                    Some(&reading),
                );
            }
            Arc::new(entry)
        };
        let entries = [filled(1), filled(1000)];
        let [small, large] = entries.each_ref().map(|entry| lock(&entry.slots).bytes());
        shed(&entries, small + large / 2);
        let oldest = entries.map(|entry| {
            entry
                .series(Interval {
                    start: 0,
                    duration: 10,
                })
                .slots[0]
                .start
        });
        assert_eq!(oldest, [0, 5]);
    }
}
