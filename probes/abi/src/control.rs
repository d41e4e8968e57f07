//! The words through which user space steers the running probes.

use crate::gate::Gate;

/// The most instrumentations that one stream can serve.
pub const SEATS: u32 = 256;

/// A seat that no program reads. User space writes to it for the wait that this causes.
pub const SPARE_SEAT: u32 = SEATS * Stream::COUNT;

/// A kind of event that instrumentations subscribe to. One program publishes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Stream {
    SyscallEntry,
    SyscallReturn,
    DiskOperations,
    DiskBytes,
    Executions,
    Runqueue,
}

impl Stream {
    pub const ALL: &[Self] = &[
        Self::SyscallEntry,
        Self::SyscallReturn,
        Self::DiskOperations,
        Self::DiskBytes,
        Self::Executions,
        Self::Runqueue,
    ];
    pub const COUNT: u32 = Self::ALL.len() as u32;

    /// The index of one of this stream's seats in the tables of tables.
    #[inline(always)]
    pub const fn seat(self, index: u32) -> u32 {
        self as u32 * SEATS + index
    }
}

/// Everything that changes while the probes run.
///
/// The kernel copies an update byte by byte, so each byte must make sense on its own.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Controls {
    /// Which of the two sets of tables is being filled: 0 or 1.
    pub phase: u32,
    /// Wall time less monotonic time, in nanoseconds within a second.
    pub wall_offset: u32,
    pub demands: [Demand; Stream::COUNT as usize],
    pub gate: Gate,
}

/// What a stream's instrumentations ask for, taken together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(8))]
pub struct Demand {
    /// The words that must be filled in.
    pub needs: u32,
    /// Non-zero if the stream has any instrumentation.
    pub wanted: u8,
    /// The highest seat in use.
    pub last_seat: u8,
    /// Non-zero if some instrumentation takes every event, so that no filter can save a stamp.
    pub unfiltered: u8,
    pub reserved: u8,
}
