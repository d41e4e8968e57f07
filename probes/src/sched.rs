//! The scheduler: wake-ups and context switches.

use crate::kernel::{self, Object, argument, layout};
use crate::maps::{controls, demand, subsecond};
use crate::process::{describe_current, describe_other};
use crate::publish::{publish, publish_by_call};
use crate::scratch::{Reader, with_event};
use crate::storage::Thread;
use aya_ebpf::btf_maps::PerCpuArray;
use aya_ebpf::macros::{btf_map, btf_tracepoint};
use aya_ebpf::programs::BtfTracePointContext;
use calor_abi::control::{Demand, Stream};
use calor_abi::event::{ARGUMENT_WORDS, EXECUTION_START_WORDS, Event, bit, leave, word};

// Task states, unchanged since Linux 4.14.
const STOPPED_OR_TRACED: u32 = 0x4 | 0x8;
const DEAD: u32 = 0x80;

/// The thread that runs on this CPU.
#[repr(C)]
pub struct Execution {
    task: u64,
    began: u64,
    era: u64,
}

#[btf_map]
static CALOR_RUNNING: PerCpuArray<Execution, 1> = PerCpuArray::new();

#[btf_tracepoint]
fn calor_wakeup(context: BtfTracePointContext) -> i32 {
    wake(Object::argument::<0>(&context));
    0
}

#[btf_tracepoint]
fn calor_wake_new(context: BtfTracePointContext) -> i32 {
    wake(Object::argument::<0>(&context));
    0
}

#[inline(always)]
fn wake(task: Object) {
    // A thread that was preempted on its way to sleep is woken too, but is already waiting.
    if let Some(thread) = Thread::obtain(task)
        && thread.waiting_for != next_turn(task)
    {
        thread.waiting_for = next_turn(task);
        thread.waiting_since = kernel::now();
    }
}

/// One more than the times that the task has left a CPU.
#[inline(always)]
fn next_turn(task: Object) -> u64 {
    task.read::<u64>(layout!(task_nvcsw)) + task.read::<u64>(layout!(task_nivcsw)) + 1
}

#[btf_tracepoint]
fn calor_switch(context: BtfTracePointContext) -> i32 {
    let executions = demand(Stream::Executions);
    let waits = demand(Stream::Runqueue);
    let timed_executions = executions.needs & EXECUTION_START_WORDS != 0;
    let timed_waits = waits.needs & bit(word::LATENCY) != 0;
    let timed_calls = demand(Stream::SyscallReturn).needs & bit(word::CPUTIME) != 0;
    let now = if timed_executions || timed_waits || timed_calls {
        kernel::now()
    } else {
        0
    };
    let (previous, next) = (
        Object::argument::<1>(&context),
        Object::argument::<2>(&context),
    );

    with_event(Reader::Switch, |event| {
        if (executions.needs | waits.needs) & bit(word::CPU) != 0 {
            event.words[word::CPU] = kernel::cpu();
        }
        if waits.wanted != 0 && !is_idle(next) {
            end_wait(next, waits, now, event);
        }

        let Some((began, arrived_unseen)) = hand_over(previous, next, now) else {
            return;
        };
        if !is_idle(previous) {
            let reason = leave_reason(&context, previous);
            if timed_waits && reason == leave::RUNNABLE {
                wait_again(previous, now);
            }
            // Arguments can be read only now, while the task is current; its next wait needs them.
            let for_waits = waits.needs & ARGUMENT_WORDS != 0 || arrived_unseen;
            let needs = executions.needs | if for_waits { waits.needs } else { 0 };
            event.unknown = 0;
            describe_current(needs, Reader::Switch, event);
            if arrived_unseen {
                (event.stamped, event.began) = (bit(word::LATENCY), 0);
                publish_by_call(Stream::Runqueue, event);
            }
            if executions.wanted != 0 {
                event.words[word::LEAVEREASON] = reason;
                event.began = began;
                end_execution(executions, now, event);
            }
        }
        if timed_calls {
            pause_calls(previous, next, now);
        }
    })
}

/// Notes who has this CPU now. Gives when `previous` got it, or zero; and whether that switch was
/// kept from us, as some kernels do with the switches away from certain tasks.
#[inline(always)]
fn hand_over(previous: Object, next: Object, now: u64) -> Option<(u64, bool)> {
    let era = controls().era;
    let execution = Execution {
        task: next.address(),
        began: now,
        era,
    };
    // SAFETY: the entry is this CPU's, and switches do not nest.
    let ended = unsafe { CALOR_RUNNING.get_ptr_mut(0)?.replace(execution) };
    Some(if ended.task == previous.address() {
        (ended.began, false)
    } else {
        (0, ended.era == era)
    })
}

/// No wake-up announces a thread that leaves its CPU still runnable.
#[inline(always)]
fn wait_again(task: Object, now: u64) {
    if let Some(thread) = Thread::obtain(task) {
        thread.waiting_for = next_turn(task);
        thread.waiting_since = now;
    }
}

#[inline(always)]
fn end_execution(executions: Demand, now: u64, event: &mut Event) {
    event.stamped = EXECUTION_START_WORDS;
    event.words[word::RUNTIME] = now.saturating_sub(event.began);
    if executions.needs & bit(word::SUBSECOND) != 0 {
        event.words[word::SUBSECOND] = subsecond(event.began);
    }
    publish_by_call(Stream::Executions, event);
}

#[inline(always)]
fn end_wait(task: Object, waits: Demand, now: u64, event: &mut Event) {
    describe_other(task, waits.needs, Reader::Switch, event);
    event.stamped = bit(word::LATENCY);
    if waits.needs & bit(word::LATENCY) != 0
        && let Some(thread) = Thread::search(task)
        && thread.waiting_for == next_turn(task)
    {
        event.began = thread.waiting_since;
    }
    event.words[word::LATENCY] = now.saturating_sub(event.began);
    event.amount = event.words[word::LATENCY];
    publish(Stream::Runqueue, waits, event);
}

/// Keeps account of the time that threads spend off a CPU during a system call.
#[inline(always)]
fn pause_calls(previous: Object, next: Object, now: u64) {
    if let Some(thread) = Thread::search(previous) {
        thread.call_paused = now;
    }
    if let Some(thread) = Thread::search(next)
        && thread.call_paused != 0
    {
        thread.call_away += now.saturating_sub(core::mem::take(&mut thread.call_paused));
    }
}

/// Every CPU's idle task has the id 0. It neither executes nor waits.
#[inline(always)]
pub fn is_idle(task: Object) -> bool {
    task.int(layout!(task_pid)) == 0
}

#[inline(always)]
fn leave_reason(context: &BtfTracePointContext, task: Object) -> u64 {
    // A pending signal cancels a sleep in the task's state, but not in the argument's older copy.
    let mut state = task.read::<u32>(layout!(task_state));
    if argument::<0>(context) as u8 != 0 || state == 0 {
        return leave::RUNNABLE;
    }
    // The copy, in turn, cannot be overwritten by another CPU that is already waking the task.
    if layout!(switch_has_state) != 0 {
        state = argument::<3>(context) as u32;
    }
    if state & DEAD != 0 {
        leave::EXITED
    } else if state & STOPPED_OR_TRACED != 0 {
        leave::STOPPED
    } else {
        leave::SLEEPING
    }
}
