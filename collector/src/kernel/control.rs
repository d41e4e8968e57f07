//! Steers the loaded probes: what they fill in, and which set of tables they add to.

use super::error::KernelError;
use super::sys::{Map, Plain};
use crate::schedule::Now;
use aya_obj::generated::bpf_map_type::BPF_MAP_TYPE_ARRAY;
use calor_abi::control::{Controls, SPARE_SEAT};
use calor_abi::plan::Plan;
use std::sync::{Mutex, PoisonError};

/// One of an instrumentation's two sets of tables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phase(pub(super) u32);

pub(crate) struct Control {
    /// The kernel's copy can only be written whole, so both threads change it through ours.
    controls: Mutex<(Controls, Map<u32, Controls>)>,
    pub(super) plans: Map<u32, u32>,
    spare_plan: Map<u32, Plan>,
}

impl Control {
    pub(super) fn new(
        controls: Map<u32, Controls>,
        plans: Map<u32, u32>,
    ) -> Result<Self, KernelError> {
        let spare_plan = Map::create("CALOR_SPARE", BPF_MAP_TYPE_ARRAY, 1)?;
        let ours = Controls {
            label_seed: *super::labels::SEED,
            ..Controls::zeroed()
        };
        Ok(Self {
            controls: Mutex::new((ours, controls)),
            plans,
            spare_plan,
        })
    }

    pub(super) fn current(&self) -> Controls {
        self.controls
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }

    /// Applies a change, brings the wall clock's offset up to date, and gives the new controls.
    pub(super) fn change(
        &self,
        change: impl FnOnce(&mut Controls),
    ) -> Result<Controls, KernelError> {
        const NANOS: u32 = 1_000_000_000;
        let (ours, kernels) = &mut *self.controls.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut changed, now) = (*ours, Now::read());
        change(&mut changed);
        changed.wall_offset =
            (now.wall.subsec_nanos() + NANOS - now.monotonic.subsec_nanos()) % NANOS;
        kernels.set(&0, &changed)?;
        *ours = changed;
        Ok(changed)
    }

    /// Turns the probes to their other tables, and gives the phase that is now ours alone.
    pub(crate) fn flip(&self) -> Result<Phase, KernelError> {
        let filling = self
            .change(|controls| {
                controls.phase ^= 1;
                controls.tick += 1;
            })?
            .phase;
        // An update to a map of maps returns only when every program that was running has ended
        // (from Linux 4.20). After that, nothing can still be writing to the old phase.
        self.plans.set(&SPARE_SEAT, &self.spare_plan.handle())?;
        Ok(Phase(filling ^ 1))
    }
}
