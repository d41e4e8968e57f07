//! Whatever is running when a CPU's timer fires.

use crate::kernel::{self, Object};
use crate::maps::demand;
use crate::publish::publish_by_call;
use crate::sched::is_idle;
use crate::scratch::{Reader, with_event};
use crate::unix::describe_now;
use aya_ebpf::{macros::perf_event, programs::PerfEventContext};
use calor_abi::control::Stream;
use calor_abi::event::word;

#[perf_event]
fn calor_sample(_: PerfEventContext) -> u32 {
    if !is_idle(Object::current_task()) {
        with_event(Reader::Sample, |event| {
            event.words[word::CPU] = kernel::cpu();
            describe_now(demand(Stream::Samples).needs, Reader::Sample, event);
            publish_by_call(Stream::Samples, event);
        });
    }
    0
}
