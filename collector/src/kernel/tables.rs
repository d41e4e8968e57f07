//! One instrumentation's tables in the kernel, and how they are drained.
//!
//! An event is added to its CPU's bank. If there is no room it goes to a hash table that all CPUs
//! share, and failing that to the plan's overflow sums, which keep its bucket but not its key.

use super::compile::{Compiled, Keys};
use super::control::Phase;
use super::error::KernelError;
use super::labels::Texts;
use super::sys::{self, Map, Plain};
use crate::meter::{Gathered, Meter, Moment, ReadError};
use crate::names::UNKNOWN;
use aya_obj::generated::bpf_map_type::{
    BPF_MAP_TYPE_ARRAY, BPF_MAP_TYPE_HASH, BPF_MAP_TYPE_PERCPU_ARRAY,
};
use calor_abi::bank::{Bank, SpillKey};
use calor_abi::event::WORDS;
use calor_abi::plan::Plan;
use calor_model::{BUCKETS, Tally};
use std::borrow::Cow;
use std::collections::HashMap;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

/// How large an instrumentation's tables are on this host.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sizes {
    cpus: u64,
    spill_entries: u32,
}

impl Sizes {
    pub(super) fn new(compiled: &Compiled) -> Result<Self, KernelError> {
        let keyed = matches!(compiled.keys, Keys::Decoded(_));
        let numeric = usize::from(compiled.plan.numeric_word) < WORDS;
        Ok(Self::on(sys::possible_cpus()? as u32, keyed, numeric))
    }

    fn on(cpus: u32, keyed: bool, numeric: bool) -> Self {
        let spill_entries = match (keyed, numeric) {
            (false, _) => 0,
            (true, false) => 4096,
            (true, true) => (cpus * 1024).next_power_of_two().clamp(8192, 32_768),
        };
        Self {
            cpus: cpus.into(),
            spill_entries,
        }
    }

    /// The kernel memory that they take.
    pub(super) fn bytes(self) -> u64 {
        let banks = self.cpus * size_of::<Bank>() as u64;
        let spill = Map::<SpillKey, u64>::hash_bytes(self.spill_entries);
        size_of::<Plan>() as u64 + 2 * (banks + spill)
    }
}

pub(super) struct Tables {
    pub(super) plan: Arc<Map<u32, Plan>>,
    pub(super) banks: Map<u32, Bank>,
    /// One for each phase; none without a discrete field, as the overflow sums then lose nothing.
    pub(super) spills: Vec<Map<SpillKey, u64>>,
    keys: Keys,
    /// The overflow sums only grow. These are what has been reported of them, once there is any.
    reported_overflow: [Vec<u64>; 2],
    texts: Option<Texts>,
    /// Labels that have been read before. A connection's owner outlives its text in the kernel.
    decoded: HashMap<u64, String>,
    publishers: Vec<Arc<OwnedFd>>,
    reported_misses: u64,
}

impl Tables {
    pub(super) fn create(
        sizes: Sizes,
        keys: Keys,
        texts: Option<Texts>,
        publishers: Vec<Arc<OwnedFd>>,
    ) -> Result<Self, KernelError> {
        let phases = if sizes.spill_entries == 0 { 0 } else { 2 };
        let spill = |_| Map::create("CALOR_SPILL", BPF_MAP_TYPE_HASH, sizes.spill_entries);
        Ok(Self {
            plan: Arc::new(Map::create("CALOR_PLAN", BPF_MAP_TYPE_ARRAY, 1)?),
            banks: Map::create("CALOR_BANK", BPF_MAP_TYPE_PERCPU_ARRAY, 2)?,
            spills: (0..phases).map(spill).collect::<Result<_, _>>()?,
            keys,
            reported_overflow: Default::default(),
            reported_misses: misses(&publishers)?,
            texts,
            decoded: HashMap::new(),
            publishers,
        })
    }

    fn drain(&mut self, Phase(phase): Phase) -> Result<Gathered, KernelError> {
        let mut gathered = Gathered::default();
        let mut cells: Vec<([u64; 2], u16, u64)> = Vec::new();
        let mut spilled = false;
        for bank in &self.banks.get(&phase)? {
            gathered.dropped += bank.dropped;
            spilled |= bank.spilled != 0;
            gathered.events += bank.events;
            if bank.events != 0 {
                cells.extend(bank.cells.iter().filter_map(|cell| {
                    let (bucket, amount) = cell.contents()?;
                    Some((cell.key, bucket, amount))
                }));
            }
        }
        if gathered.events != 0 || spilled || gathered.dropped != 0 {
            self.banks.set(&phase, &Bank::zeroed())?;
        }
        if spilled {
            if let Some(spill) = self.spills.get(phase as usize) {
                cells.extend(
                    spill
                        .take_all()?
                        .map(|(at, amount)| (at.key, at.bucket as u16, amount)),
                );
            }
            let overflow = self.take_overflow(phase as usize)?;
            if !overflow.is_empty() {
                gathered.tally.add_row(self.keys.of_overflow(), overflow);
            }
        }

        // Sorted, so that each key is turned into text once.
        cells.sort_unstable();
        for row in cells.chunk_by(|a, b| a.0 == b.0) {
            let buckets = row.iter().map(|&(_, bucket, amount)| (bucket, amount));
            gathered.tally.add_row(&self.text(row[0].0), buckets);
        }

        // The kernel skips a program that would interrupt itself. We cannot know whether those
        // events matched, so every instrumentation on the hook is told of them.
        let misses = misses(&self.publishers)?;
        gathered.dropped +=
            misses.saturating_sub(std::mem::replace(&mut self.reported_misses, misses));
        Ok(gathered)
    }

    fn text(&mut self, key: [u64; 2]) -> Cow<'_, str> {
        let Some(texts) = &self.texts else {
            return self.keys.text(key, None);
        };
        if !self.decoded.contains_key(&key[0]) {
            let text = self.keys.text(key, Some(texts));
            if text == UNKNOWN {
                return text;
            }
            if self.decoded.len() >= Tally::MAX_KEYS {
                self.decoded.clear();
            }
            self.decoded.insert(key[0], text.into());
        }
        self.decoded[&key[0]].as_str().into()
    }

    fn take_overflow(&mut self, phase: usize) -> Result<Vec<(u16, u64)>, KernelError> {
        let reported = &mut self.reported_overflow[phase];
        reported.resize(BUCKETS, 0);
        let mut fresh = Vec::new();
        for plan in &self.plan.get(&0)? {
            for ((bucket, &sum), reported) in (0..).zip(&plan.overflow[phase]).zip(&mut *reported) {
                if sum != *reported {
                    fresh.push((bucket, sum.wrapping_sub(*reported)));
                    *reported = sum;
                }
            }
        }
        Ok(fresh)
    }
}

fn misses(programs: &[Arc<OwnedFd>]) -> Result<u64, KernelError> {
    programs
        .iter()
        .map(|program| Ok(sys::program_info(program.as_fd())?.recursion_misses))
        .sum()
}

impl Meter for Tables {
    fn read(&mut self, moment: Moment) -> Result<Option<Gathered>, ReadError> {
        Ok(moment.idle.map(|phase| self.drain(phase)).transpose()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sixty_four_of_the_largest_tables_fit_the_budget_on_256_cpus() {
        assert!(64 * Sizes::on(256, true, true).bytes() < super::super::MEMORY_BUDGET);
    }
}
