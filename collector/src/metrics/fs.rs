//! Operations on files.

use super::process::PROCESS;
use crate::declaration::{Counts, Declaration, Heading, field};
use crate::kernel::{Codec, FILE_OPTYPES};
use calor_abi::control::Stream;
use calor_abi::event::word;
use calor_model::{Scope, Type};

pub(super) const MODULE: (&str, &str) = ("fs", "Filesystem");

pub(super) fn declare() -> Vec<Declaration> {
    let operations = Heading {
        module: MODULE,
        stat: "logical_ops",
        label: "logical filesystem operations",
        scope: Scope::Interval,
        counts: Counts::Unit("operations"),
        decimals: 0,
        description: "System calls on files and directories, counted when they return, whether or \
            not they reach a disk. Pipes, sockets and devices do not count. A copy between two \
            files is a read and a write. This cannot see what needs no call of its own: loads and \
            stores through `mmap`, `io_uring` and AIO requests, and an NFS server's work. Nor does it \
            see a call whose descriptor another thread closes meanwhile.",
    };
    let transfers = Heading {
        stat: "logical_rwops",
        label: "logical read and write operations",
        description: "The reads and writes among `fs.logical_ops`, in their plain, vector, \
            positioned and copying forms.",
        ..operations
    };
    let bytes = Heading {
        stat: "logical_rwbytes",
        label: "logical bytes read and written",
        counts: Counts::Type(Type::Size),
        description: "The bytes that `fs.logical_rwops` moved.",
        ..operations
    };
    let common = [
        field(
            "fstype",
            "Such as `ext4`, `tmpfs` or `proc`. It is `(unknown)` for a call that has only a path, \
             such as `stat`, `unlink` or a failed `open`.",
        )
        .at(word::FSTYPE, Codec::Name { longest: 16 }),
        field("errno", "`0`, or the failure's name.").at(word::ERRNO, Codec::Errno),
        field("latency", "From the call's entry to its return.").at(word::LATENCY, Codec::Numeric),
    ];
    let any_optype = [field(
        "optype",
        "`read`, `write`, `open`, `create`, `fsync`, `getattr`, `setattr`, `access`, `readdir`, \
         `readlink`, `remove`, `rename`, `link`, `symlink`, `mkdir`, `rmdir`, `map` or `ioctl`. An open \
         that makes its file is a `create`.",
    )
    .at(word::OPTYPE, Codec::OneOf(FILE_OPTYPES))];
    let extent = [
        field("optype", "`read` or `write`.").at(word::OPTYPE, Codec::OneOf(&FILE_OPTYPES[..2])),
        field(
            "size",
            "The bytes moved, which may be fewer than were asked for.",
        )
        .at(word::SIZE, Codec::Numeric),
        field("offset", "Where in the file they began.").at(word::OFFSET, Codec::Numeric),
    ];
    vec![
        operations.probed(|_| Stream::FileOperations, &[PROCESS, &common, &any_optype]),
        transfers.probed(|_| Stream::FileTransfers, &[PROCESS, &common, &extent]),
        bytes
            .probed(|_| Stream::FileTransfers, &[PROCESS, &common, &extent])
            .weighted(0),
    ]
}
