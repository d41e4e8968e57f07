//! Reads texts and gives them labels.

use crate::maps::controls;
use crate::record::records;
use crate::scratch::{Workbench, workbench};
use aya_ebpf::btf_maps::ArrayOfMaps;
use aya_ebpf::macros::btf_map;
use calor_abi::label::Text;

/// The text of each label that is in use.
#[btf_map]
static CALOR_TEXTS: records!(Text) = ArrayOfMaps::new();

/// Labels the text on a workbench, and files it for user space.
#[unsafe(no_mangle)]
#[inline(never)]
pub extern "C" fn calor_intern(reader: u32, parent: u64) -> u64 {
    let Some(Workbench { text, .. }) = workbench(reader) else {
        return 0;
    };
    text.parent = parent;
    let label = text.label(controls().label_seed);
    // The lookup also marks the text as recently used. Without room for it, its key is "(unknown)".
    if let Some(texts) = CALOR_TEXTS.get(0)
        && texts.get(label).is_none()
    {
        texts.add(label, text);
    }
    label
}
