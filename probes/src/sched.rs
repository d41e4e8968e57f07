//! The scheduler: wake-ups and context switches.

use crate::kernel::{self, Object, argument, layout};
use crate::maps::{demand, subsecond};
use crate::process::describe;
use crate::publish::publish;
use crate::thread::Thread;
use aya_ebpf::btf_maps::PerCpuArray;
use aya_ebpf::macros::{btf_map, btf_tracepoint};
use aya_ebpf::programs::BtfTracePointContext;
use calor_abi::control::{Demand, Stream};
use calor_abi::event::{EXECUTION_START_WORDS, Event, bit, leave, word};

// Task states, unchanged since Linux 4.14.
const STOPPED_OR_TRACED: u32 = 0x4 | 0x8;
const DEAD: u32 = 0x80;

/// The thread that runs on this CPU.
#[repr(C)]
pub struct Execution {
    task: u64,
    began: u64,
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
    let now = if timed_executions || timed_waits {
        kernel::now()
    } else {
        0
    };
    let (previous, next) = (
        Object::argument::<1>(&context),
        Object::argument::<2>(&context),
    );

    let mut began = 0;
    if timed_executions && let Some(running) = CALOR_RUNNING.get_ptr_mut(0) {
        // SAFETY: the entry is this CPU's, and switches do not nest.
        let ended = unsafe {
            running.replace(Execution {
                task: next.address(),
                began: now,
            })
        };
        if ended.task == previous.address() {
            began = ended.began;
        }
    }

    let mut event = Event::new();
    if (executions.needs | waits.needs) & bit(word::CPU) != 0 {
        event.words[word::CPU] = kernel::cpu();
    }
    if !is_idle(previous) {
        let reason = leave_reason(&context, previous);
        // No wake-up announces a thread that leaves its CPU still runnable.
        if timed_waits
            && reason == leave::RUNNABLE
            && let Some(thread) = Thread::obtain(previous)
        {
            thread.waiting_for = next_turn(previous);
            thread.waiting_since = now;
        }
        if executions.wanted != 0 {
            event.words[word::LEAVEREASON] = reason;
            event.began = began;
            end_execution(previous, executions, now, &mut event);
        }
    }
    if waits.wanted != 0 && !is_idle(next) {
        end_wait(next, waits, now, &mut event);
    }
    0
}

#[inline(always)]
fn end_execution(task: Object, executions: Demand, now: u64, event: &mut Event) {
    event.stamped = EXECUTION_START_WORDS;
    event.words[word::RUNTIME] = now.saturating_sub(event.began);
    if executions.needs & bit(word::SUBSECOND) != 0 {
        event.words[word::SUBSECOND] = subsecond(event.began);
    }
    describe(task, executions.needs, &mut event.words);
    publish(Stream::Executions, executions, event);
}

#[inline(always)]
fn end_wait(task: Object, waits: Demand, now: u64, event: &mut Event) {
    event.stamped = bit(word::LATENCY);
    event.began = 0;
    if waits.needs & bit(word::LATENCY) != 0
        && let Some(thread) = Thread::find(task)
        && thread.waiting_for == next_turn(task)
    {
        event.began = thread.waiting_since;
    }
    event.words[word::LATENCY] = now.saturating_sub(event.began);
    describe(task, waits.needs, &mut event.words);
    publish(Stream::Runqueue, waits, event);
}

/// Every CPU's idle task has the id 0. It neither executes nor waits.
#[inline(always)]
fn is_idle(task: Object) -> bool {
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
