//! What the ticker reads: one meter for each instrumentation, whatever its source.

use crate::kernel::{Control, Phase};
use calor_model::{Id, Tally};
use std::collections::BTreeMap;
use std::error::Error;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// What a meter gathered since it was last read.
#[derive(Default)]
pub(crate) struct Gathered {
    pub(crate) tally: Tally,
    pub(crate) events: u64,
    pub(crate) dropped: u64,
}

pub(crate) type ReadError = Box<dyn Error + Send + Sync>;

/// How a tick went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TickTiming {
    /// How far into its second it began.
    pub(crate) offset: Duration,
    pub(crate) took: Duration,
}

/// The circumstances of a reading.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    /// The set of kernel tables that the probes have just left, if probes are loaded.
    pub(crate) idle: Option<Phase>,
    /// When the tick stops waiting.
    pub(crate) deadline: Instant,
}

pub(crate) trait Meter: Send {
    /// Called on every meter at the start of a second, before any is read.
    fn begin(&mut self, _previous_tick: Option<TickTiming>) {}

    /// `None` means that there is nothing to say about this second.
    fn read(&mut self, moment: Moment) -> Result<Option<Gathered>, ReadError>;
}

/// The meters, as both of the collector's threads see them.
#[derive(Default)]
pub(crate) struct Meters {
    pub(crate) by_id: BTreeMap<Id, Box<dyn Meter>>,
    /// When each meter was ready. One that is missing is still being attached.
    pub(crate) ready: BTreeMap<Id, Instant>,
    /// Present while probes are loaded.
    pub(crate) control: Option<Arc<Control>>,
}

#[derive(Default)]
pub(crate) struct SharedMeters(Mutex<Meters>);

impl SharedMeters {
    pub(crate) fn lock(&self) -> MutexGuard<'_, Meters> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
