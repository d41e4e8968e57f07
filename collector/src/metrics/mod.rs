//! The catalogue: every metric's declaration, with its sampler if it has one.

mod cpu;
mod disk;
mod memory;
mod process;
mod sched;
mod syscall;

use crate::declaration::Declaration;

/// In order of module, then stat.
pub(crate) fn all() -> Vec<Declaration> {
    let families = [
        cpu::declare,
        disk::declare,
        memory::declare,
        sched::declare,
        syscall::declare,
    ];
    let mut all: Vec<_> = families.into_iter().flat_map(|declare| declare()).collect();
    all.sort_by_key(|declaration| declaration.metric.name());
    all
}
