//! The `fs` metrics, on a tmpfs in a mount namespace of the test's own.

use crate::{both, eq, next_second, serve};
use calor_testbed::{Workload, buckets, now, os, total};
use serde_json::{Value, json};
use std::ffi::CString;
use std::fs::{self, File};
use std::io::{IoSlice, Read, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};

/// Mounts a filesystem that only this thread and what it starts can see. It covers `/mnt`.
fn mount(name: &str, fstype: &str, options: &str) {
    let text = |text: &str| CString::new(text).unwrap();
    fs::create_dir_all(name).unwrap();
    os::mount(&text(fstype), &text(name), 0, &text(options)).unwrap();
}

fn own_tmpfs() {
    os::own_mounts().unwrap();
    mount("/mnt", "tmpfs", "size=8m");
}

#[test]
fn each_call_on_a_file_counts_once_under_its_optype_and_pipes_and_sockets_do_not() {
    own_tmpfs();
    let calor = serve();
    let mut workload = Workload::new(|_| {
        fs::create_dir("/mnt/d").unwrap();
        let mut file = File::options()
            .read(true)
            .write(true)
            .create_new(true)
            .custom_flags(libc::O_SYNC)
            .open("/mnt/d/f")
            .unwrap();
        File::options()
            .append(true)
            .create(true)
            .open("/mnt/d/f")
            .unwrap();
        fs::create_dir("/mnt/e").unwrap();
        // SAFETY: the path is a C string.
        unsafe { libc::unlinkat(libc::AT_FDCWD, c"/mnt/e".as_ptr(), libc::AT_REMOVEDIR) };
        file.write_all(&[1; 100]).unwrap();
        file.read_exact_at(&mut [0; 10], 0).unwrap();
        file.sync_all()
            .and_then(|()| file.set_len(50))
            .and_then(|()| file.metadata())
            .unwrap();
        for (flags, descriptor) in [
            (libc::MAP_PRIVATE, file.as_raw_fd()),
            (libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, file.as_raw_fd()),
        ] {
            // SAFETY: the mapping is new, and never used.
            unsafe {
                libc::mmap(
                    std::ptr::null_mut(),
                    4096,
                    libc::PROT_READ,
                    flags,
                    descriptor,
                    0,
                )
            };
        }
        fs::rename("/mnt/d/f", "/mnt/d/g")
            .and_then(|()| fs::hard_link("/mnt/d/g", "/mnt/d/h"))
            .unwrap();
        fs::remove_file("/mnt/d/g")
            .and_then(|()| fs::remove_file("/mnt/d/h"))
            .and_then(|()| fs::remove_dir("/mnt/d"))
            .unwrap();
        assert!(File::open("/mnt/missing").is_err());

        let (mut ours, mut theirs) = std::os::unix::net::UnixStream::pair().unwrap();
        ours.write_all(&[0])
            .and_then(|()| theirs.read_exact(&mut [0]))
            .unwrap();
        File::open("/dev/zero")
            .unwrap()
            .read_exact(&mut [0])
            .unwrap();
        // SAFETY: the descriptor is new.
        let mut counter =
            unsafe { <File as std::os::fd::FromRawFd>::from_raw_fd(libc::eventfd(1, 0)) };
        counter
            .read_exact(&mut [0; 8])
            .and_then(|()| counter.metadata())
            .unwrap();
        Value::Null
    });
    let [optypes, fstypes, timed] = ["optype", "fstype", "errno,latency"]
        .map(|by| calor.create("fs.logical_ops", &workload.predicate(), by));
    workload.run(Value::Null);
    let end = now() + 1;
    assert_eq!(
        optypes.until(end)["value"],
        json!({ "mkdir": 2, "create": 1, "open": 2, "write": 1, "read": 1, "fsync": 1, "setattr": 1, "getattr": 1, "map": 1, "rename": 1, "link": 1, "remove": 2, "rmdir": 2 })
    );
    assert_eq!(
        fstypes.until(end)["value"],
        json!({ "tmpfs": 8, "(unknown)": 9 })
    );
    let timed = timed.until(end);
    assert_eq!(
        [
            total(&timed["value"]["0"]),
            total(&timed["value"]["ENOENT"]),
            total(&timed["dropped"])
        ],
        [16, 1, 0]
    );
}

#[test]
fn every_form_of_read_and_write_has_its_size_and_offset() {
    own_tmpfs();
    let calor = serve();
    let mut workload = Workload::new(|_| {
        let open = |name, append| {
            File::options()
                .read(true)
                .write(true)
                .append(append)
                .create(true)
                .open(name)
                .unwrap()
        };
        let (mut file, copy) = (open("/mnt/f", false), open("/mnt/copy", false));
        file.write_all(&[1; 10]).unwrap();
        assert_eq!(
            file.write_vectored(&[IoSlice::new(&[1; 5]), IoSlice::new(&[1; 6])])
                .unwrap(),
            11
        );
        file.write_all_at(&[1; 12], 40).unwrap();
        open("/mnt/f", true).write_all(&[1; 13]).unwrap();
        // Only 14 bytes are left from here.
        file.seek(std::io::SeekFrom::Start(51)).unwrap();
        assert_eq!(file.read(&mut [0; 99]).unwrap(), 14);
        let (from, to) = (file.as_raw_fd(), copy.as_raw_fd());
        // SAFETY: the one pointer is to an offset.
        let copied =
            unsafe { libc::copy_file_range(from, &mut 30, to, std::ptr::null_mut(), 15, 0) };
        assert_eq!(copied, 15);
        Value::Null
    });
    let on_tmpfs = both(workload.predicate(), eq("fstype", "tmpfs"));
    let sizes = calor.create("fs.logical_rwops", &on_tmpfs, "optype,size");
    let offsets = calor.create("fs.logical_rwbytes", &on_tmpfs, "optype,offset");
    workload.run(Value::Null);
    let cells = |value: &Value| {
        buckets(value)
            .into_iter()
            .map(|(low, _, amount)| (low, amount))
            .collect::<Vec<_>>()
    };
    let (sizes, offsets) = (
        sizes.so_far()["value"].take(),
        offsets.so_far()["value"].take(),
    );
    assert_eq!(
        cells(&sizes["write"]),
        [(10, 1), (11, 1), (12, 1), (13, 1), (15, 1)]
    );
    assert_eq!(cells(&sizes["read"]), [(14, 1), (15, 1)]);
    assert_eq!(
        cells(&offsets["write"]),
        [(0, 10 + 15), (10, 11), (40, 12), (52, 13)]
    );
    assert_eq!(cells(&offsets["read"]), [(30, 15), (51, 14)]);
}

#[test]
fn reads_are_timed_while_five_hundred_threads_sleep_in_theirs() {
    own_tmpfs();
    let calor = serve();
    let mut workload = Workload::new(|_| {
        let (pipe, writer) = std::io::pipe().unwrap();
        fs::write("/mnt/f", [1]).unwrap();
        let file = File::open("/mnt/f").unwrap();
        std::thread::scope(|scope| {
            for _ in 0..500 {
                scope.spawn(|| {
                    (&pipe)
                        .read(&mut [0])
                        .and_then(|_| file.read_exact_at(&mut [0], 0))
                        .unwrap()
                });
            }
            drop(writer);
        });
        Value::Null
    });
    let reads = calor.create(
        "fs.logical_rwops",
        &both(
            workload.predicate(),
            both(eq("optype", "read"), eq("fstype", "tmpfs")),
        ),
        "latency",
    );
    workload.run(Value::Null);
    let point = reads.so_far();
    assert_eq!([total(&point["value"]), total(&point["dropped"])], [500, 0]);
}

#[test]
fn space_is_measured_beside_a_mount_that_hangs() {
    own_tmpfs();
    // A FUSE mount whose server never answers.
    let silent = File::options()
        .read(true)
        .write(true)
        .open("/dev/fuse")
        .unwrap();
    mount(
        "/mnt/hung",
        "fuse",
        &format!(
            "fd={},rootmode=40000,user_id=0,group_id=0",
            silent.as_raw_fd()
        ),
    );
    mount("/mnt/with space", "tmpfs", "size=2m");
    fs::write("/mnt/with space/f", vec![1; 1 << 20]).unwrap();
    let calor = serve();
    let ours =
        json!({ "or": (["/mnt", "/mnt/hung", "/mnt/with space"].map(|mount| eq("mount", mount))) });
    let (size, used) = (
        calor.create("fs.size", &ours, "mount"),
        calor.create("fs.used", &ours, "fstype"),
    );
    assert_eq!(
        next_second(&size),
        json!({ "/mnt": 8 << 20, "/mnt/with space": 2 << 20 })
    );
    assert_eq!(next_second(&used), json!({ "tmpfs": 1 << 20 }));
    let point = size.get("raw").json(200);
    assert_eq!([&point["minreporting"], &point["dropped"]], [1, 1]);
}
