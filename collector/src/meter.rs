//! What the ticker reads: one meter for each instrumentation, whatever its source.

use crate::kernel::{Control, Phase};
use calor_model::{Id, Tally};
use std::collections::BTreeMap;
use std::error::Error;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What a meter gathered since it was last read.
#[derive(Default)]
pub(crate) struct Gathered {
    pub(crate) tally: Tally,
    pub(crate) events: u64,
    pub(crate) dropped: u64,
}

pub(crate) type ReadError = Box<dyn Error + Send + Sync>;

pub(crate) trait Meter: Send {
    /// `idle` is the set of kernel tables that the probes have just left, if probes are loaded.
    /// `None` means that there is nothing to say about this second.
    fn read(&mut self, idle: Option<Phase>) -> Result<Option<Gathered>, ReadError>;
}

/// The meters, as both of the collector's threads see them.
#[derive(Default)]
pub(crate) struct Meters {
    pub(crate) by_id: BTreeMap<Id, Box<dyn Meter>>,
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
