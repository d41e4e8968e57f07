//! System calls: `sys_enter` and `sys_exit`.

use crate::kernel::{self, Object, argument, frozen, layout};
use crate::maps::{controls, demand, subsecond};
use crate::process::{describe, execname};
use crate::publish::{anyone_may_want, publish};
use crate::thread::Thread;
use aya_ebpf::{macros::btf_tracepoint, programs::BtfTracePointContext};
use calor_abi::control::Stream;
use calor_abi::event::{CALL_ENTRY_WORDS, COMPAT, Event, bit, word};
use calor_abi::host::{CALLS, CallTraits, call_trait};
use calor_abi::opaque;

const ENOSYS: i64 = 38;
const MAX_ERRNO: i64 = 4095;

/// Filled in by the loader, then frozen.
#[unsafe(no_mangle)]
#[unsafe(link_section = ".rodata")]
static CALL_TRAITS: CallTraits = [0; 2 * CALLS];

#[btf_tracepoint]
fn calor_sys_enter(context: BtfTracePointContext) -> i32 {
    let number = argument::<1>(&context) as u32;
    let task = Object::current_task();
    if !admitted(number, task) {
        return 0;
    }
    let entries = demand(Stream::SyscallEntry);
    let returns = demand(Stream::SyscallReturn);
    let call = u64::from(number) | interface(task);

    let mut event = Event::new();
    event.words[word::SYSCALL] = call;
    describe(task, entries.needs | returns.needs, &mut event.words);
    if entries.needs & bit(word::SUBSECOND) != 0 {
        event.words[word::SUBSECOND] = subsecond(kernel::now());
    }
    publish(Stream::SyscallEntry, entries, &event);

    if returns.needs & CALL_ENTRY_WORDS != 0 {
        // The stamp is the dear part, so calls that no filter can accept go without.
        event.stamped = CALL_ENTRY_WORDS;
        event.unknown = CALL_ENTRY_WORDS | bit(word::ERRNO);
        let wanted = anyone_may_want(Stream::SyscallReturn, returns, &event)
            || traits(call) & call_trait::CHANGES_IDENTITY != 0;
        if wanted && let Some(thread) = Thread::obtain(task) {
            thread.call_entered = kernel::now();
        }
    }
    0
}

#[btf_tracepoint]
fn calor_sys_exit(context: BtfTracePointContext) -> i32 {
    let mut number = Object::argument::<0>(&context).read::<u32>(layout!(regs_syscall));
    let task = Object::current_task();
    let returns = demand(Stream::SyscallReturn);
    let mut entered = 0;
    // Taken even if the call is no longer wanted, or a later call could mistake it for its own.
    if returns.needs & CALL_ENTRY_WORDS != 0
        && let Some(thread) = Thread::find(task)
    {
        entered = core::mem::take(&mut thread.call_entered);
    }
    if !admitted(number, task) {
        return 0;
    }

    let mut event = Event::new();
    event.stamped = CALL_ENTRY_WORDS;
    event.began = entered;
    if entered != 0 {
        event.words[word::LATENCY] = kernel::now().saturating_sub(entered);
        if returns.needs & bit(word::SUBSECOND) != 0 {
            event.words[word::SUBSECOND] = subsecond(entered);
        }
    }
    let interface = interface(task);
    let mut result = argument::<1>(&context) as i64;
    if number == u32::MAX && result != -ENOSYS {
        // Returning from a signal handler erases the call's number, and its "result" is whatever
        // the interrupted code had in that register.
        number = if interface == 0 {
            layout!(sigreturn[0])
        } else {
            layout!(sigreturn[1])
        };
        result = 0;
    }
    let call = u64::from(number) | interface;
    if result == 0 && traits(call) & call_trait::FORKS != 0 {
        return 0;
    }
    event.words[word::SYSCALL] = call;
    if (-MAX_ERRNO..0).contains(&result) {
        event.words[word::ERRNO] = result.unsigned_abs();
    }
    describe(task, returns.needs, &mut event.words);
    publish(Stream::SyscallReturn, returns, &event);
    0
}

#[inline(always)]
fn admitted(number: u32, task: Object) -> bool {
    let gate = &controls().gate;
    gate.admits_call(number)
        || (gate.by_process != 0
            && gate.admits_process(task.int(layout!(task_tgid)), execname(task)[0]))
}

/// [`COMPAT`] during a 32-bit call. A 64-bit process can make those too, so this is per call.
#[inline(always)]
fn interface(task: Object) -> u64 {
    if task.read::<u32>(layout!(task_compat)) & layout!(compat_mask) == 0 {
        0
    } else {
        COMPAT
    }
}

#[inline(always)]
fn traits(call: u64) -> u8 {
    if call & !COMPAT >= CALLS as u64 {
        return 0;
    }
    let index = call as u32 as usize + (call / COMPAT) as usize * CALLS;
    frozen(&raw const CALL_TRAITS, |traits| {
        &traits[opaque(index) % (2 * CALLS)]
    })
}
