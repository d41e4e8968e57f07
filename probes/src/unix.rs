//! Processes and threads that start and end.

use crate::arguments;
use crate::kernel::{self, Object, argument, layout};
use crate::maps::{demand, subsecond};
use crate::process::{describe_current, describe_other};
use crate::publish::publish_by_call;
use crate::record::records;
use crate::scratch::{Reader, with_event};
use aya_ebpf::btf_maps::ArrayOfMaps;
use aya_ebpf::macros::{btf_map, btf_tracepoint};
use aya_ebpf::programs::BtfTracePointContext;
use calor_abi::control::Stream;
use calor_abi::event::{ARGUMENT_WORDS, Event, word};

const CLONE_THREAD: u64 = 0x1_0000;
const EEXIST: i32 = 17;

/// The processes whose exit has been published.
#[btf_map]
static CALOR_EXITED: records!(u64) = ArrayOfMaps::new();

/// An event of the current task, at this moment.
#[inline(always)]
pub fn describe_now(needs: u32, reader: Reader, event: &mut Event) {
    describe_current(needs, reader, event);
    event.words[word::SUBSECOND] = subsecond(kernel::now());
}

#[btf_tracepoint]
fn calor_exec(_: BtfTracePointContext) -> i32 {
    arguments::forget(Object::current_task());
    with_event(Reader::Exec, |event| {
        describe_now(
            demand(Stream::Execs).needs | demand(Stream::Arguments).needs,
            Reader::Exec,
            event,
        );
        publish_by_call(Stream::Execs, event);
    })
}

#[btf_tracepoint]
fn calor_new_task(context: BtfTracePointContext) -> i32 {
    with_event(Reader::NewTask, |event| {
        describe_now(
            demand(Stream::Forks).needs | demand(Stream::Threads).needs,
            Reader::NewTask,
            event,
        );
        publish_by_call(Stream::Threads, event);
        if argument::<1>(&context) & CLONE_THREAD == 0 {
            publish_by_call(Stream::Forks, event);
            let followed = demand(Stream::Arguments);
            if followed.wanted != 0 {
                let child = Object::argument::<0>(&context);
                describe_other(
                    child,
                    followed.needs & !ARGUMENT_WORDS,
                    Reader::NewTask,
                    event,
                );
                arguments::inherit(child, event);
            }
        }
    })
}

#[btf_tracepoint]
fn calor_exit(context: BtfTracePointContext) -> i32 {
    let task = Object::current_task();
    let started: u64 = task
        .follow(layout!(task_group_leader))
        .read(layout!(task_start_time));
    let last = if layout!(exit_has_last) != 0 {
        argument::<1>(&context) as u8 != 0
    } else {
        // Several threads can find the count at zero; only the first of them files the process.
        let process = started ^ task.int(layout!(task_tgid)) << 42;
        task.follow(layout!(task_signal)).int(layout!(signal_live)) == 0
            && CALOR_EXITED
                .get(0)
                .is_some_and(|exited| exited.add(process, &0) != -EEXIST)
    };
    if last {
        with_event(Reader::Exit, |event| {
            describe_now(demand(Stream::Exits).needs, Reader::Exit, event);
            event.words[word::WALLTIME] = kernel::now().saturating_sub(started);
            publish_by_call(Stream::Exits, event);
        });
    }
    0
}
