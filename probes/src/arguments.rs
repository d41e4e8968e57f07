//! A process's arguments. They can be read only while it runs, so their label is kept with it.

use crate::kernel::{Address, Object, checked, layout};
use crate::label::calor_intern;
use crate::maps::{controls, demand};
use crate::publish::anyone_may_want;
use crate::scratch::{Reader, workbench};
use crate::storage::TaskStorage;
use aya_ebpf::{helpers::generated::bpf_probe_read_user, macros::btf_map};
use calor_abi::control::Stream;
use calor_abi::event::{ARGUMENT_WORDS, Event, NAME_WORDS, PROCESS_WORDS, bit, word};
use calor_abi::label::{Arguments, TEXT_BYTES};
use calor_abi::opaque;

const KERNEL_THREAD: u32 = 0x0020_0000;

/// On each process's first thread. User space fills it in for those that are already running.
#[btf_map]
static CALOR_ARGUMENTS: TaskStorage<Arguments> = TaskStorage::new();

/// Adds the arguments to an event that has the other fields of the process. With a `reader` it is
/// the current process, whose memory can be read.
#[inline(always)]
pub fn describe(leader: Object, reader: Option<u32>, event: &mut Event) {
    let mut arguments = kept(leader);
    // Once a tick, since servers such as PostgreSQL rewrite their arguments to show their state.
    if let Some(reader) = reader
        && (arguments.tick != controls().tick || arguments.own == 0)
    {
        let own = calor_arguments(reader, event, 0);
        if own != 0 {
            arguments = keep(leader, own, arguments.parent);
        }
    }
    event.words[word::PSARGS] = arguments.own;
    event.words[word::PPSARGS] = arguments.parent;
    if arguments.own == 0 {
        event.unknown |= bit(word::PSARGS);
    }
    if arguments.parent == 0 {
        event.unknown |= bit(word::PPSARGS);
    }
}

/// The current task has just started another program.
#[inline(always)]
pub fn forget(task: Object) {
    if let Some(arguments) = CALOR_ARGUMENTS.get(task, 0) {
        arguments.own = 0;
    }
}

/// Gives a new process, described in `event`, the arguments of the current one.
#[inline(always)]
pub fn inherit(child: Object, event: &Event) {
    let label = calor_arguments(Reader::NewTask as u32, event, 1);
    if label != 0 {
        keep(child, label, label);
    }
}

#[inline(always)]
fn kept(leader: Object) -> Arguments {
    let kept = CALOR_ARGUMENTS
        .get(leader, 0)
        .filter(|kept| kept.tick >= controls().arguments_since);
    kept.map_or(
        Arguments {
            own: 0,
            parent: 0,
            tick: 0,
        },
        |kept| *kept,
    )
}

#[inline(always)]
fn keep(leader: Object, own: u64, parent: u64) -> Arguments {
    let arguments = Arguments {
        own,
        parent,
        tick: controls().tick,
    };
    if let Some(kept) = CALOR_ARGUMENTS.obtain(leader) {
        *kept = arguments;
    }
    arguments
}

/// The label of the current task's arguments. Zero if they are out of reach, or if no predicate
/// could match the event's process: arguments can hold secrets, so they are not read idly.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_arguments(reader: u32, event: *const Event, forking: u32) -> u64 {
    let (Some(event), Some(bench)) = (checked(event), workbench(reader)) else {
        return 0;
    };
    let may_want = |wanted, unknown| {
        anyone_may_want(
            Stream::Arguments,
            demand(Stream::Arguments),
            event,
            wanted,
            !PROCESS_WORDS | ARGUMENT_WORDS | unknown,
        )
    };
    // A parent's arguments cannot be had later, when the child may have another name or user.
    let for_child = || forking != 0 && may_want(bit(word::PPSARGS), NAME_WORDS | bit(word::UID));
    if !may_want(ARGUMENT_WORDS, 0) && !for_child() {
        return 0;
    }
    let (task, words) = (Address::current_task(), &mut bench.text.words);
    *words = [0; 33];
    if task.read::<u32>(layout!(task_flags)) & KERNEL_THREAD != 0 {
        [words[0], words[1]] = calor_abi::event::clean_name(task.read(layout!(task_comm)));
        return calor_intern(reader, 0);
    }
    let memory = task.follow(layout!(task_mm));
    let start: u64 = memory.read(layout!(mm_arg_start));
    let length = memory
        .read::<u64>(layout!(mm_arg_end))
        .saturating_sub(start) as usize;
    let length = opaque(length.min(TEXT_BYTES)) & TEXT_BYTES;
    // SAFETY: the helper checks the source, and the text has room for the length.
    let failed =
        unsafe { bpf_probe_read_user(words.as_mut_ptr().cast(), length as u32, start as *const _) };
    if length == 0 || failed != 0 {
        0
    } else {
        calor_intern(reader, 0)
    }
}
