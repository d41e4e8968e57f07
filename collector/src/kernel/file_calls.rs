//! Which system calls are operations on files, and where their particulars are.

use calor_abi::call::{Operand, file_op, position, target};

/// The values of `optype`.
pub(crate) const FILE_OPTYPES: &[(u64, &str)] = &[
    (file_op::READ, "read"),
    (file_op::WRITE, "write"),
    (file_op::CREATE, "create"),
    (file_op::RMDIR, "rmdir"),
    (4, "fsync"),
    (5, "getattr"),
    (6, "setattr"),
    (7, "access"),
    (8, "readdir"),
    (9, "readlink"),
    (10, "remove"),
    (11, "rename"),
    (12, "link"),
    (13, "symlink"),
    (14, "mkdir"),
    (15, "open"),
    (16, "map"),
    (17, "ioctl"),
];

fn operand(optype: &str, target: u8) -> Operand {
    let optype = FILE_OPTYPES
        .iter()
        .find(|known| known.1 == optype)
        .map_or(u8::MAX, |known| known.0 as u8);
    Operand {
        optype,
        target,
        ..Operand::default()
    }
}

/// A call's operands. `pread_offset` is the argument in which this interface's `pread64` starts its
/// offset: 32-bit Arm skips a register to align the pair.
pub(super) fn operands(call: &str, pread_offset: u8) -> Vec<Operand> {
    let on = |optype, descriptor| Operand {
        descriptor,
        ..operand(optype, target::DESCRIPTOR)
    };
    let at = |optype, offset| Operand {
        position: position::ARGUMENT,
        offset,
        ..on(optype, 0)
    };
    let through = |optype, descriptor, offset| Operand {
        position: position::POINTER,
        offset,
        ..on(optype, descriptor)
    };
    let by_path = |optype| operand(optype, target::PATH);
    let only = match call {
        "sendfile" | "sendfile64" => return vec![through("read", 1, 2), on("write", 0)],
        "splice" | "copy_file_range" => return vec![through("read", 0, 1), through("write", 2, 3)],
        "read" | "readv" => on("read", 0),
        "write" | "writev" => on("write", 0),
        "pread64" => at("read", pread_offset),
        "pwrite64" => at("write", pread_offset),
        "preadv" | "preadv2" => at("read", 3),
        "pwritev" | "pwritev2" => at("write", 3),
        "open" | "openat" | "openat2" | "open_by_handle_at" | "creat" => {
            operand("open", target::RESULT)
        }
        "mknod" | "mknodat" => by_path("create"),
        "fsync" | "fdatasync" | "syncfs" | "sync_file_range" | "arm_sync_file_range" => {
            on("fsync", 0)
        }
        "fstat" | "fstat64" | "fstatfs" | "fstatfs64" | "fgetxattr" | "flistxattr" => {
            on("getattr", 0)
        }
        "newfstatat" | "fstatat64" => Operand {
            flags: 3,
            ..operand("getattr", target::AT)
        },
        "statx" => Operand {
            flags: 2,
            ..operand("getattr", target::AT)
        },
        "stat" | "stat64" | "lstat" | "lstat64" | "statfs" | "statfs64" | "getxattr"
        | "lgetxattr" | "listxattr" | "llistxattr" => by_path("getattr"),
        "fchmod" | "fchown" | "fchown32" | "ftruncate" | "ftruncate64" | "fallocate"
        | "fsetxattr" | "fremovexattr" => on("setattr", 0),
        "chmod" | "fchmodat" | "fchmodat2" | "chown" | "chown32" | "lchown" | "lchown32"
        | "fchownat" | "truncate" | "truncate64" => by_path("setattr"),
        "utime" | "utimes" | "futimesat" | "utimensat" | "utimensat_time64" | "setxattr"
        | "lsetxattr" | "removexattr" | "lremovexattr" => by_path("setattr"),
        "access" | "faccessat" | "faccessat2" => by_path("access"),
        "getdents" | "getdents64" => on("readdir", 0),
        "readlink" | "readlinkat" => by_path("readlink"),
        "unlink" => by_path("remove"),
        "unlinkat" => Operand {
            flags: 2,
            ..operand("remove", target::UNLINKED)
        },
        "rename" | "renameat" | "renameat2" => by_path("rename"),
        "link" | "linkat" => by_path("link"),
        "symlink" | "symlinkat" => by_path("symlink"),
        "mkdir" | "mkdirat" => by_path("mkdir"),
        "rmdir" => by_path("rmdir"),
        "mmap" | "mmap2" => Operand {
            descriptor: 4,
            flags: 3,
            ..operand("map", target::MAPPED)
        },
        "ioctl" => on("ioctl", 0),
        _ => return Vec::new(),
    };
    vec![only]
}
