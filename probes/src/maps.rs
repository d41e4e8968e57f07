//! The maps that steer the probes and hold their counts.
//!
//! Each instrumentation has tables of its own, which user space creates and puts into a seat of
//! the outer arrays. The sizes given here for inner hash tables are only those of the templates.

use aya_ebpf::btf_maps::{Array, ArrayOfMaps, HashMap, PerCpuArray};
use aya_ebpf::macros::btf_map;
use calor_abi::bank::{Bank, SpillKey};
use calor_abi::control::{self, CONTROLS, Demand, SEATS, SPARE_SEAT, Stream};
use calor_abi::plan::Plan;

const ALL_SEATS: usize = (SEATS * Stream::COUNT) as usize;

#[btf_map]
static CALOR_CONTROL: Array<u64, { CONTROLS as usize }> = Array::new();

/// A seat is live exactly while it has a plan.
#[btf_map]
pub static CALOR_PLANS: ArrayOfMaps<Array<Plan, 1>, { SPARE_SEAT as usize + 1 }> =
    ArrayOfMaps::new();

/// For each seat, a bank for each phase and CPU.
#[btf_map]
pub static CALOR_BANKS: ArrayOfMaps<PerCpuArray<Bank, 2>, ALL_SEATS> = ArrayOfMaps::new();

/// For each seat that has a discrete field, a table for each phase that all CPUs share.
#[btf_map]
pub static CALOR_SPILLS: ArrayOfMaps<HashMap<SpillKey, u64, 1>, { 2 * ALL_SEATS }> =
    ArrayOfMaps::new();

#[inline(always)]
fn control(index: u32) -> u64 {
    // SAFETY: the pointer is to an entry of the array. User space may change it at any time, so
    // it is read once.
    CALOR_CONTROL
        .get_ptr(index)
        .map_or(0, |entry| unsafe { entry.read_volatile() })
}

#[inline(always)]
pub fn demand(stream: Stream) -> Demand {
    // SAFETY: a demand is eight bytes of integers.
    unsafe { core::mem::transmute::<u64, Demand>(control(stream.control())) }
}

#[inline(always)]
pub fn phase() -> u32 {
    control(control::PHASE) as u32 & 1
}

/// How many milliseconds into its wall-clock second a monotonic time lies.
#[inline(always)]
pub fn subsecond(time: u64) -> u64 {
    time.wrapping_add(control(control::WALL_OFFSET)) % 1_000_000_000 / 1_000_000
}
