//! Block requests: submission, issue to the device, and completion.
//!
//! Only submission runs in the submitter's context, and it sees a bio rather than a request. So
//! the submitter is filed under the bio, and moves to the request's own record at issue.

use crate::kernel::{self, Object, argument, layout};
use crate::maps::demand;
use crate::process::describe;
use crate::publish::publish;
use aya_ebpf::btf_maps::{ArrayOfMaps, LruHashMap};
use aya_ebpf::macros::{btf_map, btf_tracepoint};
use aya_ebpf::programs::BtfTracePointContext;
use calor_abi::control::Stream;
use calor_abi::event::{DISK_ISSUE_WORDS, DISK_SUBMIT_WORDS, Event, disk_op, word};
use calor_abi::host::ABSENT;
use calor_abi::record::{Flight, Submission};

/// Operations from this number up pass commands through to the driver and are not I/O.
const FIRST_PASSTHROUGH: u64 = 32;
const EIO: u64 = 5;

// Both tables exist only while they are needed. Entries are reused in place and never deleted,
// since the kernel recycles a small set of addresses and a lookup takes no lock.

/// Keyed by bio; and by disk, for the latest submission that can cause a flush.
#[btf_map]
static CALOR_SUBMITTED: ArrayOfMaps<LruHashMap<u64, Submission, 1>, 1> = ArrayOfMaps::new();

/// Keyed by request.
#[btf_map]
static CALOR_FLIGHTS: ArrayOfMaps<LruHashMap<u64, Flight, 1>, 1> = ArrayOfMaps::new();

const UNSEEN: Submission = Submission {
    time: 0,
    process: [0; word::PROCESS],
};

#[btf_tracepoint]
fn calor_getrq(context: BtfTracePointContext) -> i32 {
    submit(Object::argument::<0>(&context));
    0
}

/// A bio that joins a request at its front becomes the bio that the request is known by.
#[btf_tracepoint]
fn calor_merge(context: BtfTracePointContext) -> i32 {
    submit(Object::argument::<0>(&context));
    0
}

#[inline(always)]
fn submit(bio: Object) -> Option<()> {
    let table = CALOR_SUBMITTED.get(0)?;
    let mut submission = Submission {
        time: kernel::now(),
        ..UNSEEN
    };
    describe(Object::current_task(), needs(), &mut submission.process);
    store(table, bio.address(), &submission);
    if bio.read::<u32>(layout!(bio_flags)) & layout!(flush_flags) != 0 {
        let disk = bio.follow(layout!(bio_device)).follow(layout!(device_disk));
        store(table, disk.address(), &submission);
    }
    Some(())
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

    let known = entry(flights, request.address());
    if let Some(flight) = &known
        && flight.issued != 0
        && flight.allocated == allocated
        && flight.offset + flight.size == offset + size
    {
        // Requeued, perhaps after a part was done: it keeps its size, offset and submitter.
        known?.issued = kernel::now();
        return Some(());
    }
    let submission = claim_submission(request, optype).unwrap_or(UNSEEN);
    let flight = Flight {
        issued: kernel::now(),
        allocated,
        offset,
        size,
        submission,
    };
    match known {
        Some(known) => *known = flight,
        None => flights.insert(request.address(), flight, 0).ok()?,
    }
    Some(())
}

#[inline(always)]
fn claim_submission(request: Object, optype: u64) -> Option<Submission> {
    let table = CALOR_SUBMITTED.get(0)?;
    if optype == disk_op::FLUSH {
        // The block layer makes one flush for all who wait, and it has no bio.
        return entry(table, disk(request).address()).copied();
    }
    let filed = entry(table, request.follow(layout!(request_bio)).address())?;
    let submission = *filed;
    filed.time = 0;
    Some(submission)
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
        publish(Stream::DiskBytes, demand(Stream::DiskBytes), &event);
    }
    0
}

/// Adds what the request's record knows, if it has one.
#[inline(always)]
fn land(request: Object, last_piece: bool, event: &mut Event) -> Option<()> {
    let flight = entry(CALOR_FLIGHTS.get(0)?, request.address())?;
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

#[inline(always)]
fn entry<V>(table: &LruHashMap<u64, V, 1>, key: u64) -> Option<&'static mut V> {
    // SAFETY: entries are preallocated, and the hooks of one bio or request run one after another.
    table.get_ptr_mut(key).map(|value| unsafe { &mut *value })
}

#[inline(always)]
fn store(table: &LruHashMap<u64, Submission, 1>, key: u64, submission: &Submission) {
    match entry(table, key) {
        Some(known) => *known = *submission,
        // If this fails, the completion counts the operation as dropped.
        None => drop(table.insert(key, submission, 0)),
    }
}
