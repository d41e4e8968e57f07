//! Gives memory back to the system after the kernel's BTF has been parsed, which takes tens of
//! megabytes for a moment.

/// Returns the heap's free pages, and keeps later large blocks out of the heap.
#[cfg(target_env = "gnu")]
pub(crate) fn release_free_memory() {
    const LARGE: i32 = 1 << 20;
    // SAFETY: both calls only tune the allocator, and are safe from any thread.
    unsafe {
        // Left alone, glibc raises both thresholds to the size of the largest block freed.
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE);
        libc::mallopt(libc::M_TRIM_THRESHOLD, LARGE);
        libc::malloc_trim(0);
    }
}

/// Other C libraries return free memory by themselves.
#[cfg(not(target_env = "gnu"))]
pub(crate) fn release_free_memory() {}
