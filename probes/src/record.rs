//! Tables in which one hook leaves a record for a later one.

use aya_ebpf::btf_maps::{ArrayOfMaps, LruHashMap};
use calor_abi::event::{Event, word};
use calor_abi::opaque;
use calor_abi::record::Submission;

/// Holds a table only while one is needed. User space creates it and chooses its size.
pub type Records<V> = ArrayOfMaps<LruHashMap<u64, V, 1>, 1>;

#[inline(always)]
pub fn entry<V>(table: &LruHashMap<u64, V, 1>, key: u64) -> Option<&'static mut V> {
    // SAFETY: entries are preallocated, and the hooks of one kernel object run one after another.
    table.get_ptr_mut(key).map(|value| unsafe { &mut *value })
}

/// The key's record, made of zeros if there is none, to be filled in place: the stack is small.
/// If this fails, the later hook finds no record and treats the fields as unknown.
#[inline(always)]
pub fn obtain<V>(table: &LruHashMap<u64, V, 1>, key: u64) -> Option<&'static mut V> {
    static ZEROS: [u64; 32] = [0; 32];
    const { assert!(size_of::<V>() <= size_of::<[u64; 32]>()) };
    entry(table, key).or_else(|| {
        // SAFETY: records are made of integers, and no larger than the zeros.
        table
            .insert(key, unsafe { &*ZEROS.as_ptr().cast::<V>() }, 0)
            .ok()?;
        entry(table, key)
    })
}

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
