//! One instrumentation with its values, as requests and reports share it.

use crate::slots::Slots;
use crate::{Interval, Series, lock, wall_clock};
use calor_model::{Instrumentation, Invalid, Overrides, Reading, Report};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::watch;

/// What an instrumentation has counted since its creation, and what it holds now.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub events: u64,
    pub dropped: u64,
    /// The keys of the latest reading.
    pub keys: usize,
    pub slots: usize,
    pub bytes: usize,
}

pub struct Entry {
    instrumentation: Mutex<Arc<Instrumentation>>,
    pub(crate) slots: Mutex<Slots>,
    last_used: Mutex<Instant>,
    counted: Mutex<Usage>,
    /// Where the latest report ended; the end of time once there will be no more.
    through: watch::Sender<u64>,
}

impl Entry {
    pub(crate) fn new(instrumentation: Instrumentation) -> Self {
        let (granularity, scope) = (
            instrumentation.settings.granularity(),
            instrumentation.query.metric.scope,
        );
        let slots = Slots::new(granularity, scope, instrumentation.crtime / 1000);
        Self {
            through: watch::Sender::new(slots.through()),
            slots: Mutex::new(slots),
            instrumentation: Mutex::new(Arc::new(instrumentation)),
            last_used: Mutex::new(Instant::now()),
            counted: Mutex::default(),
        }
    }

    pub fn instrumentation(&self) -> Arc<Instrumentation> {
        Arc::clone(&lock(&self.instrumentation))
    }

    /// Changes the settings that can change: all but the granularity.
    pub fn modify(&self, overrides: Overrides) -> Result<Arc<Instrumentation>, Invalid> {
        let mut current = lock(&self.instrumentation);
        let settings = current.settings.with(Overrides {
            granularity: None,
            ..overrides
        })?;
        Arc::make_mut(&mut current).settings = settings;
        lock(&self.slots).expire(settings.retention_time());
        Ok(Arc::clone(&current))
    }

    /// Where a reply ends if its request gives no time: at the newest complete slot, or at the very
    /// first if that will be complete within `patience`.
    pub fn newest_end(&self, patience: Duration) -> u64 {
        let (slots, now) = (lock(&self.slots), wall_clock());
        let soon = |end: &u64| Duration::from_secs(*end) < now + patience;
        slots
            .awaited_first_end()
            .filter(soon)
            .unwrap_or_else(|| slots.newest_end(now.as_secs()))
    }

    /// Waits until the reports reach `end`. Gives how long that took, if there was any wait.
    pub async fn wait_until(&self, end: u64, patience: Duration) -> Option<Duration> {
        if *self.through.borrow() >= end {
            return None;
        }
        let started = Instant::now();
        let mut through = self.through.subscribe();
        // When patience runs out, the caller answers with what there is.
        let _ = tokio::time::timeout(patience, through.wait_for(|&through| through >= end)).await;
        self.touch();
        Some(started.elapsed())
    }

    pub fn series(&self, interval: Interval) -> Series {
        lock(&self.slots).series(interval)
    }

    pub fn usage(&self) -> Usage {
        let counted = *lock(&self.counted);
        let slots = lock(&self.slots);
        Usage {
            slots: slots.len(),
            bytes: slots.bytes() + slots.open_bytes(),
            ..counted
        }
    }

    pub(crate) fn record(&self, report: &Report, reading: Option<&Reading>) {
        if let Some(reading) = reading {
            let mut counted = lock(&self.counted);
            counted.events += reading.events;
            counted.dropped += reading.dropped;
            counted.keys = reading.value.rows().count();
        }
        let retention = self.instrumentation().settings.retention_time();
        let mut slots = lock(&self.slots);
        slots.record(report, reading);
        slots.expire(retention);
        self.through.send_replace(slots.through());
    }

    /// Releases whoever waits for a report.
    pub(crate) fn close(&self) {
        self.through.send_replace(u64::MAX);
    }

    pub(crate) fn touch(&self) {
        *lock(&self.last_used) = Instant::now();
    }

    pub(crate) fn is_idle(&self) -> bool {
        let idle_max = self.instrumentation().settings.idle_max();
        // A request that is waiting for a slot is use.
        idle_max != 0
            && self.through.receiver_count() == 0
            && lock(&self.last_used).elapsed() > Duration::from_secs(idle_max)
    }
}
