//! Steers the loaded probes: what they fill in, and which set of tables they add to.

use super::error::KernelError;
use super::sys::{Map, Plain};
use crate::schedule::Now;
use aya_obj::generated::bpf_map_type::BPF_MAP_TYPE_ARRAY;
use calor_abi::control::{Demand, PHASE, SPARE_SEAT, Stream, WALL_OFFSET};
use calor_abi::plan::Plan;

/// One of an instrumentation's two sets of tables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phase(pub(super) u32);

pub(crate) struct Control {
    words: Map<u32, u64>,
    pub(super) plans: Map<u32, u32>,
    spare_plan: Map<u32, Plan>,
}

impl Control {
    pub(super) fn new(words: Map<u32, u64>, plans: Map<u32, u32>) -> Result<Self, KernelError> {
        let spare_plan = Map::create("CALOR_SPARE", BPF_MAP_TYPE_ARRAY, 1)?;
        let control = Self {
            words,
            plans,
            spare_plan,
        };
        control.align_clock()?;
        Ok(control)
    }

    pub(super) fn set_demand(&self, stream: Stream, demand: Demand) -> Result<(), KernelError> {
        let mut word = [0; 8];
        word.copy_from_slice(demand.bytes());
        self.words.set(&stream.control(), &u64::from_ne_bytes(word))
    }

    /// Turns the probes to their other tables, and gives the phase that is now ours alone.
    pub(crate) fn flip(&self) -> Result<Phase, KernelError> {
        let filled = self.words.get(&PHASE)?.first().map_or(0, |phase| phase & 1);
        self.words.set(&PHASE, &(filled ^ 1))?;
        self.align_clock()?;
        // An update to a map of maps returns only when every program that was running has ended
        // (from Linux 4.20). After that, nothing can still be writing to the old phase.
        self.plans.set(&SPARE_SEAT, &self.spare_plan.handle())?;
        Ok(Phase(filled as u32))
    }

    fn align_clock(&self) -> Result<(), KernelError> {
        const NANOS: u32 = 1_000_000_000;
        let now = Now::read();
        let offset = (now.wall.subsec_nanos() + NANOS - now.monotonic.subsec_nanos()) % NANOS;
        self.words.set(&WALL_OFFSET, &offset.into())
    }
}
