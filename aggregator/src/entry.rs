//! One instrumentation with its values, as requests and reports share it.

use crate::link::Sources;
use crate::slots::Slots;
use crate::{Interval, Origin, Series, StoreError, Totals, lock, wall_clock};
use calor_model::{
    HOSTNAME, Id, Instrumentation, MAX_SLOTS, Reading, Report, Scope, Settings, Tally,
};
use std::borrow::Cow;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::watch;

/// What an instrumentation has counted since its creation or the last restart, and what it holds now.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub events: u64,
    pub dropped: u64,
    /// The keys of the latest reading.
    pub keys: usize,
    /// In memory.
    pub slots: usize,
    pub bytes: usize,
    /// Slots that are waiting to be written to disk.
    pub unsaved: usize,
}

/// The most slots in one request: a day of seconds.
const MAX_REQUEST_SLOTS: u64 = 86_400;

/// After this many seconds a snapshot no longer stands for the present.
const STALE: u64 = 5;

pub struct Entry {
    pub id: Id,
    instrumentation: Mutex<Arc<Instrumentation>>,
    pub(crate) slots: Mutex<Slots>,
    /// Through this server, and through any other of its fleet.
    last_used: Mutex<[Instant; 2]>,
    counted: Mutex<Usage>,
    totals: Mutex<Totals>,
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
            id: instrumentation.id.clone(),
            totals: Mutex::new(Totals::new(&instrumentation.query)),
            instrumentation: Mutex::new(Arc::new(instrumentation)),
            last_used: Mutex::new([Instant::now(); 2]),
            counted: Mutex::default(),
        }
    }

    pub fn instrumentation(&self) -> Arc<Instrumentation> {
        Arc::clone(&lock(&self.instrumentation))
    }

    pub(crate) fn change(&self, change: impl FnOnce(&mut Instrumentation)) {
        change(Arc::make_mut(&mut lock(&self.instrumentation)));
    }

    pub(crate) fn set_settings(&self, settings: Settings) {
        let retention = settings.retention_time();
        self.change(|it| it.settings = settings);
        lock(&self.slots).expire(retention);
    }

    pub fn set_sources(&self, sources: Sources) {
        lock(&self.slots).sources = sources.count;
        self.change(|it| (it.nsources, it.warnings) = (sources.count, sources.warnings));
    }

    pub(crate) fn retention(&self) -> u64 {
        self.instrumentation().settings.retention_time()
    }

    /// How many slots one request may cover.
    pub fn most_slots(&self) -> u64 {
        let granularity = self.instrumentation().settings.granularity();
        self.retention()
            .div_ceil(granularity)
            .clamp(MAX_SLOTS, MAX_REQUEST_SLOTS)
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

    pub fn has_reached(&self, end: u64) -> bool {
        *self.through.borrow() >= end
    }

    /// Waits until the reports reach `end`. Gives how long that took, if there was any wait.
    pub async fn wait_until(&self, end: u64, patience: Duration) -> Option<Duration> {
        if self.has_reached(end) {
            return None;
        }
        let started = Instant::now();
        let mut through = self.through.subscribe();
        // When patience runs out, the caller answers with what there is.
        let _ = tokio::time::timeout(patience, through.wait_for(|&through| through >= end)).await;
        self.touch();
        Some(started.elapsed())
    }

    /// An interval's slots, unless some have to be read from disk.
    pub fn series_in_memory(&self, interval: Interval) -> Option<Series> {
        let (retention, slots) = (self.retention(), lock(&self.slots));
        slots
            .on_disk(interval, retention)
            .is_none()
            .then(|| slots.series(interval))
    }

    /// An interval's slots. It may block on the disk.
    pub fn series(&self, interval: Interval) -> Result<Series, StoreError> {
        let (retention, slots) = (self.retention(), lock(&self.slots));
        let (mut series, on_disk) = (slots.series(interval), slots.on_disk(interval, retention));
        drop(slots);
        if let Some((shelf, seconds)) = on_disk {
            // Where both have a slot, memory's is the newer; and the sort leaves that first.
            series.slots.extend(shelf.read(seconds)?);
            series.slots.sort_by_key(|slot| slot.start);
            series.slots.dedup_by_key(|slot| slot.start);
        }
        Ok(series)
    }

    /// For an interval metric, all that this process has counted. For a point metric, the slot
    /// of the latest second, unless reports have stopped. It may block on the disk.
    pub fn totals(&self) -> Option<Totals> {
        let instrumentation = self.instrumentation();
        if instrumentation.query.metric.scope == Scope::Interval {
            return Some(lock(&self.totals).clone());
        }
        let (duration, through) = (
            instrumentation.settings.granularity(),
            lock(&self.slots).through(),
        );
        // A coarse slot has its value from its first second on.
        let second = through
            .checked_sub(1)
            .filter(|_| through.abs_diff(wall_clock().as_secs()) <= STALE)?;
        let newest = self
            .series(Interval {
                start: second - second % duration,
                duration,
            })
            .ok()?
            .slots
            .pop()?
            .value;
        let mut totals = Totals::new(&instrumentation.query);
        totals.add(&newest, 0);
        Some(totals)
    }

    pub fn usage(&self) -> Usage {
        let counted = *lock(&self.counted);
        let slots = lock(&self.slots);
        Usage {
            slots: slots.len(),
            bytes: slots.bytes() + slots.open_bytes(),
            unsaved: slots.unsaved(),
            ..counted
        }
    }

    pub(crate) fn record(&self, report: &Report, reading: Option<&Reading>) {
        if let Some(reading) = reading {
            self.count(report, reading);
        }
        self.move_on(|slots| slots.record(report, reading));
    }

    pub(crate) fn record_from(&self, origin: Origin<'_>, report: &Report, reading: &Reading) {
        let instrumentation = self.instrumentation();
        let (query, host) = (&instrumentation.query, origin.host);
        // The broker vouches for the sender's name, and nothing vouches for its keys.
        let mut reading = Cow::Borrowed(reading);
        if query
            .decomposition
            .discrete()
            .is_some_and(|field| field.name == HOSTNAME)
            && reading.value.rows().any(|row| row.key != host)
        {
            let mut tally = Tally::default();
            reading
                .value
                .rows()
                .for_each(|row| tally.add_row(host, row.cells()));
            reading.to_mut().value = tally.finish();
        }
        let awaited = origin
            .live_since
            .is_some_and(|since| since <= instrumentation.crtime);
        if lock(&self.slots).record_from(&host.to_ascii_lowercase(), awaited, report, &reading)
            && !origin.replayed
        {
            self.count(report, &reading);
        }
    }

    pub(crate) fn move_on(&self, step: impl FnOnce(&mut Slots)) {
        let (retention, mut slots) = (self.retention(), lock(&self.slots));
        step(&mut slots);
        slots.expire(retention);
        self.through.send_replace(slots.through());
    }

    fn count(&self, report: &Report, reading: &Reading) {
        let mut counted = lock(&self.counted);
        counted.events = counted.events.saturating_add(reading.events);
        counted.dropped = counted.dropped.saturating_add(reading.dropped);
        counted.keys = reading.value.rows().count();
        if self.instrumentation().query.metric.scope == Scope::Interval {
            lock(&self.totals).add(&reading.value, report.end);
        }
    }

    /// Releases whoever waits for a report.
    pub(crate) fn close(&self) {
        self.through.send_replace(u64::MAX);
    }

    pub(crate) fn touch(&self) {
        lock(&self.last_used)[0] = Instant::now();
    }

    /// How long this server has had no request for it. One that is waiting for a slot is use.
    pub fn unused_for(&self) -> Duration {
        match self.through.receiver_count() {
            0 => lock(&self.last_used)[0].elapsed(),
            _ => Duration::ZERO,
        }
    }

    /// Another server says that it was used so long ago.
    pub fn note_use_elsewhere(&self, ago: Duration) {
        let latest = &mut lock(&self.last_used)[1];
        *latest = Instant::now()
            .checked_sub(ago)
            .map_or(*latest, |then| then.max(*latest));
    }

    /// `grace` is how long news of use elsewhere may take.
    pub(crate) fn is_idle(&self, grace: Duration) -> bool {
        let settings = &self.instrumentation().settings;
        let idle_max = Duration::from_secs(settings.idle_max());
        let elsewhere = lock(&self.last_used)[1].elapsed();
        settings.archive_policy().is_none()
            && !idle_max.is_zero()
            && self.unused_for().min(elsewhere) > idle_max + grace
    }
}
