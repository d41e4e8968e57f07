//! Fields whose values are long texts: cgroups, units, containers and arguments.
//!
//! An event carries the text's hash, its label. So a predicate is an ordinary comparison that works
//! from a new cgroup's or process's first event. A table of texts turns labels back into keys.

/// Longer texts are cut to this many bytes. The kernel's limit on a cgroup's name is the same.
pub const TEXT_BYTES: usize = 255;
/// The deepest cgroup that has a label.
pub const MAX_DEPTH: usize = 32;

/// The labels of the root cgroup. No text has a label so small.
pub const ROOT: CgroupLabels = CgroupLabels {
    path: 1,
    unit: 2,
    zone: 3,
    subtree: 4,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct CgroupLabels {
    pub path: u64,
    pub unit: u64,
    pub zone: u64,
    /// The mark of the innermost watched subtree that holds the cgroup.
    pub subtree: u64,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Text {
    /// For a part of a path, the label of the path before it; otherwise zero.
    pub parent: u64,
    /// The bytes, padded with zeros. The last word is only there to be read past the end.
    pub words: [u64; 33],
}

const ONES: u64 = 0x0101_0101_0101_0101;
const TOPS: u64 = 0x80 * ONES;

/// What a cgroup's name says about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Role {
    /// It is a systemd unit, other than a slice.
    pub unit: bool,
    /// Where in the name a container's name starts, and how long that is; zero if there is none.
    pub zone: (usize, usize),
    /// Its children are containers, named by their whole names.
    pub holds_zones: bool,
}

impl Text {
    pub fn new(parent: u64, bytes: &[u8]) -> Self {
        let mut words = [0; 33];
        for (index, &byte) in bytes.iter().take(TEXT_BYTES).enumerate() {
            words[index / 8] |= u64::from(byte) << (index % 8 * 8);
        }
        Self { parent, words }
    }

    /// A zero byte hashes as a space, because that is what separates a process's arguments.
    #[inline(always)]
    pub fn label(&self, seed: u64) -> u64 {
        let stir = |hash: u64| {
            let hash = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            hash ^ hash >> 32
        };
        let mut hash = stir(seed ^ self.parent);
        for &word in &self.words[..32] {
            let zeros = !(((word & !TOPS) + !TOPS) | word) & TOPS;
            hash = stir(stir(hash ^ (word | zeros >> 2)));
        }
        // Clear of the small labels, and of the word that stands for an unknown value.
        (hash | 1 << 62) & !(1 << 63)
    }

    /// The eight bytes from any offset.
    #[inline(always)]
    fn at(&self, offset: usize) -> u64 {
        let (index, shift) = (offset / 8 % 32, offset % 8 * 8);
        // Volatile, or the compiler loads all the words early and keeps them on the small stack.
        // SAFETY: the pointer comes from a reference.
        let word = |index: usize| unsafe { (&raw const self.words[index]).read_volatile() };
        word(index) >> shift | word(index + 1) << 1 << (63 - shift)
    }

    /// Whether up to eight bytes stand at an offset.
    #[inline(always)]
    fn has<const N: usize>(&self, offset: usize, part: &[u8; N]) -> bool {
        let expected = part
            .iter()
            .rfold(0, |word, &byte| word << 8 | u64::from(byte));
        (self.at(offset) ^ expected) << (64 - 8 * N) == 0
    }

    #[inline(always)]
    fn is_container_id(&self, offset: usize) -> bool {
        let mut hex = TOPS;
        // Unrolled, this would take most of the stack that the kernel allows a program.
        for part in 0..crate::opaque(8) {
            let word = self.at(offset + 8 * part);
            let from = |least: u8| (word & !TOPS) + u64::from(0x80 - least) * ONES;
            hex &= !word & (from(b'0') & !from(b':') | from(b'a') & !from(b'g'));
        }
        hex == TOPS
    }

    /// Reads this text, of `length` bytes, as a cgroup's name.
    ///
    /// Docker, Podman, containerd and CRI-O end a container's cgroup with its id of 64 hexadecimal
    /// digits, and perhaps `.scope`; their own tools show the first 12. LXC uses the name.
    #[inline(always)]
    pub fn role(&self, length: usize, parent_holds_zones: bool) -> Role {
        // An offset before the start wraps into the padding, where nothing matches.
        let before_end = |bytes: usize| length.wrapping_sub(bytes);
        let scope = self.has(before_end(6), b".scope");
        let unit = scope
            || self.has(before_end(8), b".service")
            || self.has(before_end(7), b".socket")
            || self.has(before_end(6), b".mount")
            || self.has(before_end(5), b".swap");
        let id = before_end(64 + 6 * usize::from(scope));
        let payload = self.has(0, b"lxc.payl") && self.has(8, b"oad");
        let zone = if parent_holds_zones {
            (0, length)
        } else if payload && self.has(11, b".") {
            (12, length - 12)
        } else if id < length
            && self.is_container_id(id)
            && !self.has(id.wrapping_sub(7), b"conmon-")
        {
            (id, 12)
        } else {
            (0, 0)
        };
        Role {
            unit,
            zone,
            holds_zones: self.has(0, b"lxc\0") || (payload && length == 11),
        }
    }
}

/// The labels of a process's arguments.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Arguments {
    /// Zero if they are not known.
    pub own: u64,
    /// Its parent's, when it was forked; or zero.
    pub parent: u64,
    /// The tick in which they were last read.
    pub tick: u64,
}

/// A cgroup's labels, as the probes remember them for one tick.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct KnownCgroup {
    pub labels: CgroupLabels,
    pub tick: u64,
}
