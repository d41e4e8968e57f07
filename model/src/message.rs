//! What a collector is told, and what it reports.

use crate::{Id, Query, Value};
use std::collections::BTreeMap;

/// Tells a collector what is wanted. Each command gets one [`Outcome`].
#[derive(Clone, Debug)]
pub enum Command {
    Enable(Id, Query),
    Disable(Id),
    /// Asks what the measuring costs.
    Account,
}

/// Sent once a command has taken effect: the probes are attached, or gone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Enabled {
        /// False if the predicate rules this host out, so that nothing was attached.
        applies: bool,
        warnings: Vec<String>,
    },
    Refused(Refusal),
    Disabled,
    Account(KernelCost),
}

/// Why a collector did not enable an instrumentation.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// It would go beyond a stated limit.
    #[error("{0}")]
    Limit(String),
    /// The host does not keep what it asks for.
    #[error("{0}")]
    Unsupported(String),
    /// The host would not do it.
    #[error("{0}")]
    Failed(String),
}

/// What one instrumentation measured since the previous report.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reading {
    pub id: Id,
    pub value: Value,
    /// How many events, or samples, the value was made from.
    pub events: u64,
    /// Events that may belong in the value but could not be counted.
    pub dropped: u64,
    /// Whether measuring began only after the previous report.
    pub partial: bool,
}

/// One tick's readings. An instrumentation that could not be read has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    /// The Unix second at whose start the readings were taken.
    pub end: u64,
    /// How many seconds they cover: one, unless the collector was held up.
    pub seconds: u64,
    /// Whether they cover one whole second, and so can be trusted as that second's.
    pub punctual: bool,
    pub readings: Vec<Reading>,
}

/// What a collector has in its host's kernel.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KernelCost {
    pub hooks: Vec<HookCost>,
    /// The bytes of each instrumentation's own tables.
    pub table_bytes: BTreeMap<Id, u64>,
    /// The bytes of the tables that they share.
    pub shared_bytes: u64,
}

/// The kernel's counters for an attached program, since it was attached.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HookCost {
    pub name: String,
    /// Times that it was skipped because it would have interrupted itself.
    pub recursion_misses: u64,
    /// Its runs and their nanoseconds, while the kernel kept statistics; `None` if it never did.
    pub runs: Option<(u64, u64)>,
}
