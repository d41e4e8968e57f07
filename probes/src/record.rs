//! Tables in which one hook leaves a record for a later one.

use calor_abi::event::{Event, word};
use calor_abi::opaque;
use calor_abi::record::Submission;

/// The type of an array that holds a table of records only while one is needed. User space creates
/// the table and chooses its size. If a record cannot be made, its fields are later unknown.
macro_rules! records {
    ($value:ty) => {
        aya_ebpf::btf_maps::ArrayOfMaps<$crate::table::table!(LRU, u64, $value, 1), 1>
    };
}
pub(crate) use records;

/// Records the process of an event that was described for `needs`.
#[inline(always)]
pub fn set_process(record: &mut Submission, event: &Event, needs: u32) {
    record.known = (needs & !event.unknown).into();
    record
        .process
        .copy_from_slice(&event.words[..word::PROCESS]);
}

/// An assignment would go by way of the stack.
#[inline(always)]
pub fn copy(from: &Submission, to: &mut Submission) {
    (to.time, to.known) = (from.time, from.known);
    to.process
        .iter_mut()
        .zip(&from.process)
        .for_each(|(to, from)| *to = opaque(*from as usize) as u64);
}
