//! Cgroups of our own.

use crate::eventually;
use serde_json::{Value, json};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

/// A new top-level cgroup on the v2 hierarchy, and on the memory controller's if that is v1.
/// Dropping it removes it with all below it, which must have no process left.
pub struct Cgroup {
    /// As the `cgroup` field shows it.
    pub path: String,
}

impl Cgroup {
    pub fn memory_is_on_v1() -> bool {
        Path::new("/sys/fs/cgroup/memory/memory.limit_in_bytes").exists()
    }

    /// The v2 hierarchy's mount point, then that of the memory controller if it has its own.
    fn hierarchies() -> &'static [&'static str] {
        if Self::memory_is_on_v1() {
            &["/sys/fs/cgroup/unified", "/sys/fs/cgroup/memory"]
        } else {
            &["/sys/fs/cgroup"]
        }
    }

    pub fn create() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let path = format!(
            "/calor-test-{}-{}",
            std::process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        );
        Self::hierarchies()
            .iter()
            .for_each(|top| fs::create_dir(format!("{top}{path}")).unwrap());
        Self { path }
    }

    /// The v2 directory of a cgroup below this one, which is made if need be.
    pub fn below(&self, relative: &str) -> PathBuf {
        let directory = PathBuf::from(format!(
            "{}{}/{relative}",
            Self::hierarchies()[0],
            self.path
        ));
        fs::create_dir_all(&directory).unwrap();
        directory
    }

    /// Moves a process into a v2 directory; 0 is the caller.
    pub fn enter(directory: &Path, pid: u32) {
        fs::write(directory.join("cgroup.procs"), pid.to_string()).unwrap();
    }

    /// This cgroup's directory on the hierarchy that has the memory controller.
    pub fn memory(&self) -> PathBuf {
        format!("{}{}", Self::hierarchies().last().unwrap(), self.path).into()
    }

    /// The predicate that matches this cgroup alone.
    pub fn predicate(&self) -> Value {
        json!({ "eq": ["cgroup", self.path] })
    }
}

fn remove(directory: &Path) -> bool {
    let children = fs::read_dir(directory)
        .unwrap()
        .flatten()
        .filter(|entry| entry.path().is_dir());
    children.into_iter().all(|child| remove(&child.path())) && fs::remove_dir(directory).is_ok()
}

impl Drop for Cgroup {
    fn drop(&mut self) {
        for top in Self::hierarchies() {
            eventually("the cgroup is removed", || {
                remove(Path::new(&format!("{top}{}", self.path)))
            });
        }
    }
}
