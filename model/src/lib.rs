//! The vocabulary that the collector, the aggregator and the API share. Nothing here does I/O.

mod catalogue;
mod distribution;
mod error;
mod instrumentation;
mod message;
mod predicate;
mod query;
mod tally;
mod value;

pub use calor_abi::bucket::{BUCKETS, Scale};
pub use catalogue::{Catalogue, Field, Measure, Metric, Module, Scope, Type, Unavailable};
pub use distribution::Distribution;
pub use error::{Invalid, quoted};
pub use instrumentation::{Id, Instrumentation, MAX_SLOTS, Overrides, Settings};
pub use message::{Command, HookCost, KernelCost, Outcome, Reading, Refusal, Report};
pub use predicate::{Comparison, Constant, Datum, Number, Operator, Predicate};
pub use query::{Decomposition, Query};
pub use tally::{OTHER, Tally};
pub use value::{Row, Value};
