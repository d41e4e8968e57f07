//! The catalogue: every metric's declaration, with its sampler if it has one.

mod capacity;
mod cpu;
mod devices;
mod disk;
mod fs;
mod memory;
mod process;
mod sched;
mod syscall;
mod tcp;
mod tcp_counters;
mod ticks;
mod unix;

use crate::declaration::Declaration;

/// In order of module, then stat.
pub(crate) fn all() -> Vec<Declaration> {
    let families = [
        capacity::declare,
        cpu::declare,
        devices::declare,
        disk::declare,
        fs::declare,
        memory::declare,
        sched::declare,
        syscall::declare,
        tcp::declare,
        ticks::declare,
        unix::declare,
    ];
    let mut all: Vec<_> = families.into_iter().flat_map(|declare| declare()).collect();
    all.sort_by_key(|declaration| declaration.metric.name());
    all
}
