//! State kept in task storage: the kernel frees it with the task, so that nothing leaks and a
//! reused id inherits nothing.

use crate::kernel::{Object, layout};
use aya_ebpf::{bindings, helpers, macros::btf_map};
use core::ptr;

/// A map definition in the form that loaders read from BTF: numbers are array lengths.
#[repr(C)]
pub struct TaskStorage<V> {
    r#type: *const [i32; bindings::bpf_map_type::BPF_MAP_TYPE_TASK_STORAGE as usize],
    key: *const i32,
    value: *const V,
    max_entries: *const [i32; 0],
    map_flags: *const [i32; bindings::BPF_F_NO_PREALLOC as usize],
}

// SAFETY: the pointers only carry types and are never followed.
unsafe impl<V> Sync for TaskStorage<V> {}

impl<V> TaskStorage<V> {
    pub const fn new() -> Self {
        Self {
            r#type: ptr::null(),
            key: ptr::null(),
            value: ptr::null(),
            max_entries: ptr::null(),
            map_flags: ptr::null(),
        }
    }

    /// The task's value, made of zeros if need be. The kernel may refuse the memory.
    #[inline(always)]
    pub fn obtain(&self, task: Object) -> Option<&'static mut V> {
        self.get(task, bindings::BPF_LOCAL_STORAGE_GET_F_CREATE.into())
    }

    /// With no flags, the task's value if it has one.
    #[inline(always)]
    pub fn get(&self, task: Object, flags: u64) -> Option<&'static mut V> {
        let map = ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the helper gives null or a value of the map's type that outlives the program.
        unsafe {
            helpers::bpf_task_storage_get(map, task.address() as *mut _, ptr::null_mut(), flags)
                .cast::<V>()
                .as_mut()
        }
    }
}

/// Times are monotonic nanoseconds. Each is written only by its thread or under its run queue's lock.
#[repr(C)]
pub struct Thread {
    /// Zero outside a system call.
    pub call_entered: u64,
    /// How long the call has been off a CPU, and since when it is so now.
    pub call_away: u64,
    pub call_paused: u64,
    pub waiting_since: u64,
    /// The turn on a CPU that `waiting_since` is the wait for. This keeps a stamp from outliving
    /// its wait, even if a switch goes unseen.
    pub waiting_for: u64,
}

#[btf_map]
static CALOR_THREADS: TaskStorage<Thread> = TaskStorage::new();

impl Thread {
    /// The task's state, if a probe has given it any.
    #[inline(always)]
    pub fn search(task: Object) -> Option<&'static mut Self> {
        CALOR_THREADS.get(task, 0)
    }

    /// As [`Self::search`], but quicker where most tasks have none.
    #[inline(always)]
    pub fn find(task: Object) -> Option<&'static mut Self> {
        // A load is far cheaper than the helper, and settles it for tasks that were never stamped.
        if task.follow(layout!(task_bpf_storage)).is_null() {
            return None;
        }
        CALOR_THREADS.get(task, 0)
    }

    #[inline(always)]
    pub fn obtain(task: Object) -> Option<&'static mut Self> {
        CALOR_THREADS.obtain(task)
    }
}
