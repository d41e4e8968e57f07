//! Cgroups: what their paths say, and walking a hierarchy.

use super::{inode, mounts};
use crate::names::Spelling;
use crate::sampled::{SampleError, Snapshot};
use calor_abi::label::Text;
use calor_model::{Datum, Query};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// The unit of a cgroup that is in none.
pub(crate) const NO_UNIT: &str = "(none)";
/// The zone of whatever is in no container.
pub(crate) const GLOBAL: &str = "global";
pub(crate) const FIELDS: [&str; 3] = ["cgroup", "unit", "zonename"];

/// Whether a query asks anything about cgroups.
pub(crate) fn are_used_by(query: &Query) -> bool {
    FIELDS.iter().any(|field| query.uses(field))
}

/// The values of [`FIELDS`] for a path. The probes follow the same rules, with the same code.
pub(crate) fn describe(path: &[u8]) -> [String; 3] {
    let spell = |bytes: &[u8]| Spelling::Cgroup.escape(bytes);
    let (mut unit, mut zone, mut holds_zones) = (None, None, false);
    for name in path
        .split(|&byte| byte == b'/')
        .filter(|name| !name.is_empty())
    {
        let role = Text::new(0, name).role(name.len(), holds_zones);
        holds_zones = role.holds_zones;
        unit = unit.or(role.unit.then_some(name));
        zone = name
            .get(role.zone.0..role.zone.0 + role.zone.1)
            .filter(|it| !it.is_empty())
            .or(zone);
    }
    [
        spell(path),
        unit.map_or(NO_UNIT.into(), spell),
        zone.map_or(GLOBAL.into(), spell),
    ]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    One,
    Two,
}

/// A cgroup in a walk.
pub(crate) struct Cgroup {
    directory: PathBuf,
    pub(crate) serial: u64,
    /// The parent's place in the walk, which is always earlier.
    pub(crate) parent: Option<usize>,
    pub(crate) names: [String; 3],
}

impl Cgroup {
    /// `None` if the cgroup has gone, or its parent has not enabled the controller.
    pub(crate) fn read(&self, file: &str) -> Option<String> {
        fs::read_to_string(self.directory.join(file)).ok()
    }

    pub(crate) fn fields(&self) -> Vec<(&'static str, Datum)> {
        FIELDS
            .into_iter()
            .zip(self.names.clone().map(Datum::Text))
            .collect()
    }
}

/// Every cgroup of the v1 hierarchy that has `controller`, if there is one; else of the v2 one.
pub(crate) fn walk(
    now: Snapshot<'_>,
    controller: Option<&str>,
) -> Result<(Version, Vec<Cgroup>), SampleError> {
    let mounts = mounts::list(now)?;
    let is_v1 = |mount: &&mounts::Mount| {
        mount.fstype == "cgroup" && mount.options.split(',').any(|it| Some(it) == controller)
    };
    let v2 = || {
        Some((
            Version::Two,
            mounts.iter().find(|mount| mount.fstype == "cgroup2")?,
        ))
    };
    let (version, mount) = mounts.iter().find(is_v1).map(|mount| (Version::One, mount)).or_else(v2).ok_or(SampleError::Unsupported(
        "no cgroup v2 hierarchy is mounted; boot with systemd.unified_cgroup_hierarchy=1, or mount one",
    ))?;

    let top = now.path(&mount.point);
    let mut cgroups = Vec::new();
    let mut waiting = vec![(top.clone(), None)];
    while let Some((directory, parent)) = waiting.pop() {
        let children = fs::read_dir(&directory).into_iter().flatten().flatten();
        let children = children.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        waiting.extend(children.map(|entry| (entry.path(), Some(cgroups.len()))));
        let below = directory.strip_prefix(&top).unwrap_or(&directory);
        let names = describe(&[b"/", below.as_os_str().as_bytes()].concat());
        cgroups.push(Cgroup {
            serial: inode(&directory),
            directory,
            parent,
            names,
        });
    }
    Ok((version, cgroups))
}

/// The kernel's figure for a cgroup includes its descendants'. This leaves each its own part, so
/// that the parts add up to the root's.
pub(crate) fn own_parts<const N: usize>(
    wholes: Vec<(Cgroup, [u64; N])>,
) -> Vec<(Cgroup, [u64; N])> {
    let mut parts: Vec<_> = wholes.iter().map(|it| it.1).collect();
    for (cgroup, whole) in &wholes {
        if let Some(parent) = cgroup.parent {
            parts[parent] = std::array::from_fn(|at| parts[parent][at].saturating_sub(whole[at]));
        }
    }
    wholes.into_iter().map(|it| it.0).zip(parts).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_and_containers_are_recognised_in_each_runtimes_layout() {
        let id = "0123456789abcdef".repeat(4);
        let short = &id[..12];
        for (path, unit, zone) in [
            ("/", NO_UNIT, GLOBAL),
            ("/system.slice", NO_UNIT, GLOBAL),
            (
                r"/system.slice/a\x2db.service/worker",
                r"a\x2db.service",
                GLOBAL,
            ),
            (
                "/user.slice/user-1000.slice/user@1000.service/app.slice/x.scope",
                "user@1000.service",
                GLOBAL,
            ),
            ("/system.slice/docker-ID.scope", "docker-ID.scope", short),
            (
                "/docker/ID/system.slice/cron.service",
                "cron.service",
                short,
            ),
            (
                "/machine.slice/libpod-ID.scope/container",
                "libpod-ID.scope",
                short,
            ),
            (
                "/machine.slice/libpod-conmon-ID.scope",
                "libpod-conmon-ID.scope",
                GLOBAL,
            ),
            (
                "/kubepods.slice/kubepods-pod1.slice/cri-containerd-ID.scope",
                "cri-containerd-ID.scope",
                short,
            ),
            (
                "/system.slice/containerd.service/kubepods-pod1.slice:cri-containerd:ID",
                "containerd.service",
                short,
            ),
            ("/kubepods/burstable/pod1/crio-ID", NO_UNIT, short),
            (
                "/kubepods/burstable/pod1/crio-conmon-ID.scope",
                "crio-conmon-ID.scope",
                GLOBAL,
            ),
            (
                "/system.slice/var-lib-docker-overlay2-ID-merged.mount",
                "var-lib-docker-overlay2-ID-merged.mount",
                GLOBAL,
            ),
            ("/lxc.payload.web/init.scope", "init.scope", "web"),
            ("/lxc.monitor.web", NO_UNIT, GLOBAL),
            ("/lxc/101/ns", NO_UNIT, "101"),
            ("/lxc.payload/db", NO_UNIT, "db"),
            ("/lxc.payload.outer/docker/ID", NO_UNIT, short),
        ] {
            let [path, unit] = [path, unit].map(|text| text.replace("ID", &id));
            assert_eq!(describe(path.as_bytes()), [path, unit, zone.into()]);
        }
        for almost in [&id[1..], &id.replace('f', "g"), &id.to_uppercase()] {
            assert_eq!(describe(format!("/docker/{almost}").as_bytes())[2], GLOBAL);
        }
    }
}
