//! Why the aggregator did not do what it was asked.

use crate::StoreError;
use calor_model::{Id, Invalid, Refusal};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no instrumentation {0}")]
    NotFound(Id),
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Store(#[from] StoreError),
}
