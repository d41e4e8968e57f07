//! Where each instrumentation sits in the kernel, and what they all ask of the probes together.

use super::gate::Marks;
use super::hooks::{self, Hook};
use super::subtrees::Watched;
use calor_abi::control::{Demand, Stream};
use calor_abi::event::{ARGUMENT_WORDS, PROCESS_WORDS, bit, word};
use std::collections::BTreeSet;

/// An instrumentation's place on a stream.
#[derive(Clone, Debug)]
pub(super) struct Seat {
    pub(super) stream: Stream,
    pub(super) index: u32,
    /// Its second place, on [`Stream::Arguments`], if it uses them.
    pub(super) arguments_index: Option<u32>,
    pub(super) needs: u32,
    pub(super) unfiltered: bool,
    pub(super) marks: Option<Marks>,
    /// The cgroups that it is confined to, if it is.
    pub(super) subtrees: Option<Watched>,
    /// The kernel memory of its tables.
    pub(super) bytes: u64,
}

impl Seat {
    /// The index of its tables in the outer arrays.
    pub(super) fn number(&self) -> u32 {
        self.stream.seat(self.index)
    }

    pub(super) fn places(&self) -> impl Iterator<Item = (Stream, u32)> {
        let second = self.arguments_index.map(|index| (Stream::Arguments, index));
        [(self.stream, self.index)].into_iter().chain(second)
    }

    /// Whether it needs anything from a connection's record of who opened it, and when.
    fn needs_owners(&self) -> bool {
        match self.stream {
            Stream::Connects => self.needs & (PROCESS_WORDS | bit(word::LATENCY)) != 0,
            stream => hooks::follows_accepts(stream) && self.needs & PROCESS_WORDS != 0,
        }
    }
}

pub(super) fn demands(seats: &[&Seat]) -> [Demand; Stream::COUNT as usize] {
    let mut demands = [Demand::default(); Stream::COUNT as usize];
    for seat in seats {
        let owners = seat.needs_owners().then_some((Stream::Owners, 0));
        for (stream, index) in seat.places().chain(owners) {
            let demand = &mut demands[stream as usize];
            demand.wanted = 1;
            demand.needs |= if stream == seat.stream {
                seat.needs
            } else {
                seat.needs & PROCESS_WORDS
            };
            demand.last_seat = demand.last_seat.max(index as u8);
            demand.unfiltered |= u8::from(seat.unfiltered);
        }
    }
    // Whoever may read arguments must first be able to try every predicate that asks for them.
    let deciding = demands[Stream::Arguments as usize].needs;
    for demand in demands
        .iter_mut()
        .filter(|demand| demand.needs & ARGUMENT_WORDS != 0)
    {
        demand.needs |= deciding;
    }
    demands
}

pub(super) fn hooks(seats: &[&Seat]) -> BTreeSet<Hook> {
    seats
        .iter()
        .flat_map(|seat| hooks::needed(seat.stream, seat.needs))
        .collect()
}
