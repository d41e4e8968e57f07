//! Keeps the instrumentations: has a collector enable and disable them, files its reports in time
//! slots, and forgets what is too old or unused.

mod entry;
mod registry;
mod slots;
mod window;

pub use entry::{Entry, Usage};
pub use registry::{Aggregator, Error, Link, Ticks};
pub use slots::{Series, Slot};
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
