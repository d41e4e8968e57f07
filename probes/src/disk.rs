//! Block requests: submission, issue to the device, and completion.
//!
//! Only submission runs in the submitter's context, and it sees a bio rather than a request. So
//! the submitter is filed under the bio, and moves to the request's own record at issue.

use crate::kernel::{self, Object, argument, layout};
use crate::maps::demand;
use crate::process::describe_current;
use crate::publish::{publish, publish_by_call};
use crate::record::{self, records};
use crate::scratch::{Reader, with_event};
use crate::{arguments, cgroup};
use aya_ebpf::btf_maps::ArrayOfMaps;
use aya_ebpf::macros::{btf_map, btf_tracepoint};
use aya_ebpf::programs::BtfTracePointContext;
use calor_abi::control::Stream;
use calor_abi::event::{
    ARGUMENT_WORDS, CGROUP_WORDS, DISK_ISSUE_WORDS, DISK_SUBMIT_WORDS, Event, PROCESS_WORDS,
    disk_op, word,
};
use calor_abi::host::ABSENT;
use calor_abi::record::{Flight, Submission};

/// Operations from this number up pass commands through to the driver and are not I/O.
const FIRST_PASSTHROUGH: u64 = 32;
const EIO: u64 = 5;

// Entries are reused in place and never deleted, since the kernel recycles a small set of
// addresses and a lookup takes no lock.

/// Keyed by bio; and by disk, for the latest submission that can cause a flush.
#[btf_map]
static CALOR_SUBMITTED: records!(Submission) = ArrayOfMaps::new();

/// Keyed by request.
#[btf_map]
static CALOR_FLIGHTS: records!(Flight) = ArrayOfMaps::new();

#[btf_tracepoint]
fn calor_getrq(context: BtfTracePointContext) -> i32 {
    submit(Object::argument::<0>(&context))
}

/// A bio that joins a request at its front becomes the bio that the request is known by.
#[btf_tracepoint]
fn calor_merge(context: BtfTracePointContext) -> i32 {
    submit(Object::argument::<0>(&context))
}

#[inline(always)]
fn submit(bio: Object) -> i32 {
    with_event(Reader::Submit, |event| {
        let (needs, patron) = (needs(), patron(bio));
        describe_current(needs & !ARGUMENT_WORDS, Reader::Submit, event);
        if let Some(node) = patron {
            cgroup::describe(node, Reader::Submit as u32, event);
        }
        // Last, because whether they may be read depends on the cgroup.
        if needs & ARGUMENT_WORDS != 0 {
            let leader = Object::current_task().follow(layout!(task_group_leader));
            arguments::describe(leader, Some(Reader::Submit as u32), event);
        }
        file_submission(bio, needs, event);
    })
}

#[inline(always)]
fn file_submission(bio: Object, needs: u32, event: &Event) -> Option<()> {
    let table = CALOR_SUBMITTED.get(0)?;
    let submission = table.obtain(bio.address())?;
    submission.time = kernel::now();
    record::set_process(submission, event, needs);
    if bio.read::<u32>(layout!(bio_flags)) & layout!(flush_flags) != 0 {
        let disk = bio.follow(layout!(bio_device)).follow(layout!(device_disk));
        record::copy(submission, table.obtain(disk.address())?);
    }
    Some(())
}

/// A kernel thread that writes back a cgroup's pages, or resumes its throttled I/O, works for that
/// cgroup. The bio says so where the I/O controller is on the v2 hierarchy.
#[inline(always)]
fn patron(bio: Object) -> Option<Object> {
    let task = Object::current_task();
    if needs() & CGROUP_WORDS == 0
        || layout!(bio_group) == ABSENT
        || !task.follow(layout!(task_mm)).is_null()
    {
        return None;
    }
    let charged = bio
        .follow(layout!(bio_group))
        .follow(layout!(group_owner))
        .follow(layout!(owner_cgroup));
    let hierarchy = |cgroup: Object| cgroup.follow(layout!(cgroup_root)).address();
    (hierarchy(charged) == hierarchy(cgroup::of(task))).then(|| cgroup::node_of(charged))
}

#[btf_tracepoint]
fn calor_issue(context: BtfTracePointContext) -> i32 {
    if layout!(issue_request_argument) == 0 {
        issue(Object::argument::<0>(&context));
    } else {
        issue(Object::argument::<1>(&context));
    }
    0
}

#[inline(always)]
fn issue(request: Object) -> Option<()> {
    let optype = optype(request)?;
    let flights = CALOR_FLIGHTS.get(0)?;
    let size = request.int(layout!(request_length));
    let offset = match optype {
        disk_op::FLUSH => 0,
        _ => request.read::<u64>(layout!(request_sector)) << 9,
    };
    let allocated = request.read(layout!(request_start));

    let flight = flights.obtain(request.address())?;
    // A request that was requeued, perhaps after a part was done, keeps its size and submitter.
    let requeued = flight.issued != 0
        && flight.allocated == allocated
        && flight.offset + flight.size == offset + size;
    if !requeued {
        (flight.allocated, flight.offset, flight.size) = (allocated, offset, size);
        flight.submission.time = 0;
        claim_submission(request, optype, &mut flight.submission);
    }
    flight.issued = kernel::now();
    Some(())
}

#[inline(always)]
fn claim_submission(request: Object, optype: u64, claimed: &mut Submission) -> Option<()> {
    // The block layer makes one flush for all who wait, and it has no bio.
    let key = if optype == disk_op::FLUSH {
        disk(request)
    } else {
        request.follow(layout!(request_bio))
    };
    let filed = CALOR_SUBMITTED.get(0)?.get(key.address())?;
    record::copy(filed, claimed);
    if optype != disk_op::FLUSH {
        filed.time = 0;
    }
    Some(())
}

#[btf_tracepoint]
fn calor_complete(context: BtfTracePointContext) -> i32 {
    let request = Object::argument::<0>(&context);
    let bytes = u64::from(argument::<2>(&context) as u32);
    let Some(optype) = optype(request) else {
        return 0;
    };
    // A write that waits for a flush completes a second time, with no bytes.
    if bytes == 0 && optype != disk_op::FLUSH {
        return 0;
    }
    let last_piece = bytes >= request.int(layout!(request_length));

    let mut event = Event::new();
    event.stamped = DISK_ISSUE_WORDS;
    event.words[word::OPTYPE] = optype;
    event.words[word::ERRNO] = errno(argument::<1>(&context));
    [event.words[word::DISK], event.words[word::DISK + 1]] = disk(request).name(layout!(disk_name));
    land(request, last_piece, &mut event);

    if last_piece {
        publish(
            Stream::DiskOperations,
            demand(Stream::DiskOperations),
            &event,
        );
    }
    if bytes != 0 {
        event.amount = bytes;
        publish_by_call(Stream::DiskBytes, &event);
    }
    0
}

/// Adds what the request's record knows, if it has one.
#[inline(always)]
fn land(request: Object, last_piece: bool, event: &mut Event) -> Option<()> {
    let flight = CALOR_FLIGHTS.get(0)?.get(request.address())?;
    if flight.issued == 0 || flight.allocated != request.read::<u64>(layout!(request_start)) {
        return None;
    }
    let now = kernel::now();
    event.began = flight.issued;
    event.words[word::LATENCY] = now.saturating_sub(flight.issued);
    event.words[word::SIZE] = flight.size;
    event.words[word::OFFSET] = flight.offset;
    let submitted = flight.submission.time;
    if submitted == 0 {
        event.unknown = DISK_SUBMIT_WORDS;
    } else {
        // The process fields are those that were needed then, so that is when the event began.
        event.began = submitted;
        event.unknown = PROCESS_WORDS & !flight.submission.known as u32;
        event.words[word::QUEUETIME] = flight.issued.saturating_sub(submitted);
        event.words[word::TOTALTIME] = now.saturating_sub(submitted);
        event.words[..word::PROCESS].copy_from_slice(&flight.submission.process);
    }
    if last_piece {
        flight.issued = 0;
    }
    Some(())
}

#[inline(always)]
fn needs() -> u32 {
    demand(Stream::DiskOperations).needs | demand(Stream::DiskBytes).needs
}

/// Groups operations as `/proc/diskstats` does: beyond flush and discard, odd numbers write.
#[inline(always)]
fn optype(request: Object) -> Option<u64> {
    match request.int(layout!(request_flags)) & 0xff {
        FIRST_PASSTHROUGH.. => None,
        operation @ (disk_op::FLUSH | disk_op::DISCARD) => Some(operation),
        operation => Some(operation & disk_op::WRITE),
    }
}

#[inline(always)]
fn disk(request: Object) -> Object {
    match layout!(request_disk) {
        ABSENT => request
            .follow(layout!(request_queue))
            .follow(layout!(queue_disk)),
        offset => request.follow(offset),
    }
}

/// The errno that the submitter sees. Statuses above 13 were renumbered over time; they are EIO.
#[inline(always)]
fn errno(error: u64) -> u64 {
    const BY_STATUS: [u8; 14] = [0, 95, 110, 28, 67, 121, 52, 61, 84, 12, 5, 78, 11, 16];
    if layout!(completion_has_status) == 0 {
        return u64::from((error as i32).unsigned_abs());
    }
    BY_STATUS
        .get(usize::from(error as u8))
        .map_or(EIO, |&errno| errno.into())
}
