//! The vocabulary that the collector, the aggregator and the API share. Nothing here does I/O.

mod bands;
mod catalogue;
mod coarse;
mod definition;
mod distribution;
mod error;
mod id;
mod instrumentation;
pub mod leb128;
mod message;
mod predicate;
mod query;
mod subtrees;
mod tally;
mod text;
mod units;
mod value;

pub use bands::Bands;
pub use calor_abi::bucket::{BUCKETS, Scale};
pub use catalogue::{
    Catalogue, Field, HOSTNAME, Measure, Metric, Module, Scope, Type, Unavailable,
};
pub use coarse::Coarse;
pub use definition::{Definition, Roster, Wanted};
pub use distribution::Distribution;
pub use error::{Invalid, quoted};
pub use id::{Customer, Id};
pub use instrumentation::{Instrumentation, MAX_SLOTS, Overrides, Settings};
pub use message::{Command, HookCost, KernelCost, Outcome, Reading, Refusal, Report};
pub use predicate::{Comparison, Constant, Datum, Number, Operator, Predicate};
pub use query::{Decomposition, Query};
pub use subtrees::Subtrees;
pub use tally::{OTHER, Tally};
pub use text::decode_text;
pub use units::{Units, parse_seconds};
pub use value::{Row, Value};
