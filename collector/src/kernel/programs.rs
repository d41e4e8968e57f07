//! The object's programs, of which only those that are wanted are loaded and attached.

use super::error::KernelError;
use super::hooks::{Hook, TIMER};
use super::sys;
use super::timers::Timers;
use super::together::together;
use aya::programs::{Program, ProgramError};
use aya::{Btf, Ebpf};
use calor_model::HookCost;
use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

pub(super) struct Programs {
    pub(super) object: Ebpf,
    attached: BTreeMap<Hook, Arc<OwnedFd>>,
    timers: Timers,
}

impl Programs {
    pub(super) fn new(object: Ebpf) -> Self {
        Self {
            object,
            attached: BTreeMap::new(),
            timers: Timers::default(),
        }
    }

    pub(super) fn detach_all_but(&mut self, wanted: &BTreeSet<Hook>) {
        let unwanted: Vec<_> = self
            .attached
            .extract_if(.., |hook, _| !wanted.contains(hook))
            .collect();
        unwanted.into_iter().for_each(|(hook, _)| self.unload(hook));
    }

    /// `btf` is the kernel's, if the caller happens to have parsed it.
    pub(super) fn attach_all(
        &mut self,
        wanted: &BTreeSet<Hook>,
        btf: Option<Btf>,
    ) -> Result<(), KernelError> {
        let missing: Vec<_> = wanted
            .iter()
            .copied()
            .filter(|hook| !self.attached.contains_key(hook))
            .collect();
        if missing.is_empty() {
            return Ok(());
        }
        let btf = btf
            .map_or_else(Btf::from_sys_fs, Ok)
            .map_err(|error| KernelError::step("read the kernel's BTF", &error))?;
        // Verifying takes most of a create's time, so the programs are verified side by side.
        let programs = self.object.programs_mut();
        let programs = programs.filter_map(|(name, program)| {
            Some((*missing.iter().find(|hook| hook.program == name)?, program))
        });
        let loaded = together(programs.collect(), |(hook, program)| match program {
            Program::BtfTracePoint(program) => program.load(hook.name, &btf).map_err(failed(hook)),
            Program::PerfEvent(program) => program.load().map_err(failed(hook)),
            _ => Err(KernelError::stale(hook.program)),
        });
        let attached = loaded.and_then(|()| missing.iter().try_for_each(|&hook| self.attach(hook)));
        attached.inspect_err(|_| {
            for &hook in &missing {
                self.attached.remove(&hook);
                self.unload(hook);
            }
        })
    }

    fn attach(&mut self, hook: Hook) -> Result<(), KernelError> {
        let program = self
            .object
            .program_mut(hook.program)
            .ok_or_else(|| KernelError::stale(hook.program))?;
        match program {
            Program::BtfTracePoint(program) => program.attach().map(drop).map_err(failed(hook))?,
            Program::PerfEvent(program) => self.timers.follow_cpus(program)?,
            _ => return Err(KernelError::stale(hook.program)),
        }
        let fd = program
            .fd()
            .map_err(failed(hook))?
            .as_fd()
            .try_clone_to_owned();
        self.attached.insert(
            hook,
            Arc::new(fd.map_err(|error| KernelError::Call { call: "dup", error })?),
        );
        Ok(())
    }

    /// Detaches it too. The only failure is that it was not loaded.
    fn unload(&mut self, hook: Hook) {
        let _ = match self.object.program_mut(hook.program) {
            Some(Program::BtfTracePoint(program)) => program.unload(),
            Some(Program::PerfEvent(program)) => {
                self.timers = Timers::default();
                program.unload()
            }
            _ => Ok(()),
        };
    }

    pub(super) fn follow_cpus(&mut self) -> Result<(), KernelError> {
        match self.object.program_mut(TIMER.program) {
            Some(Program::PerfEvent(program)) if self.attached.contains_key(&TIMER) => {
                self.timers.follow_cpus(program)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn of(&self, hooks: &[Hook]) -> Vec<Arc<OwnedFd>> {
        hooks
            .iter()
            .filter_map(|hook| self.attached.get(hook).cloned())
            .collect()
    }

    pub(super) fn costs(&self) -> Vec<HookCost> {
        let cost = |(hook, program): (&Hook, &Arc<OwnedFd>)| {
            let info = sys::program_info(program.as_fd()).ok()?;
            Some(HookCost {
                name: hook.name.into(),
                recursion_misses: info.recursion_misses,
                runs: (info.run_cnt != 0).then_some((info.run_cnt, info.run_time_ns)),
            })
        };
        self.attached.iter().filter_map(cost).collect()
    }
}

fn failed(hook: Hook) -> impl Fn(ProgramError) -> KernelError {
    move |error| KernelError::step(format!("attach to {}", hook.name), &error)
}
