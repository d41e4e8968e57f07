//! Filters an event and counts it, once for each instrumentation on its stream.
//!
//! Two costs shape this. On CPUs that mitigate return-stack attacks a call costs as much as the
//! work, so the first seat is served inline. And the verifier walks a loop once for each path that
//! leads to it, but a global function only once; so every loop is in a global function.

use crate::kernel::checked;
use crate::maps::{self, CALOR_BANKS, CALOR_PLANS, CALOR_SPILLS};
use calor_abi::bank::{Bank, SpillKey};
use calor_abi::control::{Demand, SEATS, Stream};
use calor_abi::event::{Event, WORDS};
use calor_abi::filter::{self, ACCEPT, REJECT, STEPS};
use calor_abi::opaque;
use calor_abi::plan::Plan;
use core::sync::atomic::{Ordering, compiler_fence};

/// How much of a filter runs without a call: enough for one comparison.
const INLINE_STEPS: usize = 2;
/// The rest runs in strides, since two short loops are quicker to verify than one long one.
const STRIDE: usize = 16;

#[inline(always)]
pub fn publish(stream: Stream, demand: Demand, event: &Event) {
    if demand.wanted == 0 {
        return;
    }
    let first = stream.seat(0);
    serve(first, event);
    if demand.last_seat != 0 {
        calor_serve_seats(first, 1, demand.last_seat.into(), event);
    }
}

/// For events that are rare, or dear anyway: less code for the verifier, one more call.
#[inline(always)]
pub fn publish_by_call(stream: Stream, event: &Event) {
    let demand = maps::demand(stream);
    if demand.wanted != 0 {
        calor_serve_seats(stream.seat(0), 0, demand.last_seat.into(), event);
    }
}

/// Whether an instrumentation that needs any of the `wanted` words could match an event whose
/// `unknown` words are yet to come.
#[inline(always)]
pub fn anyone_may_want(
    stream: Stream,
    demand: Demand,
    event: &Event,
    wanted: u32,
    unknown: u32,
) -> bool {
    demand.unfiltered != 0
        || calor_any_wants(
            stream.seat(0),
            demand.last_seat.into(),
            event,
            wanted,
            unknown,
        ) != 0
}

// A global function must return a number.

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_serve_seats(first: u32, served: u32, last: u32, event: *const Event) -> usize {
    for index in up_to(last - served) {
        calor_serve(first + served + index, event);
    }
    opaque(0)
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_serve(seat: u32, event: *const Event) -> usize {
    if let Some(event) = checked(event) {
        serve(seat, event);
    }
    opaque(0)
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_any_wants(
    first: u32,
    last: u32,
    event: *const Event,
    wanted: u32,
    unknown: u32,
) -> usize {
    up_to(last)
        .any(|index| calor_wants(first + index, event, wanted, unknown) != 0)
        .into()
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_wants(seat: u32, event: *const Event, wanted: u32, unknown: u32) -> usize {
    let (Some(event), Some(plan)) = (checked(event), plan(seat)) else {
        return 0;
    };
    (plan.needs & wanted != 0 && accepts(seat, plan, event, unknown | event.unknown)).into()
}

/// Counts what a bank had no room for: under its key if the shared table has room, else without.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_spill(seat: u32, phase: u32, key: *const SpillKey, amount: u64) -> usize {
    if let Some(&mut key) = checked(key) {
        let shared = CALOR_SPILLS
            .get(seat * 2 + phase)
            .and_then(|table| table.obtain(key));
        let overflow = || plan(seat)?.overflow[phase as usize % 2].get_mut(key.bucket as usize);
        if let Some(sum) = shared.or_else(overflow) {
            add_shared(sum, amount);
        }
    }
    opaque(0)
}

/// The constant bound is for the verifier.
#[inline(always)]
fn up_to(last: u32) -> impl Iterator<Item = u32> {
    (0..SEATS).take_while(move |&index| index as usize <= opaque(last as usize))
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_filter(seat: u32, mut next: usize, event: *const Event, unknown: u32) -> usize {
    for _ in 0..STEPS / STRIDE {
        if next >= STEPS {
            break;
        }
        next = calor_stride(seat, next, event, unknown);
    }
    next
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_stride(seat: u32, next: usize, event: *const Event, unknown: u32) -> usize {
    match (checked(event), plan(seat)) {
        (Some(event), Some(plan)) => {
            filter::run(&plan.steps, next as u16, opaque(STRIDE), event, unknown).into()
        }
        _ => REJECT.into(),
    }
}

#[inline(always)]
fn accepts(seat: u32, plan: &Plan, event: &Event, unknown: u32) -> bool {
    match filter::run(&plan.steps, plan.first_step, INLINE_STEPS, event, unknown) {
        ACCEPT => true,
        REJECT => false,
        next => calor_filter(seat, next.into(), event, unknown) == ACCEPT.into(),
    }
}

#[inline(always)]
fn serve(seat: u32, event: &Event) {
    let Some(plan) = plan(seat) else {
        return;
    };
    let mut unknown = event.unknown;
    if event.began < plan.since {
        unknown |= event.stamped;
    }
    if accepts(seat, plan, event, unknown) {
        count(seat, plan, event, unknown);
    }
}

#[inline(always)]
fn count(seat: u32, plan: &Plan, event: &Event, unknown: u32) {
    // The bank is this CPU's, and user space leaves the current phase alone.
    let phase = maps::phase();
    let Some(bank) = CALOR_BANKS.get(seat).and_then(|banks| banks.get(phase)) else {
        return;
    };
    if unknown & plan.needs != 0 {
        return add_shared(&mut bank.dropped, 1);
    }
    let word = |index: u8| event.word(index.into());
    let key = [
        word(plan.key_word) & plan.key_mask[0],
        word(plan.key_word + 1) & plan.key_mask[1],
    ];
    let numeric = usize::from(plan.numeric_word) < WORDS;
    let bucket = if numeric {
        plan.scale.bucket(word(plan.numeric_word))
    } else {
        0
    };
    let amount = if plan.weighted == 0 { 1 } else { event.amount };
    if !add_alone(bank, key, bucket, amount) {
        bank.spilled = 1;
        calor_spill(
            seat,
            phase,
            &SpillKey {
                key,
                bucket: bucket.into(),
            },
            amount,
        );
    }
}

/// Adds to this CPU's bank, unless it is full or the code that we interrupted is using it.
///
/// Before Linux 6.1 nothing stops an interrupt from running a program that is already running.
#[inline(always)]
fn add_alone(bank: &mut Bank, key: [u64; 2], bucket: u16, amount: u64) -> bool {
    let busy = &raw mut bank.busy;
    // SAFETY: the flag is part of the bank. The accesses are volatile so that both stores happen.
    unsafe {
        if busy.read_volatile() != 0 {
            return false;
        }
        busy.write_volatile(1);
        compiler_fence(Ordering::SeqCst);
        bank.events += 1;
        let added = bank.add(key, bucket, amount);
        compiler_fence(Ordering::SeqCst);
        busy.write_volatile(0);
        added
    }
}

#[inline(always)]
fn plan(seat: u32) -> Option<&'static mut Plan> {
    CALOR_PLANS.get(seat)?.get(0)
}

#[inline(always)]
fn add_shared(sum: *mut u64, amount: u64) {
    // SAFETY: callers pass an aligned word of a map value.
    unsafe {
        core::intrinsics::atomic_xadd::<u64, u64, { core::intrinsics::AtomicOrdering::Relaxed }>(
            sum, amount,
        )
    };
}
