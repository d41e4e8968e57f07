//! Readers of `/proc` and `/sys` that several metrics share. Each takes a root directory.

pub(crate) mod cgroups;
pub(crate) mod counters;
pub(crate) mod mounts;
pub(crate) mod processes;

use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// The number after `name` on its line, in files such as `meminfo`, `vmstat` and `cpu.stat`.
pub(crate) fn number_after(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        (words.next()? == name).then(|| words.next()?.parse().ok())?
    })
}

/// The inode number, or zero. In `/sys` each new device or cgroup gets a higher one than the last.
pub(crate) fn inode(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.ino())
}
