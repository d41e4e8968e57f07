//! What the probes remember about a disk operation or a connection between its hooks.

use crate::event::word;

/// Who asked for an operation or a connection, and when.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Submission {
    /// Monotonic nanoseconds; zero if the submission was not seen.
    pub time: u64,
    /// Those of the process words that were filled in.
    pub known: u64,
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

/// An open TCP connection.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Connection {
    pub owner: Submission,
    /// The socket's counts of segments received and sent, as far as they have been published.
    pub segments: [u32; 2],
    /// When that was; zero if the counts were first seen in the middle of the connection.
    pub counted: u64,
}
