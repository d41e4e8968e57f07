//! Keeps the instrumentations: has a collector enable and disable them, files its reports in time
//! slots, saves what is to outlive the process, and forgets what is too old or unused.

mod budget;
mod entry;
mod error;
mod fleet;
mod link;
mod policy;
mod registry;
mod reporting;
mod series;
mod slots;
mod store;
mod totals;
mod upkeep;
mod window;

pub use entry::{Entry, Usage};
pub use error::Error;
pub use fleet::{Fleet, FleetStatus, Host, Origin};
pub use link::{Link, Sources};
pub use policy::{Account, Policy, Standing};
pub use registry::{Aggregator, Keeping, Request, Tap, Ticks};
pub use reporting::{await_next_report, has_stalled};
pub use series::{Series, Slot};
pub use store::{FORMAT, Store, StoreError, StoreHealth};
pub use totals::{Total, Totals};
pub use window::{Interval, TimeRequest, Window};

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

/// Wall time since the Unix epoch.
pub fn wall_clock() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// A panic in one request must not take every later one with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests;
