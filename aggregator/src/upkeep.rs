//! The aggregator's threads, and when each does its work.

use crate::Aggregator;
use calor_model::{Refusal, Report};
use crossbeam_channel::Receiver;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

/// With the second that is being measured, this keeps what a crash loses well under ten seconds.
const SAVING: Duration = Duration::from_secs(5);
/// How much of that may go to clearing away.
const TIDYING: Duration = Duration::from_secs(1);
const RETRYING: Duration = Duration::from_secs(30);

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), Refusal> {
    let spawned = thread::Builder::new().name(name.into()).spawn(work);
    spawned
        .map(drop)
        .map_err(|error| Refusal::Failed(format!("cannot start a thread: {error}")))
}

pub(crate) fn file_reports(
    aggregator: &Arc<Aggregator>,
    reports: Receiver<Report>,
) -> Result<(), Refusal> {
    let weak = Arc::downgrade(aggregator);
    spawn("calor-file", move || {
        while let (Ok(report), Some(aggregator)) = (reports.recv(), weak.upgrade()) {
            aggregator.record(&report);
        }
    })
}

pub(crate) fn start(aggregator: &Arc<Aggregator>) -> Result<(), Refusal> {
    every(
        Duration::from_secs(1),
        "calor-idle",
        aggregator,
        Aggregator::delete_idle_ones,
    )?;
    every(RETRYING, "calor-retry", aggregator, Aggregator::reconcile)?;
    every(SAVING, "calor-save", aggregator, |aggregator| {
        // The store logs a failure, and shows it in its health.
        let _ = aggregator.save();
        let started = Instant::now();
        while started.elapsed() < TIDYING && aggregator.tidy() {}
    })
}

fn every(
    period: Duration,
    name: &str,
    aggregator: &Arc<Aggregator>,
    work: fn(&Aggregator),
) -> Result<(), Refusal> {
    let weak = Arc::downgrade(aggregator);
    let repeat = move || {
        thread::sleep(period);
        while let Some(aggregator) = weak.upgrade() {
            let started = Instant::now();
            work(&aggregator);
            drop(aggregator);
            thread::sleep(period.saturating_sub(started.elapsed()));
        }
    };
    spawn(name, repeat)
}
