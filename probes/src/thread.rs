//! Per-thread state, in task storage: the kernel frees it with the thread, so that nothing leaks
//! and a reused thread id inherits nothing.

use crate::kernel::{Object, layout};
use aya_ebpf::{bindings, helpers, macros::btf_map};
use core::ptr;

/// Times are monotonic nanoseconds.
#[repr(C)]
pub struct Thread {
    /// Zero outside a system call.
    pub call_entered: u64,
    pub waiting_since: u64,
    /// The turn on a CPU that `waiting_since` is the wait for. This keeps a stamp from outliving
    /// its wait, even if a switch goes unseen.
    pub waiting_for: u64,
}

/// A map definition in the form that loaders read from BTF: numbers are array lengths.
#[repr(C)]
pub struct TaskStorage {
    r#type: *const [i32; bindings::bpf_map_type::BPF_MAP_TYPE_TASK_STORAGE as usize],
    key: *const i32,
    value: *const Thread,
    max_entries: *const [i32; 0],
    map_flags: *const [i32; bindings::BPF_F_NO_PREALLOC as usize],
}

// SAFETY: the pointers only carry types and are never followed.
unsafe impl Sync for TaskStorage {}

#[btf_map]
static CALOR_THREADS: TaskStorage = TaskStorage {
    r#type: ptr::null(),
    key: ptr::null(),
    value: ptr::null(),
    max_entries: ptr::null(),
    map_flags: ptr::null(),
};

impl Thread {
    /// The task's state, if a probe has given it any.
    #[inline(always)]
    pub fn find(task: Object) -> Option<&'static mut Self> {
        // A load is far cheaper than the helper, and settles it for threads that were never stamped.
        if task.follow(layout!(task_bpf_storage)).is_null() {
            return None;
        }
        Self::get(task, 0)
    }

    /// The task's state, made if need be. The kernel may refuse the memory.
    #[inline(always)]
    pub fn obtain(task: Object) -> Option<&'static mut Self> {
        Self::get(task, bindings::BPF_LOCAL_STORAGE_GET_F_CREATE.into())
    }

    #[inline(always)]
    fn get(task: Object, flags: u64) -> Option<&'static mut Self> {
        let map = ptr::from_ref(&CALOR_THREADS).cast_mut().cast();
        // SAFETY: the helper gives null or a value of the map's type that outlives the program.
        // Each stamp is written only by its thread or under its run queue's lock.
        unsafe {
            helpers::bpf_task_storage_get(map, task.address() as *mut _, ptr::null_mut(), flags)
                .cast::<Self>()
                .as_mut()
        }
    }
}
