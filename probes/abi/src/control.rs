//! The words through which user space steers the running probes.

use crate::gate::Gate;

/// The most instrumentations that one stream can serve.
pub const SEATS: u32 = 256;

/// A seat that no program reads. User space writes to it for the wait that this causes.
pub const SPARE_SEAT: u32 = SEATS * Stream::COUNT;

/// A kind of event that instrumentations subscribe to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Stream {
    SyscallEntry,
    SyscallReturn,
    DiskOperations,
    DiskBytes,
    Executions,
    Runqueue,
    FileOperations,
    FileTransfers,
    Connects,
    Accepts,
    Retransmits,
    TcpErrors,
    Segments,
    Execs,
    Forks,
    Threads,
    Exits,
    Samples,
    /// Has no events. Its demand says what to remember of a connection's owner.
    Owners,
    /// Has no events. An instrumentation that uses arguments takes a second seat here, and the
    /// probes read the arguments only of processes that one of these could match.
    Arguments,
}

impl Stream {
    pub const COUNT: u32 = Self::Arguments as u32 + 1;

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
    /// Counts up at each flip. A label from an earlier tick is worked out again.
    pub tick: u64,
    /// Arguments from before this tick were not followed through `execve`, and are void.
    pub arguments_since: u64,
    /// Counts up at each change of demand, after which a hook may have been away for a while.
    pub era: u64,
    /// Keeps a process from choosing a name that has another's label.
    pub label_seed: u64,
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
