//! `disk.physio_ops` and `disk.physio_bytes`, on loop devices.

use crate::{both, eq, getppids, serve, spin, sum_bounds};
use calor_testbed::{DirectFile, LoopDevice, Workload, buckets, now, os, total};
use serde_json::{Value, json};
use std::os::unix::fs::FileExt;
use std::time::Instant;

const OPS: &str = "disk.physio_ops";
const BYTES: &str = "disk.physio_bytes";
const MIB: u64 = 1 << 20;

/// On CPU 0: 300 reads of 4 KiB, 40 writes of 16 KiB with an fsync after every fourth, 5 discards.
fn mixed_io(path: &Value) -> Value {
    os::pin(0);
    let device = DirectFile::open(path);
    (0..300).for_each(|block| device.read(block * 8192, 4096).unwrap());
    for block in 0..40 {
        device.write(block * 32_768, 16_384);
        if block % 4 == 3 {
            device.file.sync_all().unwrap();
        }
    }
    (0..5).for_each(|block| device.discard(block * 2 * MIB, MIB));
    Value::Null
}

#[test]
fn direct_io_matches_the_workload_and_diskstats_and_goes_to_its_submitter() {
    let calor = serve();
    for scheduler in ["none", "mq-deadline"] {
        let device = LoopDevice::new(16 * MIB);
        device.tune("scheduler", scheduler);
        let (mut workload, mut hog) = (Workload::new(mixed_io), Workload::new(spin));
        let [ops, ops_by_pid, by_disk, timed] = ["optype", "pid", "disk", "optype,totaltime"]
            .map(|by| calor.create(OPS, &device.predicate(), by));
        let [bytes, bytes_by_pid] =
            ["optype", "pid"].map(|by| calor.create(BYTES, &device.predicate(), by));

        let before = device.stats();
        hog.begin(json!([0, 600_000]));
        workload.run(json!(device.path()));
        drop(hog);
        let end = now() + 1;
        assert_eq!(
            ops.until(end)["value"],
            json!({ "read": 300, "write": 40, "flush": 10, "discard": 5 })
        );
        let stats = device.stats() - before;
        // The kernel counts each fsync twice: as a flush, and as an empty write.
        assert_eq!(stats.operations, [300, 40 + 10, 5, 10]);
        assert_eq!(stats.bytes, [300 * 4096, 40 * 16_384, 5 * MIB]);
        let [read, write, discard] = stats.bytes;
        assert_eq!(
            bytes.until(end)["value"],
            json!({ "read": read, "write": write, "discard": discard })
        );

        let pid = workload.pid().to_string();
        assert_eq!(
            ops_by_pid.until(end)["value"],
            json!({ &pid: 355 }),
            "{scheduler}"
        );
        assert_eq!(
            bytes_by_pid.until(end)["value"],
            json!({ &pid: read + write + discard })
        );
        assert_eq!(by_disk.until(end)["value"], json!({ device.name(): 355 }));
        assert_eq!(total(&timed.until(end)["value"]), 355);
    }
}

#[test]
fn size_and_offset_are_in_bytes() {
    let calor = serve();
    let device = LoopDevice::new(8192 * MIB);
    let mut workload = Workload::new(|path| {
        let device = DirectFile::open(path);
        device.read(0, 512).unwrap();
        device.write(5000 * MIB, 65_536);
        Value::Null
    });
    let [sizes, offsets] =
        ["optype,size", "optype,offset"].map(|by| calor.create(OPS, &device.predicate(), by));
    workload.run(json!(device.path()));
    assert_eq!(
        sizes.so_far()["value"],
        json!({ "read": [[[510, 519], 1]], "write": [[[65_000, 65_999], 1]] })
    );
    let far = [5_200_000_000u64, 5_299_999_999];
    assert_eq!(
        offsets.so_far()["value"],
        json!({ "read": [[[0, 0], 1]], "write": [[far, 1]] })
    );
}

#[test]
fn split_and_queued_requests_keep_their_submitter_and_their_times_add_up() {
    let calor = serve();
    let device = LoopDevice::new(16 * MIB);
    // A long read becomes 2,048 requests, far more than the device takes at once.
    device.tune("scheduler", "mq-deadline");
    device.tune("max_sectors_kb", "4");
    let mut workload = Workload::new(|path| {
        let (device, started) = (DirectFile::open(path), Instant::now());
        device.read(0, 8 * MIB).unwrap();
        json!(started.elapsed().as_nanos() as u64)
    });
    let ours = both(device.predicate(), workload.predicate());
    let times = ["queuetime", "latency", "totaltime"].map(|by| calor.create(OPS, &ours, by));
    let elapsed = workload.run(json!(device.path())).as_u64().unwrap();

    let end = now() + 1;
    let times = times.map(|it| it.until(end)["value"].take());
    assert_eq!(times.each_ref().map(total), [2048; 3]);
    assert!(buckets(&times[2]).iter().all(|bucket| bucket.0 <= elapsed));
    let [queued, in_device, whole] = times.each_ref().map(sum_bounds);
    assert!(queued.0 > 0 && in_device.0 > 0);
    assert!(
        queued.0 + in_device.0 <= whole.1 && whole.0 <= queued.1 + in_device.1,
        "{queued:?} + {in_device:?} is not {whole:?}"
    );
}

#[test]
fn a_request_that_completes_in_pieces_and_fails_is_counted_once() {
    let calor = serve();
    let device = LoopDevice::direct(MIB);
    // The first 16 KiB arrive; the rest is requeued, and fails.
    device.backing.write_all_at(&[1; 16_384], 0).unwrap();
    device.backing.set_len(16_384).unwrap();
    device.backing.sync_all().unwrap();
    let mut workload = Workload::new(|path| DirectFile::open(path).read(0, 65_536).is_err().into());
    let ours = both(device.predicate(), workload.predicate());
    let ops = calor.create(OPS, &ours, "errno,size");
    let bytes = calor.create(BYTES, &ours, "errno");
    assert_eq!(workload.run(json!(device.path())), true);
    assert_eq!(
        ops.so_far()["value"],
        json!({ "EIO": [[[65_000, 65_999], 1]] })
    );
    assert_eq!(
        bytes.so_far()["value"],
        json!({ "0": 16_384, "EIO": 65_536 - 16_384 })
    );
}

#[test]
fn a_device_that_appears_later_and_keeps_no_statistics_is_timed() {
    let calor = serve();
    let mut workload = Workload::new(mixed_io);
    let timed = calor.create(
        OPS,
        &both(workload.predicate(), eq("optype", "read")),
        "disk,latency",
    );
    let device = LoopDevice::new(16 * MIB);
    device.tune("iostats", "0");
    workload.run(json!(device.path()));
    assert_eq!(total(&timed.so_far()["value"][device.name()]), 300);
    drop(workload);
}

#[test]
fn no_completion_goes_unaccounted_beside_a_flood_of_traced_calls() {
    const READS: u64 = 5000;
    let calor = serve();
    let device = LoopDevice::new(MIB);
    let mut reader = Workload::new(|path| {
        os::pin(0);
        let device = DirectFile::open(path);
        (0..READS).for_each(|_| device.read(0, 4096).unwrap());
        Value::Null
    });
    let mut flood = Workload::new(|count| {
        os::pin(0);
        getppids(count)
    });
    let _calls = calor.create("syscall.syscalls", &flood.predicate(), "latency");
    let ops = calor.create(OPS, &device.predicate(), "latency");
    flood.begin(json!(u64::MAX));
    reader.run(json!(device.path()));
    drop(flood);
    let point = ops.so_far();
    // Misses on other disks are reported here too, so `dropped` is an upper bound.
    let (counted, dropped) = (total(&point["value"]), total(&point["dropped"]));
    assert!(
        (counted..=counted + dropped).contains(&READS) && dropped < READS / 100,
        "{counted} + {dropped}"
    );
}

#[test]
#[ignore = "needs the device mapper, so scripts/test-kernels runs it in a guest"]
fn guest_only_io_through_the_device_mapper_is_counted_once_on_the_disk_below() {
    let (calor, device) = (serve(), LoopDevice::new(MIB));
    let dmsetup = |arguments: &[&str]| {
        assert!(
            std::process::Command::new("dmsetup")
                .arg("--noudevsync")
                .args(arguments)
                .status()
                .unwrap()
                .success()
        )
    };
    dmsetup(&[
        "create",
        "upper",
        "--table",
        &format!("0 2048 linear {} 0", device.path()),
    ]);
    let mut workload = Workload::new(|path| {
        let device = DirectFile::open(path);
        (0..20).for_each(|_| device.read(0, 4096).unwrap());
        Value::Null
    });
    let reads = calor.create(OPS, &workload.predicate(), "disk");
    workload.run(json!("/dev/dm-0"));
    drop(workload);
    dmsetup(&["remove", "upper"]);
    assert_eq!(reads.so_far()["value"], json!({ device.name(): 20 }));
}
