//! An event as filters and tables see it: a row of 64-bit words, one or two for each field.

/// How many words an event has.
pub const WORDS: usize = word::DISK + 2;

/// The word of a field whose value cannot be known. It equals no constant of a predicate.
pub const NOBODY: u64 = u64::MAX;

/// Where each field lives in an event. Streams reuse the words above the process fields.
pub mod word {
    pub const PID: usize = 0;
    pub const PPID: usize = 1;
    pub const UID: usize = 2;
    /// Two words: a name of up to 16 bytes, padded with zeros.
    pub const EXECNAME: usize = 3;
    /// Two words, like [`EXECNAME`].
    pub const PEXECNAME: usize = 5;
    // The next five are labels.
    pub const CGROUP: usize = 7;
    pub const UNIT: usize = 8;
    pub const ZONENAME: usize = 9;
    pub const PSARGS: usize = 10;
    pub const PPSARGS: usize = 11;
    /// The mark of the watched cgroup subtree that the process is in. No field shows it.
    pub const SUBTREE: usize = 12;
    /// How many words the process fields take.
    pub const PROCESS: usize = 13;

    pub const LATENCY: usize = PROCESS;
    pub const ERRNO: usize = PROCESS + 1;
    pub const SUBSECOND: usize = PROCESS + 2;

    /// The call's number, with [`COMPAT`](super::COMPAT) set for a 32-bit call.
    pub const SYSCALL: usize = PROCESS + 3;

    pub const CPUTIME: usize = PROCESS + 4;
    pub const WALLTIME: usize = LATENCY;

    pub const CPU: usize = PROCESS + 3;
    pub const LEAVEREASON: usize = PROCESS + 4;
    pub const RUNTIME: usize = LATENCY;

    pub const QUEUETIME: usize = PROCESS + 2;
    pub const TOTALTIME: usize = PROCESS + 3;
    pub const OPTYPE: usize = PROCESS + 4;
    pub const SIZE: usize = PROCESS + 5;
    pub const OFFSET: usize = PROCESS + 6;
    /// Two words, like [`EXECNAME`].
    pub const DISK: usize = PROCESS + 7;
    /// Two words, like [`EXECNAME`].
    pub const FSTYPE: usize = DISK;

    pub const RPORT: usize = PROCESS + 1;
    pub const LPORT: usize = PROCESS + 2;
    /// The inode number of the socket's network namespace.
    pub const TCPSTACK: usize = PROCESS + 3;
    pub const DIRECTION: usize = PROCESS + 4;
    pub const ERRTYPE: usize = DIRECTION;
    /// Two words: an IPv6 address, or an IPv4 address mapped into one.
    pub const RADDR: usize = DISK;
}

/// The bit that stands for a word in a set of words.
pub const fn bit(word: usize) -> u32 {
    1 << word
}

/// The words of the process fields.
pub const PROCESS_WORDS: u32 = bit(word::PROCESS) - 1;
/// Both words of the process's name.
pub const NAME_WORDS: u32 = bit(word::EXECNAME) | bit(word::EXECNAME + 1);
/// The words that come from a process's cgroup.
pub const CGROUP_WORDS: u32 =
    bit(word::CGROUP) | bit(word::UNIT) | bit(word::ZONENAME) | bit(word::SUBTREE);
/// The words that come from a process's memory.
pub const ARGUMENT_WORDS: u32 = bit(word::PSARGS) | bit(word::PPSARGS);
/// The words that a system call's return takes from its entry.
pub const CALL_ENTRY_WORDS: u32 = bit(word::LATENCY) | bit(word::SUBSECOND) | bit(word::CPUTIME);
/// The words that an execution's end takes from its start.
pub const EXECUTION_START_WORDS: u32 = bit(word::RUNTIME) | bit(word::SUBSECOND);
/// The words that a disk operation takes from its submission.
pub const DISK_SUBMIT_WORDS: u32 = PROCESS_WORDS | bit(word::QUEUETIME) | bit(word::TOTALTIME);
/// The words that a disk operation takes from its issue to the device, or through it.
pub const DISK_ISSUE_WORDS: u32 =
    DISK_SUBMIT_WORDS | bit(word::LATENCY) | bit(word::SIZE) | bit(word::OFFSET);

/// Marks a call made through the 32-bit interface, whose numbers differ.
pub const COMPAT: u64 = 1 << 32;

/// Values of [`word::OPTYPE`] for disk operations.
pub mod disk_op {
    pub const READ: u64 = 0;
    pub const WRITE: u64 = 1;
    pub const FLUSH: u64 = 2;
    pub const DISCARD: u64 = 3;
}

/// Values of [`word::DIRECTION`].
pub mod direction {
    pub const RECEIVED: u64 = 0;
    pub const SENT: u64 = 1;
}

/// Values of [`word::ERRTYPE`].
pub mod tcp_error {
    pub const FAILED_ATTEMPT: u64 = 0;
    pub const RETRANSMIT: u64 = 1;
    pub const TIMEOUT: u64 = 2;
}

/// Values of [`word::LEAVEREASON`].
pub mod leave {
    pub const RUNNABLE: u64 = 0;
    pub const SLEEPING: u64 = 1;
    pub const STOPPED: u64 = 2;
    pub const EXITED: u64 = 3;
}

/// One thing that happened. Only the words that some instrumentation needs are filled in.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Event {
    pub words: [u64; WORDS],
    /// What the event adds to a weighted plan, such as its bytes. To others it adds one.
    pub amount: u64,
    /// When the earlier hook saw the event begin, on the monotonic clock; zero if it did not.
    pub began: u64,
    /// The words that come from that earlier hook.
    pub stamped: u32,
    /// The words that could not be filled in.
    pub unknown: u32,
}

impl Event {
    /// An event that counts one and has no fields yet.
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            words: [0; WORDS],
            amount: 1,
            began: 0,
            stamped: 0,
            unknown: 0,
        }
    }

    /// A word by an index that is known only at run time; zero beyond the last.
    #[inline(always)]
    pub fn word(&self, index: usize) -> u64 {
        self.words.get(crate::opaque(index)).copied().unwrap_or(0)
    }
}

impl Default for Event {
    fn default() -> Self {
        Self::new()
    }
}

/// Zeroes whatever follows the end of a C string held in two little-endian words.
///
/// Before Linux 5.17 a task's name keeps the tail of its previous name.
#[inline(always)]
pub fn clean_name([first, second]: [u64; 2]) -> [u64; 2] {
    // The lowest bit of this is the top bit of the word's first zero byte.
    let zeros =
        |word: u64| word.wrapping_sub(0x0101_0101_0101_0101) & !word & 0x8080_8080_8080_8080;
    let cut = |word: u64| word & (zeros(word) ^ zeros(word).wrapping_sub(1));
    if zeros(first) == 0 {
        [first, cut(second)]
    } else {
        [cut(first), 0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_loses_the_tail_of_the_previous_name_at_every_length() {
        let words = |bytes: [u8; 16]| {
            let whole = u128::from_le_bytes(bytes);
            [whole as u64, (whole >> 64) as u64]
        };
        for filler in [b'x', 0x01, 0x80, 0xff] {
            for length in 0..=16 {
                let mut clean = [0; 16];
                clean[..length].fill(filler);
                let mut dirty = [filler; 16];
                if let Some(end) = dirty.get_mut(length) {
                    *end = 0;
                }
                assert_eq!(clean_name(words(dirty)), words(clean));
            }
        }
    }
}
