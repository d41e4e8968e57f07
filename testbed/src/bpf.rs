//! The kernel's own account of the eBPF objects that a process holds.

use std::fs;

/// The text of a descriptor's entry in `/proc/PID/fdinfo`.
#[derive(Debug)]
pub struct BpfObject(String);

impl BpfObject {
    /// Each object of a kind, once. `kind` is `map`, `prog` or `link`.
    pub fn held_by(pid: u32, kind: &str) -> Vec<Self> {
        let files = fs::read_dir(format!("/proc/{pid}/fdinfo")).unwrap();
        let texts = files.filter_map(|file| fs::read_to_string(file.ok()?.path()).ok());
        let mut objects: Vec<_> = texts
            .filter(|text| text.contains(&format!("\n{kind}_type:")))
            .map(Self)
            .collect();
        let id = format!("{kind}_id");
        objects.sort_by_key(|object| object.number(&id));
        objects.dedup_by_key(|object| object.number(&id));
        objects
    }

    pub fn number(&self, name: &str) -> u64 {
        let value = self
            .0
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.unwrap().trim().parse().unwrap()
    }
}
