//! Holds the slots in memory to their budget.

use crate::{Entry, lock};
use std::collections::BinaryHeap;
use std::sync::Arc;

/// Drops the oldest slots of the largest instrumentations until all fit. Gives how many of those
/// were the only copy.
pub(crate) fn shed(entries: &[Arc<Entry>], budget: usize) -> u64 {
    let sizes = entries.iter().map(|entry| lock(&entry.slots).bytes());
    let mut largest: BinaryHeap<_> = sizes.zip(0..).collect();
    let mut total: usize = largest.iter().map(|&(bytes, _)| bytes).sum();
    let mut lost = 0;
    while total > budget
        && let Some((bytes, index)) = largest.pop()
    {
        if let Some((freed, only_copy)) = lock(&entries[index].slots).drop_oldest() {
            total = total.saturating_sub(freed);
            lost += u64::from(only_copy);
            largest.push((bytes.saturating_sub(freed), index));
        }
    }
    lost
}
