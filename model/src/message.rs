//! What a collector is told, and what it reports.

use crate::{Id, Query, Value};

/// Tells a collector what is wanted. Each command gets one [`Outcome`].
#[derive(Clone, Debug)]
pub enum Command {
    Enable(Id, Query),
    Disable(Id),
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
}

/// Why a collector did not enable an instrumentation.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// It would go beyond a stated limit.
    #[error("{0}")]
    Limit(String),
    /// The host would not do it.
    #[error("{0}")]
    Failed(String),
}

/// What one instrumentation measured since the previous report.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reading {
    pub id: Id,
    pub value: Value,
    /// Events that may belong in the value but could not be counted.
    pub dropped: u64,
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
