//! Tables that user space creates and puts into an array of tables.
//!
//! aya's own types describe their keys and values in BTF. Linux 6.1 then accepts only inner tables
//! that carry BTF too; so this template gives just the sizes.

use aya_ebpf::bindings::bpf_map_type::{
    BPF_MAP_TYPE_ARRAY, BPF_MAP_TYPE_HASH, BPF_MAP_TYPE_LRU_HASH, BPF_MAP_TYPE_PERCPU_ARRAY,
};
use aya_ebpf::helpers::{bpf_map_delete_elem, bpf_map_lookup_elem, bpf_map_update_elem};
use core::marker::PhantomData;
use core::ptr;

pub const ARRAY: usize = BPF_MAP_TYPE_ARRAY as usize;
pub const PER_CPU: usize = BPF_MAP_TYPE_PERCPU_ARRAY as usize;
pub const HASH: usize = BPF_MAP_TYPE_HASH as usize;
pub const LRU: usize = BPF_MAP_TYPE_LRU_HASH as usize;

/// Loaders read the numbers from the lengths of the arrays. A hash table may have other `ENTRIES`.
#[repr(C)]
pub struct Table<
    K,
    V,
    const KIND: usize,
    const ENTRIES: usize,
    const KEY: usize,
    const VALUE: usize,
> {
    r#type: *const [i32; KIND],
    max_entries: *const [i32; ENTRIES],
    key_size: *const [i32; KEY],
    value_size: *const [i32; VALUE],
    types: PhantomData<(K, V)>,
}

/// The type of a table, given its kind, key, value and number of entries.
macro_rules! table {
    ($kind:ident, $key:ty, $value:ty, $entries:literal) => {
        $crate::table::Table<$key, $value, { $crate::table::$kind }, $entries, { size_of::<$key>() }, { size_of::<$value>() }>
    };
}
pub(crate) use table;

impl<K, V, const KIND: usize, const ENTRIES: usize, const KEY: usize, const VALUE: usize>
    Table<K, V, KIND, ENTRIES, KEY, VALUE>
{
    #[inline(always)]
    fn raw(&self) -> *mut core::ffi::c_void {
        ptr::from_ref(self).cast_mut().cast()
    }

    /// Each table's users agree on who may change an entry, and how.
    #[inline(always)]
    pub fn get(&self, key: K) -> Option<&'static mut V> {
        // SAFETY: the helper gives null or a preallocated value that outlives the program.
        unsafe {
            bpf_map_lookup_elem(self.raw(), (&raw const key).cast())
                .cast::<V>()
                .as_mut()
        }
    }

    /// Adds an entry unless the key has one. Gives zero, or a negative errno, of which
    /// kernels before 6.4 set only the low half.
    #[inline(always)]
    pub fn add(&self, key: K, value: *const V) -> i32 {
        let only_new = aya_ebpf::bindings::BPF_NOEXIST.into();
        // SAFETY: the verifier checks that both pointers are good for the table's sizes.
        unsafe {
            bpf_map_update_elem(self.raw(), (&raw const key).cast(), value.cast(), only_new) as i32
        }
    }

    /// The key's entry, made of zeros if there is none, to be filled in place.
    #[inline(always)]
    pub fn obtain(&self, key: K) -> Option<&'static mut V>
    where
        K: Copy,
    {
        static ZEROS: [u64; 32] = [0; 32];
        const { assert!(VALUE <= size_of::<[u64; 32]>()) };
        self.get(key).or_else(|| {
            // This fails if the table is full or another CPU was quicker; the lookup tells which.
            self.add(key, ZEROS.as_ptr().cast());
            self.get(key)
        })
    }

    #[inline(always)]
    pub fn remove(&self, key: K) {
        // SAFETY: the pointer is to a key.
        unsafe { bpf_map_delete_elem(self.raw(), (&raw const key).cast()) };
    }
}
