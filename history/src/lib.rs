//! The long-term store: tagged series of points, and entities with revisions, in one SQLite file.
//!
//! A write is one transaction, synced before it is acknowledged: its changes to the catalogue, and
//! one row of the *journal* with its points. Memory holds a copy of the journal by series, the
//! *head*. A *flush* moves the head into compressed *chunks*, and only then deletes its rows of the
//! journal. The last write for a time wins, so replaying a journal that was half flushed is harmless.
//!
//! A series with an archive policy accepts no point behind its back window. Buckets there can no
//! longer change, so they are *sealed*: rolled up from the points at each granularity of the policy,
//! percentiles included, after which the points go.

mod bridge;
mod change;
mod chunk;
mod entities;
mod error;
mod flush;
mod head;
mod histogram;
mod journal;
mod metrics;
mod policies;
mod policy;
mod pool;
mod read;
mod rollup;
mod schema;
mod seal;
mod series;
mod sources;
mod store;
mod stored;
mod summary;
mod time;
mod trend;
mod upkeep;
mod view;

pub use bridge::{Bridge, HOST_TYPE, POLICY_TAG, Recording, Subject, family_of};
pub use change::{Change, MAX_BATCH_POINTS};
pub use entities::{Record, Revision};
pub use error::Error;
pub use histogram::Histogram;
pub use metrics::{Attribute, Creator, Metric, Resource, parse_uuid, resource_id};
pub use policies::Rule;
pub use policy::{Archive, Method, Policy};
pub use read::Question;
pub use rollup::{Bucket, Statistic};
pub use schema::FORMAT;
pub use series::{Origin, Series, SeriesId, Tags};
pub use store::{Health, History, Limits};
pub use summary::{Datum, Point, Spread, Summary};
pub use time::{DAY, Grid, HOUR, LATEST, MINUTE, Period, SECOND, Time, now};
pub use trend::Trend;
pub use view::{MAX_QUERY_SERIES, MAX_RESULT_POINTS, View};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic in one request must not take every later one with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests;
