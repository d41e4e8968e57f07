//! The labels of a cgroup, worked out from the names on its path.

use crate::kernel::{Address, Object, checked, layout};
use crate::label::calor_intern;
use crate::maps::controls;
use crate::record::records;
use crate::scratch::workbench;
use crate::table::table;
use aya_ebpf::btf_maps::ArrayOfMaps;
use aya_ebpf::{helpers::generated::bpf_probe_read_kernel_str, macros::btf_map};
use calor_abi::event::{CGROUP_WORDS, Event, word};
use calor_abi::label::{CgroupLabels, KnownCgroup, MAX_DEPTH, ROOT, TEXT_BYTES, Text};
use calor_abi::opaque;

/// Keyed by the cgroup's id, which is never reused.
#[btf_map]
static CALOR_CGROUPS: records!(KnownCgroup) = ArrayOfMaps::new();

/// The mark of each watched subtree, by the label of its top's path.
#[btf_map]
static CALOR_SUBTREES: ArrayOfMaps<table!(HASH, u64, u64, 1), 1> = ArrayOfMaps::new();

/// A task's cgroup on the v2 hierarchy.
#[inline(always)]
pub fn of(task: Object) -> Object {
    task.follow(layout!(task_cgroups))
        .follow(layout!(cgroups_default))
}

#[inline(always)]
pub fn node_of(cgroup: Object) -> Object {
    cgroup.follow(layout!(cgroup_node))
}

#[inline(always)]
pub fn describe(node: Object, reader: u32, event: &mut Event) {
    calor_cgroup(
        node.read(layout!(node_id)),
        &Address(node.address()),
        reader,
        event,
    );
}

#[inline(always)]
pub fn describe_at(cgroup: Address, reader: u32, event: &mut Event) {
    let node = cgroup.follow(layout!(cgroup_node));
    calor_cgroup(node.read(layout!(node_id)), &node, reader, event);
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_cgroup(id: u64, node: *const Address, reader: u32, event: *mut Event) -> usize {
    if let (Some(node), Some(event)) = (checked(node), checked(event)) {
        match labels(id, *node, reader) {
            Some(labels) => {
                event.words[word::CGROUP] = labels.path;
                event.words[word::UNIT] = labels.unit;
                event.words[word::ZONENAME] = labels.zone;
                event.words[word::SUBTREE] = labels.subtree;
            }
            None => event.unknown |= CGROUP_WORDS,
        }
    }
    opaque(0)
}

#[inline(always)]
fn labels(id: u64, node: Address, reader: u32) -> Option<CgroupLabels> {
    let known = CALOR_CGROUPS.get(0)?.obtain(id)?;
    // Working the labels out once a tick keeps their texts in the table.
    let CgroupLabels {
        path,
        unit,
        zone,
        subtree,
    } = known.labels;
    if known.tick == controls().tick && path != 0 && unit != 0 && zone != 0 && subtree != 0 {
        return Some(known.labels);
    }
    if calor_walk(node.0, reader) == 0 {
        return None;
    }
    (known.labels, known.tick) = (workbench(reader)?.labels, controls().tick);
    Some(known.labels)
}

/// Leaves the cgroup's labels on the workbench. Zero if it lies too deep.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_walk(leaf: u64, reader: u32) -> usize {
    let Some(bench) = workbench(reader) else {
        return 0;
    };
    let mut node = Address(leaf);
    for place in &mut bench.nodes {
        let parent = node.follow(layout!(node_parent));
        *place = if parent.0 == 0 {
            0
        } else {
            core::mem::replace(&mut node, parent).0
        };
    }
    (bench.labels, bench.holds_zones) = (ROOT, 0);
    for depth in (0..MAX_DEPTH).rev() {
        if bench.nodes[depth] != 0 {
            calor_descend(bench.nodes[depth], reader);
        }
    }
    (leaf != 0 && node.follow(layout!(node_parent)).0 == 0).into()
}

/// Turns the labels on the workbench from a parent's into its child's.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_descend(node: u64, reader: u32) -> usize {
    let Some(bench) = workbench(reader) else {
        return 0;
    };
    let name = Address(node).follow(layout!(node_name)).0;
    let length = load(&mut bench.text, name, TEXT_BYTES);
    let role = bench.text.role(length, bench.holds_zones != 0);
    bench.holds_zones = role.holds_zones.into();
    bench.labels.path = calor_intern(reader, bench.labels.path);
    if let Some(mark) = CALOR_SUBTREES
        .get(0)
        .and_then(|marks| marks.get(bench.labels.path))
    {
        bench.labels.subtree = *mark;
    }
    if role.unit && bench.labels.unit == ROOT.unit {
        bench.labels.unit = calor_intern(reader, 0);
    }
    if role.zone.1 != 0 {
        load(&mut bench.text, name + role.zone.0 as u64, role.zone.1);
        bench.labels.zone = calor_intern(reader, 0);
    }
    opaque(0)
}

/// Copies up to `most` bytes of a C string, and gives their number.
#[inline(always)]
fn load(text: &mut Text, string: u64, most: usize) -> usize {
    text.words = [0; 33];
    let room = (opaque(most) & TEXT_BYTES) as u32 + 1;
    // SAFETY: the helper checks the source, and the text has room for 256 bytes.
    let copied = unsafe {
        bpf_probe_read_kernel_str(text.words.as_mut_ptr().cast(), room, string as *const _)
    };
    (copied.max(1) - 1) as usize
}
