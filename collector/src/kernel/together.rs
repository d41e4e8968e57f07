//! Makes slow calls to the kernel side by side.
//!
//! Each change to a map of maps waits for an RCU grace period. Made at once, they share one.

use super::error::KernelError;
use std::thread;

pub(super) fn together<T: Send>(
    items: Vec<T>,
    work: impl Fn(T) -> Result<(), KernelError> + Sync,
) -> Result<(), KernelError> {
    thread::scope(|scope| {
        let work = &work;
        let spawn = |item| thread::Builder::new().spawn_scoped(scope, move || work(item));
        let threads: Vec<_> = items.into_iter().map(spawn).collect();
        threads.into_iter().try_for_each(|thread| {
            let thread = thread.map_err(|error| KernelError::Call {
                call: "clone",
                error,
            })?;
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}
