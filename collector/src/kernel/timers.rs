//! The sampling timer on each online CPU.

use super::error::KernelError;
use crate::host::inode;
use aya::programs::PerfEvent;
use aya::programs::perf_event::{
    PerfEventConfig, PerfEventLinkId, PerfEventScope, SamplePolicy, SoftwareEvent,
};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Not a round number, so that sampling does not keep step with periodic work.
const HERTZ: u64 = 99;

/// A CPU's number, and a mark that changes each time that it comes online.
type Incarnation = (u32, u64);

#[derive(Default)]
pub(super) struct Timers(BTreeMap<Incarnation, PerfEventLinkId>);

impl Timers {
    /// A timer dies for good with its CPU, so this must be called from time to time.
    pub(super) fn follow_cpus(&mut self, program: &mut PerfEvent) -> Result<(), KernelError> {
        let online = aya::util::online_cpus()
            .map_err(|(path, error)| KernelError::step(format!("read {path}"), &error))?;
        let incarnation = |cpu| {
            (
                cpu,
                inode(Path::new(&format!(
                    "/sys/devices/system/cpu/cpu{cpu}/topology"
                ))),
            )
        };
        let online: BTreeSet<_> = online.into_iter().map(incarnation).collect();
        for (_, link) in self.0.extract_if(.., |cpu, _| !online.contains(cpu)) {
            program
                .detach(link)
                .map_err(|error| KernelError::step("stop a CPU's timer", &error))?;
        }
        for incarnation @ (cpu, _) in online {
            if let std::collections::btree_map::Entry::Vacant(place) = self.0.entry(incarnation) {
                let (clock, scope) = (
                    PerfEventConfig::Software(SoftwareEvent::CpuClock),
                    PerfEventScope::AllProcessesOneCpu { cpu },
                );
                let link = program.attach(clock, scope, SamplePolicy::Frequency(HERTZ), false);
                place.insert(link.map_err(|error| {
                    KernelError::step(format!("start the timer of CPU {cpu}"), &error)
                })?);
            }
        }
        Ok(())
    }
}
