//! The maps that steer the probes and hold their counts.
//!
//! Each instrumentation has tables of its own, which user space creates and puts into a seat of
//! the outer arrays.

use crate::table::table;
use aya_ebpf::btf_maps::ArrayOfMaps;
use aya_ebpf::macros::btf_map;
use calor_abi::bank::{Bank, SpillKey};
use calor_abi::control::{Controls, Demand, SEATS, SPARE_SEAT, Stream};
use calor_abi::plan::Plan;
use core::mem::MaybeUninit;

const ALL_SEATS: usize = (SEATS * Stream::COUNT) as usize;

/// A global, because the kernel then gives its address as a constant and no lookup is needed.
#[unsafe(no_mangle)]
#[unsafe(link_section = ".data.calor")]
static mut CONTROLS: MaybeUninit<Controls> = MaybeUninit::zeroed();

/// A seat is live exactly while it has a plan.
#[btf_map]
pub static CALOR_PLANS: ArrayOfMaps<table!(ARRAY, u32, Plan, 1), { SPARE_SEAT as usize + 1 }> =
    ArrayOfMaps::new();

/// For each seat, a bank for each phase and CPU.
#[btf_map]
pub static CALOR_BANKS: ArrayOfMaps<table!(PER_CPU, u32, Bank, 2), ALL_SEATS> = ArrayOfMaps::new();

/// For each seat that has a discrete field, a table for each phase that all CPUs share.
#[btf_map]
pub static CALOR_SPILLS: ArrayOfMaps<table!(HASH, SpillKey, u64, 1), { 2 * ALL_SEATS }> =
    ArrayOfMaps::new();

/// User space may change these at any time, but never in a way that makes a stale byte wrong.
#[inline(always)]
pub fn controls() -> &'static Controls {
    // SAFETY: the struct is all integers, and no program writes to it.
    unsafe { &*(&raw const CONTROLS).cast() }
}

#[inline(always)]
pub fn demand(stream: Stream) -> Demand {
    // SAFETY: a demand is eight aligned bytes of integers; this takes them in one load.
    unsafe {
        let whole = (&raw const controls().demands[stream as usize])
            .cast::<u64>()
            .read_volatile();
        core::mem::transmute::<u64, Demand>(whole)
    }
}

/// Read once for each count, which must stay in one phase.
#[inline(always)]
pub fn phase() -> u32 {
    // SAFETY: the pointer comes from a reference.
    unsafe { (&raw const controls().phase).read_volatile() & 1 }
}

/// How many milliseconds into its wall-clock second a monotonic time lies.
#[inline(always)]
pub fn subsecond(time: u64) -> u64 {
    time.wrapping_add(controls().wall_offset.into()) % 1_000_000_000 / 1_000_000
}
