//! What the probes remember about a disk operation between its hooks.

use crate::event::word;

/// Who asked for an operation, and when.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Submission {
    /// Monotonic nanoseconds; zero if the submission was not seen.
    pub time: u64,
    pub process: [u64; word::PROCESS],
}

/// A request that the device is working on.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Flight {
    /// When it was last issued; zero once it has completed.
    pub issued: u64,
    /// The kernel's own start stamp, which tells this use of a request from the next.
    pub allocated: u64,
    pub offset: u64,
    pub size: u64,
    pub submission: Submission,
}
