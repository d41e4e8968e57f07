//! System calls: `sys_enter` and `sys_exit`. File operations and accepts are read off these too.

use crate::file::{self, Returned};
use crate::kernel::{self, Address, Object, argument, frozen, layout};
use crate::maps::{controls, demand, subsecond};
use crate::process::describe_current;
use crate::publish::{anyone_may_want, publish, publish_by_call};
use crate::scratch::{Reader, with_event};
use crate::storage::Thread;
use crate::tcp;
use aya_ebpf::{macros::btf_tracepoint, programs::BtfTracePointContext};
use calor_abi::call::{CALLS, CallTable, Traits, file_op, flag};
use calor_abi::control::Stream;
use calor_abi::event::{CALL_ENTRY_WORDS, COMPAT, Event, PROCESS_WORDS, bit, word};
use calor_abi::opaque;
use core::mem::MaybeUninit;

const ENOSYS: i64 = 38;
const MAX_ERRNO: i64 = 4095;

/// Filled in by the loader, then frozen.
#[unsafe(no_mangle)]
#[unsafe(link_section = ".rodata")]
static CALL_TABLE: MaybeUninit<CallTable> = MaybeUninit::zeroed();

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

    with_event(Reader::Enter, |event| {
        event.words[word::SYSCALL] = call;
        describe_current(
            entries.needs | returns.needs | file_needs(),
            Reader::Enter,
            event,
        );
        if entries.needs & bit(word::SUBSECOND) != 0 {
            event.words[word::SUBSECOND] = subsecond(kernel::now());
        }
        publish(Stream::SyscallEntry, entries, event);

        // The stamp is the dear part, so calls that no filter can accept go without.
        let for_calls = returns.needs & CALL_ENTRY_WORDS != 0
            && (anyone_may_want(
                Stream::SyscallReturn,
                returns,
                event,
                CALL_ENTRY_WORDS,
                CALL_ENTRY_WORDS | bit(word::ERRNO),
            ) || flags(call) & flag::CHANGES_IDENTITY != 0);
        let for_files = || {
            let may_want = |stream| {
                anyone_may_want(
                    stream,
                    demand(stream),
                    event,
                    bit(word::LATENCY),
                    !PROCESS_WORDS,
                )
            };
            file_needs() & bit(word::LATENCY) != 0
                && flags(call) & flag::ON_FILE != 0
                && (may_want(Stream::FileOperations) || may_want(Stream::FileTransfers))
        };
        if (for_calls || for_files())
            && let Some(thread) = Thread::obtain(task)
        {
            (thread.call_away, thread.call_paused) = (0, 0);
            thread.call_entered = kernel::now();
        }
    })
}

#[btf_tracepoint]
fn calor_sys_exit(context: BtfTracePointContext) -> i32 {
    let registers = Object::argument::<0>(&context);
    let mut number = registers.read::<u32>(layout!(regs_syscall));
    let task = Object::current_task();
    let returns = demand(Stream::SyscallReturn);
    let (mut entered, mut away) = (0, None);
    // Taken even if the call is no longer wanted, or a later call could mistake it for its own.
    if (returns.needs & CALL_ENTRY_WORDS) | (file_needs() & bit(word::LATENCY)) != 0
        && let Some(thread) = Thread::find(task)
    {
        entered = core::mem::take(&mut thread.call_entered);
        away = (thread.call_paused == 0).then_some(thread.call_away);
    }
    if !admitted(number, task) {
        return 0;
    }

    with_event(Reader::Return, |event| {
        event.stamped = CALL_ENTRY_WORDS;
        event.began = entered;
        if entered != 0 {
            let latency = kernel::now().saturating_sub(entered);
            event.words[word::LATENCY] = latency;
            event.words[word::CPUTIME] = latency.saturating_sub(away.unwrap_or(0));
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
        let flags = flags(call);
        if result == 0 && flags & flag::FORKS != 0 {
            return;
        }
        event.words[word::SYSCALL] = call;
        event.words[word::ERRNO] = if (-MAX_ERRNO..0).contains(&result) {
            result.unsigned_abs()
        } else {
            0
        };
        let owner_needs = demand(Stream::Accepts).needs | demand(Stream::Owners).needs;
        describe_current(
            returns.needs | file_needs() | owner_needs,
            Reader::Return,
            event,
        );
        if away.is_none() {
            // The switch back to this thread went unseen.
            event.unknown |= bit(word::CPUTIME);
        }
        publish(Stream::SyscallReturn, returns, event);

        if flags & (flag::ON_FILE | flag::ACCEPTS) != 0 {
            event.unknown &= PROCESS_WORDS;
            event.stamped = bit(word::LATENCY);
            let returned = Returned {
                registers: Address(registers.address()),
                call,
                result,
            };
            derive(flags, &returned, owner_needs, event);
        }
    })
}

/// Publishes what a call did to files or sockets.
#[inline(always)]
fn derive(flags: u32, returned: &Returned, owner_needs: u32, event: &mut Event) {
    if flags & flag::ACCEPTS != 0 {
        let wanted = demand(Stream::Accepts).wanted | demand(Stream::Owners).wanted != 0;
        if wanted
            && returned.result >= 0
            && tcp::accepted(returned.result as u32, owner_needs, event)
        {
            publish_by_call(Stream::Accepts, event);
        }
    } else if demand(Stream::FileOperations).wanted | demand(Stream::FileTransfers).wanted != 0 {
        let mut operand = |index| {
            if file::describe(returned, index, event) {
                publish_by_call(Stream::FileOperations, event);
                if event.words[word::OPTYPE] <= file_op::WRITE {
                    publish_by_call(Stream::FileTransfers, event);
                }
            }
        };
        operand(0);
        if flags & flag::ON_TWO_FILES != 0 {
            operand(1);
        }
    }
}

#[inline(always)]
fn file_needs() -> u32 {
    demand(Stream::FileOperations).needs | demand(Stream::FileTransfers).needs
}

#[inline(always)]
fn admitted(number: u32, task: Object) -> bool {
    let gate = &controls().gate;
    gate.admits_call(number)
        || (gate.by_process != 0
            && gate.admits_process(
                task.int(layout!(task_tgid)),
                task.follow(layout!(task_group_leader))
                    .name(layout!(task_comm))[0],
            ))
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
fn flags(call: u64) -> u32 {
    if call & !COMPAT < CALLS as u64 {
        traits(call, |traits| &traits.flags)
    } else {
        0
    }
}

/// Part of the traits of a call whose number is within the table.
#[inline(always)]
pub fn traits<T: Copy>(call: u64, part: impl FnOnce(&Traits) -> &T) -> T {
    let index = call as u32 as usize + (call / COMPAT) as usize * CALLS;
    frozen(CALL_TABLE.as_ptr(), |table| {
        part(&table[opaque(index) % (2 * CALLS)])
    })
}
