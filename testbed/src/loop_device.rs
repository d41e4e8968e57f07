//! A block device of our own, and direct I/O to it.

use crate::eventually;
use crate::os::check;
use serde_json::{Value, json};
use std::fs::{self, File};
use std::io;
use std::ops::Sub;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};

const LOOP_CTL_ADD: u64 = 0x4c80;
const LOOP_CTL_REMOVE: u64 = 0x4c81;
const LOOP_CONFIGURE: u64 = 0x4c0a;
const LO_FLAGS_AUTOCLEAR: u32 = 4;
const LO_FLAGS_DIRECT_IO: u32 = 16;
const BLKDISCARD: u64 = 0x1277;
/// Far above the devices that the host makes for itself.
const NUMBERS: std::ops::Range<u64> = 900..1000;

fn ioctl(file: &File, request: u64, argument: u64) -> io::Result<i64> {
    // SAFETY: callers pass a number, or the address of a buffer of the size that the request reads.
    check(unsafe { libc::ioctl(file.as_raw_fd(), request as _, argument) })
}

/// Dropping it removes the device and its backing file.
pub struct LoopDevice {
    number: u64,
    pub backing: File,
    /// The device unbinds itself when this closes.
    held: Option<File>,
}

impl LoopDevice {
    /// The device reads and writes its backing file through the page cache, which is quick.
    pub fn new(bytes: u64) -> Self {
        Self::with_flags(bytes, 0)
    }

    /// The device uses direct I/O on its backing file.
    pub fn direct(bytes: u64) -> Self {
        Self::with_flags(bytes, LO_FLAGS_DIRECT_IO)
    }

    fn with_flags(bytes: u64, flags: u32) -> Self {
        // /tmp is often in memory, where direct I/O is not to be had.
        let backing = tempfile::tempfile_in("/var/tmp").unwrap();
        backing.set_len(bytes).unwrap();
        let control = File::open("/dev/loop-control").unwrap();
        let number = NUMBERS
            .clone()
            .find(|&number| ioctl(&control, LOOP_CTL_ADD, number).is_ok());
        let mut device = Self {
            number: number.expect("cannot add a loop device"),
            backing,
            held: None,
        };
        eventually("the device's node appears", || {
            fs::exists(device.path()).unwrap()
        });
        let held = File::options()
            .read(true)
            .write(true)
            .open(device.path())
            .unwrap();

        // struct loop_config, as 32-bit words: the descriptor first, and `info.lo_flags` at 15.
        let mut config = [0u32; 76];
        config[0] = device.backing.as_raw_fd() as u32;
        config[15] = LO_FLAGS_AUTOCLEAR | flags;
        ioctl(&held, LOOP_CONFIGURE, config.as_ptr() as u64).unwrap();
        device.held = Some(held);
        // Where udev runs, it reads each new device. That must be over before anything is counted.
        let _ = std::process::Command::new("udevadm").arg("settle").status();
        device
    }

    pub fn name(&self) -> String {
        format!("loop{}", self.number)
    }

    pub fn path(&self) -> String {
        format!("/dev/{}", self.name())
    }

    /// The predicate that matches this device alone.
    pub fn predicate(&self) -> Value {
        json!({ "eq": ["disk", self.name()] })
    }

    /// Sets one of the files in the device's `queue` directory.
    pub fn tune(&self, setting: &str, value: &str) {
        fs::write(format!("/sys/block/{}/queue/{setting}", self.name()), value).unwrap();
    }

    pub fn stats(&self) -> DiskStats {
        let all = fs::read_to_string("/proc/diskstats").unwrap();
        let line = all
            .lines()
            .find_map(|line| line.split_once(&format!(" {} ", self.name())));
        let columns: Vec<u64> = line
            .unwrap()
            .1
            .split(' ')
            .map(|it| it.parse().unwrap())
            .collect();
        DiskStats {
            operations: [0, 4, 11, 15].map(|column| columns[column]),
            bytes: [2, 6, 13].map(|column| columns[column] * 512),
        }
    }
}

impl Drop for LoopDevice {
    fn drop(&mut self) {
        self.held = None;
        let control = File::open("/dev/loop-control").unwrap();
        eventually("the loop device is removed", || {
            ioctl(&control, LOOP_CTL_REMOVE, self.number).is_ok()
        });
    }
}

/// A device's line of `/proc/diskstats`.
#[derive(Clone, Copy, Debug)]
pub struct DiskStats {
    /// Reads, writes, discards and flushes.
    pub operations: [u64; 4],
    /// Read, written and discarded.
    pub bytes: [u64; 3],
}

impl Sub for DiskStats {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            operations: std::array::from_fn(|index| {
                self.operations[index] - earlier.operations[index]
            }),
            bytes: std::array::from_fn(|index| self.bytes[index] - earlier.bytes[index]),
        }
    }
}

/// A device opened past the page cache, so that each call is one request.
pub struct DirectFile {
    pub file: File,
    buffer: Vec<u8>,
}

impl DirectFile {
    const ALIGNMENT: usize = 4096;

    /// Opens the device that a workload's input names. The descriptor is never closed, since udev
    /// would then read the device again.
    pub fn open(path: &Value) -> &'static mut Self {
        let mut options = File::options();
        options.read(true).write(true).custom_flags(libc::O_DIRECT);
        Box::leak(Box::new(Self {
            file: options.open(path.as_str().unwrap()).unwrap(),
            buffer: Vec::new(),
        }))
    }

    fn aligned(buffer: &mut Vec<u8>, size: u64) -> &mut [u8] {
        buffer.resize(buffer.len().max(size as usize + Self::ALIGNMENT), 1);
        let skip = buffer.as_ptr().align_offset(Self::ALIGNMENT);
        &mut buffer[skip..][..size as usize]
    }

    pub fn read(&mut self, offset: u64, size: u64) -> io::Result<()> {
        self.file
            .read_exact_at(Self::aligned(&mut self.buffer, size), offset)
    }

    pub fn write(&mut self, offset: u64, size: u64) {
        self.file
            .write_all_at(Self::aligned(&mut self.buffer, size), offset)
            .unwrap();
    }

    pub fn discard(&self, offset: u64, size: u64) {
        ioctl(&self.file, BLKDISCARD, [offset, size].as_ptr() as u64).unwrap();
    }
}
