//! What the kernel knows about one instrumentation.

use crate::bucket::{BUCKETS, Scale};
use crate::filter::{STEPS, Step};

/// An instrumentation's filter and decomposition. User space writes it once.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Plan {
    /// An event that began before this monotonic time has no stamp that the plan may rely on.
    pub since: u64,
    /// Selects the key's words: all ones for each that the discrete field has.
    pub key_mask: [u64; 2],
    pub scale: Scale,
    /// Non-zero to add up the events' amounts rather than count them.
    pub weighted: u64,
    /// The words that the filter and the decomposition read.
    pub needs: u32,
    pub first_step: u16,
    pub key_word: u8,
    /// The word to bucket; beyond the last word if there is no numeric field.
    pub numeric_word: u8,
    pub steps: [Step; STEPS],
    /// For each phase and bucket, the running sum of all that found no cell under its own key.
    pub overflow: [[u64; BUCKETS]; 2],
}
