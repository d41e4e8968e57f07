//! Room for what does not fit the 512 bytes of stack that a program and its callees share.

use aya_ebpf::btf_maps::PerCpuArray;
use aya_ebpf::macros::btf_map;
use calor_abi::event::Event;
use calor_abi::label::{CgroupLabels, MAX_DEPTH, Text};

/// Programs can interrupt each other, so each has its own room on each CPU.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Reader {
    Enter,
    Return,
    Submit,
    Switch,
    Sample,
    Exec,
    NewTask,
    Exit,
    State,
    Retransmit,
    SynAck,
    Segment,
}

const READERS: usize = Reader::Segment as usize + 1;

/// Where texts are read and labelled.
#[repr(C)]
pub struct Workbench {
    pub text: Text,
    /// A cgroup and its ancestors.
    pub nodes: [u64; MAX_DEPTH],
    pub labels: CgroupLabels,
    pub holds_zones: u64,
}

#[btf_map]
static CALOR_BENCHES: PerCpuArray<Workbench, READERS> = PerCpuArray::new();

#[btf_map]
static CALOR_EVENTS: PerCpuArray<Event, READERS> = PerCpuArray::new();

#[inline(always)]
pub fn workbench(reader: u32) -> Option<&'static mut Workbench> {
    // SAFETY: the entry is this CPU's and this reader's.
    CALOR_BENCHES
        .get_ptr_mut(reader)
        .map(|bench| unsafe { &mut *bench })
}

/// Runs `work` on an event that counts one. Its words are left over from the previous event, so
/// each that is needed must be set.
#[inline(always)]
pub fn with_event(reader: Reader, work: impl FnOnce(&mut Event)) -> i32 {
    if let Some(event) = CALOR_EVENTS.get_ptr_mut(reader as u32) {
        // SAFETY: as above.
        let event = unsafe { &mut *event };
        (event.amount, event.began, event.stamped, event.unknown) = (1, 0, 0, 0);
        work(event);
    }
    0
}
