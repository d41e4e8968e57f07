//! Measures one host. A collector says what it can measure, is told what is wanted, and sends a
//! report each second.
//!
//! It runs two plain threads: one attaches and detaches, which can take a while, and one ticks.

mod allocator;
mod declaration;
mod host;
mod kernel;
mod meter;
mod metrics;
mod names;
mod respell;
mod sampled;
mod schedule;
mod service;
mod ticker;

pub use respell::cgroup as respell_cgroup;

use calor_model::{Catalogue, Command, Metric, Outcome, Report};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::sync::Arc;
use std::{io, thread};

/// Reports that may wait for the aggregator. Beyond this the ticker waits, and the kernel goes on
/// counting.
const QUEUED_REPORTS: usize = 16;

/// The ends of a running collector's channels. Dropping them stops it and detaches its probes.
pub struct Collector {
    pub catalogue: Catalogue,
    pub commands: Sender<Command>,
    pub outcomes: Receiver<Outcome>,
    pub reports: Receiver<Report>,
}

impl Collector {
    /// Finds out what this host allows, and starts the threads. Nothing is attached yet.
    pub fn start(hostname: String) -> io::Result<Self> {
        let meters = Arc::default();
        let service = service::Service::new(hostname, Arc::clone(&meters));
        let catalogue = service.catalogue();
        let (commands, pending) = bounded(1);
        let (answers, outcomes) = bounded(1);
        let (ticks, reports) = bounded(QUEUED_REPORTS);
        let named = |name: &str| thread::Builder::new().name(name.into());
        named("calor-attach").spawn(move || service.run(&pending, &answers))?;
        named("calor-tick").spawn(move || ticker::run(&meters, &ticks))?;
        Ok(Self {
            catalogue,
            commands,
            outcomes,
            reports,
        })
    }
}

/// Every metric that Calor knows, whether or not this host can measure it.
pub fn all_metrics() -> Vec<Arc<Metric>> {
    metrics::all()
        .into_iter()
        .map(|declaration| declaration.metric)
        .collect()
}
