//! What the probes must know about particular system calls.

/// How many call numbers of each interface have traits.
pub const CALLS: usize = 512;

/// Each call's traits: native numbers first, then 32-bit ones.
pub type CallTable = [Traits; 2 * CALLS];

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Traits {
    /// Bits from [`flag`].
    pub flags: u32,
    /// What it does to files. A copy has two operands.
    pub operands: [Operand; 2],
}

pub mod flag {
    /// Returns a second time, in a child that never made the call.
    pub const FORKS: u32 = 1;
    /// May return with other process fields, or under another number.
    pub const CHANGES_IDENTITY: u32 = 2;
    /// Returns a new connection's descriptor.
    pub const ACCEPTS: u32 = 4;
    /// Has a first operand.
    pub const ON_FILE: u32 = 8;
    /// Has a second.
    pub const ON_TWO_FILES: u32 = 16;
}

/// One operation on a file, and where its particulars are among the call's arguments.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Operand {
    /// One of [`file_op`], or another number that only user space gives a name.
    pub optype: u8,
    /// One of [`target`].
    pub target: u8,
    pub descriptor: u8,
    /// The argument that holds the flags that some targets look at.
    pub flags: u8,
    /// One of [`position`].
    pub position: u8,
    pub offset: u8,
}

/// The kinds of operation that the probes tell apart.
pub mod file_op {
    pub const READ: u64 = 0;
    pub const WRITE: u64 = 1;
    pub const CREATE: u64 = 2;
    pub const RMDIR: u64 = 3;
}

/// How a call names its file.
pub mod target {
    /// By a path, whose filesystem the call's arguments do not tell.
    pub const PATH: u8 = 0;
    pub const DESCRIPTOR: u8 = 1;
    /// By the descriptor that it returns.
    pub const RESULT: u8 = 2;
    /// By a descriptor if its flags have `AT_EMPTY_PATH`, else by a path.
    pub const AT: u8 = 3;
    /// By a descriptor, unless its flags have `MAP_ANONYMOUS`.
    pub const MAPPED: u8 = 4;
    /// By a path, which is a directory to remove if its flags have `AT_REMOVEDIR`.
    pub const UNLINKED: u8 = 5;
}

/// Where a read or a write finds its offset.
pub mod position {
    /// In the open file.
    pub const OF_FILE: u8 = 0;
    /// In an argument, or two for a 32-bit call; in the file if that is -1.
    pub const ARGUMENT: u8 = 1;
    /// Behind a pointer, which the call advances; in the file if that is null.
    pub const POINTER: u8 = 2;
}
