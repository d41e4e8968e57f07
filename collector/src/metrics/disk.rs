//! Block devices.

use super::process::PROCESS;
use crate::declaration::{Counts, Declaration, FieldSpec, Heading, field};
use crate::kernel::{Codec, Word};
use calor_abi::control::Stream;
use calor_abi::event::{disk_op, word};
use calor_model::{Scope, Type};

pub(super) const MODULE: (&str, &str) = ("disk", "Disk");

const OPTYPES: Codec = Codec::OneOf(&[
    (disk_op::READ, "read"),
    (disk_op::WRITE, "write"),
    (disk_op::FLUSH, "flush"),
    (disk_op::DISCARD, "discard"),
]);

const FIELDS: &[(FieldSpec, Word)] = &[
    field(
        "disk",
        "The whole device, as in `/sys/block`: `nvme0n1`, not a partition of it.",
    )
    .at(word::DISK, Codec::Name { longest: 16 }),
    field("optype", "`read`, `write`, `flush` or `discard`.").at(word::OPTYPE, OPTYPES),
    field(
        "errno",
        "`0`, or the failure's name. Statuses of zoned and other special devices show as `EIO`.",
    )
    .at(word::ERRNO, Codec::Errno),
    field(
        "latency",
        "Time in the device: from the last issue to completion.",
    )
    .at(word::LATENCY, Codec::Numeric),
    field("queuetime", "From submission to the last issue.").at(word::QUEUETIME, Codec::Numeric),
    field(
        "totaltime",
        "From submission to completion: `queuetime` plus `latency`.",
    )
    .at(word::TOTALTIME, Codec::Numeric),
    field("size", "The request's length; 0 for a flush.").at(word::SIZE, Codec::Numeric),
    field(
        "offset",
        "Bytes from the start of the device; 0 for a flush.",
    )
    .at(word::OFFSET, Codec::Numeric),
];

pub(super) fn declare() -> Vec<Declaration> {
    let operations = Heading {
        module: MODULE,
        stat: "physio_ops",
        label: "I/O operations",
        scope: Scope::Interval,
        counts: Counts::Unit("operations"),
        decimals: 0,
        description: "Requests that a block device completed, after merging and splitting. The \
            process is the submitter: for buffered writes that is usually a `kworker`, and for a \
            flush the last process to ask for one. Where the I/O controller is on cgroup v2, \
            such a `kworker` has the cgroup that it writes for. Device-mapper, md and zram devices have no \
            requests; I/O through the first two appears once, on the disks below (multipath, which has \
            requests of its own, may appear on both). The counts \
            match `/proc/diskstats`, except that it also counts each `fsync` as an empty write.",
    };
    let bytes = Heading {
        stat: "physio_bytes",
        label: "bytes read, written or discarded",
        counts: Counts::Type(Type::Size),
        description: "The bytes of the requests that `disk.physio_ops` counts. Discarded bytes are \
            included; a predicate on `optype` leaves them out.",
        ..operations
    };
    vec![
        operations.probed(|_| Stream::DiskOperations, &[PROCESS, FIELDS]),
        bytes
            .probed(|_| Stream::DiskBytes, &[PROCESS, FIELDS])
            .weighted(0),
    ]
}
