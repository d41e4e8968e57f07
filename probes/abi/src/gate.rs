//! A quick first test of a system call, which spares most unwanted ones from becoming events.
//!
//! Most predicates name a call, a pid or a process. Each such value marks a byte here, and a call
//! whose three bytes are all clear can match no instrumentation, however many there are. A byte
//! that two values share only sends a call on to the filters.

use crate::event::word;

const MARKS: usize = 1024;

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Gate {
    /// Non-zero if some predicate names none of these, so that every call must go on.
    pub open: u32,
    /// Non-zero if any pid or name is marked.
    pub by_process: u32,
    calls: [u8; MARKS],
    pids: [u8; MARKS],
    names: [u8; MARKS],
}

#[inline(always)]
fn place(value: u64) -> usize {
    value as usize % MARKS
}

#[inline(always)]
fn place_of_name(first_word: u64) -> usize {
    (first_word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - MARKS.ilog2())) as usize
}

impl Gate {
    /// The words that can be marked, the most telling first.
    pub const WORDS: [usize; 3] = [word::PID, word::EXECNAME, word::SYSCALL];

    pub const CLOSED: Self = Self {
        open: 0,
        by_process: 0,
        calls: [0; MARKS],
        pids: [0; MARKS],
        names: [0; MARKS],
    };

    /// Lets through the calls in which one of [`Self::WORDS`] has this value.
    pub fn mark(&mut self, word: usize, value: u64) {
        match word {
            word::PID => self.pids[place(value)] = 1,
            word::EXECNAME => self.names[place_of_name(value)] = 1,
            _ => self.calls[place(value)] = 1,
        }
        self.by_process |= u32::from(word != word::SYSCALL);
    }

    /// The 32-bit interface's numbers share the marks, so this needs nothing of the task.
    #[inline(always)]
    pub fn admits_call(&self, number: u32) -> bool {
        self.open != 0 || self.calls[place(number.into())] != 0
    }

    #[inline(always)]
    pub fn admits_process(&self, pid: u64, first_word_of_name: u64) -> bool {
        self.pids[place(pid)] | self.names[place_of_name(first_word_of_name)] != 0
    }
}
