//! A predicate as the kernel runs it: range tests on words, joined by jumps.

use crate::event::Event;

/// The most steps that a filter can have.
pub const STEPS: usize = 256;
/// The jump that ends a filter with a match.
pub const ACCEPT: u16 = 0xffff;
/// The jump that ends a filter without one.
pub const REJECT: u16 = 0xfffe;

/// Tests whether one word lies in `low..=low + span`, and names the next step.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Step {
    low: u64,
    span: u64,
    word: u64,
    /// Where to go from inside the range and from outside; then twice, if the word is unknown.
    jumps: [u16; 4],
}

impl Step {
    /// `unknown` is the way that the comparison takes when it holds.
    pub fn new(word: usize, (low, high): (u64, u64), [inside, outside, unknown]: [u16; 3]) -> Self {
        Self {
            low,
            span: high - low,
            word: word as u64,
            jumps: [inside, outside, unknown, unknown],
        }
    }
}

/// Takes up to `limit` steps from `first`, and gives where that leads. [`STEPS`] steps always lead
/// to [`ACCEPT`] or [`REJECT`].
///
/// An event is accepted if it could match for some value of its `unknown` words: predicates have
/// no negation, so assuming each undecided comparison true gives that answer.
#[inline(always)]
pub fn run(steps: &[Step; STEPS], first: u16, limit: usize, event: &Event, unknown: u32) -> u16 {
    let mut next = first;
    for _ in 0..limit {
        let Some(step) = steps.get(crate::opaque(next.into())) else {
            break;
        };
        // Arithmetic, not branches: each branch here is one more path for the verifier, each turn.
        let value = event.word(step.word as usize);
        let outside = usize::from(value.wrapping_sub(step.low) > step.span);
        let unknown = unknown.wrapping_shr(step.word as u32) as usize & 1;
        next = step.jumps[unknown * 2 + outside];
    }
    next
}
