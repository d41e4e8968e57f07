//! The tables that the probes keep for themselves, each of which exists only while it is needed.

use super::error::KernelError;
use super::hooks::{self, Hook};
use super::sys::{self, Map, Plain};
use aya_obj::generated::bpf_map_type::BPF_MAP_TYPE_LRU_HASH;
use calor_abi::event::{ARGUMENT_WORDS, CGROUP_WORDS};
use calor_abi::label::{KnownCgroup, Text};
use calor_abi::record::{Connection, Flight, Submission};
use std::collections::BTreeSet;

pub(super) const TEXTS: &str = "CALOR_TEXTS";

/// One kind of table. When it is full, the entry that was used longest ago gives way.
pub(super) struct Kind {
    /// The name of the array that holds it.
    pub(super) holder: &'static str,
    /// Given the hooks that are attached and the words that are needed.
    pub(super) is_needed: fn(&BTreeSet<Hook>, u32) -> bool,
    least_entries: u32,
    create: fn(&str, u32) -> Result<Table, KernelError>,
}

/// A table whose values we may not know the type of.
pub(super) struct Table {
    pub(super) fd: std::os::fd::OwnedFd,
    pub(super) bytes: u64,
}

fn create<V: Plain>(name: &str, entries: u32) -> Result<Table, KernelError> {
    let map = Map::<u64, V>::create(name, BPF_MAP_TYPE_LRU_HASH, entries)?;
    Ok(Table {
        fd: map.into_fd(),
        bytes: Map::<u64, V>::hash_bytes(entries),
    })
}

pub(super) static KINDS: [Kind; 6] = [
    Kind {
        holder: "CALOR_FLIGHTS",
        is_needed: |on, _| on.contains(&hooks::ISSUE),
        least_entries: 16_384,
        create: create::<Flight>,
    },
    Kind {
        holder: "CALOR_SUBMITTED",
        is_needed: |on, _| on.contains(&hooks::GET_REQUEST),
        least_entries: 16_384,
        create: create::<Submission>,
    },
    Kind {
        holder: "CALOR_SOCKETS",
        is_needed: |on, _| on.contains(&hooks::TCP_STATE),
        least_entries: 65_536,
        create: create::<Connection>,
    },
    Kind {
        holder: "CALOR_EXITED",
        is_needed: |on, _| on.contains(&hooks::EXIT),
        least_entries: 1024,
        create: create::<u64>,
    },
    Kind {
        holder: "CALOR_CGROUPS",
        is_needed: |_, needs| needs & CGROUP_WORDS != 0,
        least_entries: 8192,
        create: create::<KnownCgroup>,
    },
    Kind {
        holder: TEXTS,
        is_needed: |_, needs| needs & (CGROUP_WORDS | ARGUMENT_WORDS) != 0,
        least_entries: 16_384,
        create: create::<Text>,
    },
];

impl Kind {
    pub(super) fn create(&self) -> Result<Table, KernelError> {
        // Each CPU keeps up to 128 free entries to itself.
        let entries = (sys::possible_cpus()? as u32 * 256)
            .next_power_of_two()
            .max(self.least_entries);
        (self.create)(&self.holder[..self.holder.len().min(15)], entries)
    }
}
