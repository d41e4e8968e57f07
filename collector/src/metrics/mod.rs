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
use crate::kernel::Codec;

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

/// The values that a sampled metric's field can have, if they are known.
pub(crate) fn values_of(field: &str) -> Option<Codec> {
    Some(match field {
        "cpumode" => Codec::OneOf(&[(0, "user"), (1, "kernel")]),
        "pmodel" => Codec::OneOf(&[(0, "64-bit"), (1, "32-bit")]),
        "errtype" => Codec::OneOf(tcp_counters::ERRTYPES),
        "direction" => Codec::OneOf(tcp_counters::DIRECTIONS),
        "cpu" => Codec::Cpu,
        "tcpstack" => Codec::TcpStack,
        _ => {
            process::PROCESS
                .iter()
                .find(|known| known.1.field == field)?
                .1
                .codec
        }
    })
}
