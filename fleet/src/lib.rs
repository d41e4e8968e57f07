//! One question across many hosts, over NATS with JetStream.
//!
//! A key-value bucket holds the *roster* of wanted instrumentations. Agents follow it, and publish a
//! report each second to a stream. Every server reads the whole stream, in the same order and by its
//! timestamps, and so arrives at the same values. The broker does all agreeing and replicating.

mod agent;
mod broker;
mod bucket;
mod server;
mod wire;

pub use agent::{Agent, AgentOptions, Probes};
pub use broker::{Access, Broker, Login, check_hostname};
pub use server::Server;

use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long an agent that is cut off keeps its reports.
const BUFFERED: Duration = Duration::from_secs(300);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Unlikely to be anyone else's, but no secret.
fn random() -> u64 {
    RandomState::new().hash_one(calor_aggregator::wall_clock())
}

/// Logs a failure that may last, when it begins or changes and when it ends.
#[derive(Default)]
struct Trouble(Mutex<Option<String>>);

impl Trouble {
    fn note(&self, problem: String) {
        if lock(&self.0).replace(problem.clone()).as_ref() != Some(&problem) {
            tracing::warn!("{problem}");
        }
    }

    /// True if there was any.
    fn end(&self, news: &str) -> bool {
        lock(&self.0)
            .take()
            .inspect(|_| tracing::info!("{news}"))
            .is_some()
    }
}
