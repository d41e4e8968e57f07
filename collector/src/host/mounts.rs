//! The mounts of this process's namespace.

use crate::sampled::{SampleError, Snapshot};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Mount {
    /// The same for every mount of one filesystem.
    pub(crate) device: String,
    /// Below the snapshot's root.
    pub(crate) point: PathBuf,
    pub(crate) fstype: String,
    pub(crate) options: String,
}

/// In the order of mounting, without those that a later one covers exactly.
pub(crate) fn list(now: Snapshot<'_>) -> Result<Vec<Mount>, SampleError> {
    let mut mounts: Vec<Mount> = Vec::new();
    for line in now
        .read("proc/self/mountinfo")?
        .split(|&byte| byte == b'\n')
    {
        let words: Vec<_> = line.split(|&byte| byte == b' ').collect();
        let text = |word: &[u8]| String::from_utf8_lossy(word).into_owned();
        if let [_, _, device, _, point, .., fstype, _, options] = words[..] {
            let point = PathBuf::from(OsString::from_vec(unescape(point)));
            mounts.push(Mount {
                device: text(device),
                point,
                fstype: text(fstype),
                options: text(options),
            });
        }
    }
    let mut seen = std::collections::HashSet::new();
    mounts.reverse();
    mounts.retain(|mount| seen.insert(mount.point.clone()));
    mounts.reverse();
    Ok(mounts)
}

/// The kernel writes a space, tab, newline or backslash as three octal digits.
fn unescape(mut rest: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    loop {
        rest = match rest {
            [] => return bytes,
            [
                b'\\',
                high @ b'0'..=b'3',
                middle @ b'0'..=b'7',
                low @ b'0'..=b'7',
                rest @ ..,
            ] => {
                bytes.push((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'));
                rest
            }
            [byte, rest @ ..] => {
                bytes.push(*byte);
                rest
            }
        };
    }
}
