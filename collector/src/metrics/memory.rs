//! Memory: the host's from `/proc`, and each cgroup's from its controller on v2 or v1.

use super::process::CGROUPS;
use crate::declaration::{Counts, Declaration, Heading};
use crate::host::cgroups::{self, Cgroup, Version};
use crate::host::counters::{Counters, Totals};
use crate::host::number_after;
use crate::host::processes::page_size;
use crate::sampled::{Sample, SampleError, Sampled, Sampler, Snapshot};
use calor_model::{Scope, Type};

/// Cgroup v1 writes "no limit" as a number near 2^63.
const UNLIMITED: u64 = 1 << 62;

pub(super) fn declare() -> Vec<Declaration> {
    let rss = Heading {
        module: ("memory", "Memory"),
        stat: "rss",
        label: "resident set size",
        scope: Scope::Point,
        counts: Counts::Type(Type::Size),
        decimals: 0,
        description: "Memory that processes have mapped and resident, with shared pages counted \
            once: `AnonPages` plus `Mapped` in `/proc/meminfo`. In all memory metrics, naming any cgroup field \
            switches from the host's figure to the cgroups', which need not add up to it. A cgroup has \
            its own part, without the cgroups below it, and where the memory controller is on \
            cgroup v1 the paths are those of its hierarchy.",
    };
    let rss_limit = Heading {
        stat: "rss_limit",
        label: "maximum resident set size",
        description: "The host's `MemTotal`, or each cgroup's `memory.max`. Cgroups without a limit \
            are left out, and a unit or container with nested limits has its outermost.",
        ..rss
    };
    let available = Heading {
        stat: "available",
        label: "memory available",
        description: "The host's `MemAvailable`: what is free, and what the kernel could take back \
            without swapping.",
        ..rss
    };
    let swap = Heading {
        stat: "swap",
        label: "virtual memory reserved",
        description: "As on illumos, memory that is promised, not only that which is swapped out: \
            the host's `Committed_AS`. For a cgroup, its memory and swap in use.",
        ..rss
    };
    let swap_limit = Heading {
        stat: "swap_limit",
        label: "maximum virtual memory",
        description: "The host's `CommitLimit`, or a cgroup's limits on memory and swap together, \
            if it has both.",
        ..rss
    };
    let reclaimed = Heading {
        stat: "reclaimed_bytes",
        label: "excess memory reclaimed",
        scope: Scope::Interval,
        description: "Memory that the kernel took back because the host or a cgroup was short of it \
            (`pgsteal`). Cgroup v1 does not count this, so there the cgroup fields are refused.",
        ..rss
    };
    let pageins = Heading {
        stat: "pageins",
        label: "pages paged in",
        counts: Counts::Unit("pages"),
        description: "Major faults: times that a process had to wait for a page to be read.",
        ..reclaimed
    };
    vec![
        rss.sampled(
            || Box::new(|now: Snapshot<'_>| level(now, &["AnonPages:", "Mapped:"], resident)),
            &CGROUPS,
        ),
        swap.sampled(
            || Box::new(|now: Snapshot<'_>| level(now, &["Committed_AS:"], in_use)),
            &CGROUPS,
        ),
        rss_limit.sampled(
            || Box::new(|now: Snapshot<'_>| limit(now, "MemTotal:", most_resident)),
            &CGROUPS,
        ),
        available.sampled(
            || Box::new(|now: Snapshot<'_>| of_host(now, &["MemAvailable:"])),
            &[],
        ),
        swap_limit.sampled(
            || Box::new(|now: Snapshot<'_>| limit(now, "CommitLimit:", most_in_use)),
            &CGROUPS,
        ),
        reclaimed.sampled(
            || Box::new(Events::new(page_size(), is_reclaim, "pgsteal", None)),
            &CGROUPS,
        ),
        pageins.sampled(
            || {
                Box::new(Events::new(
                    1,
                    |name| name == "pgmajfault",
                    "pgmajfault",
                    Some("total_pgmajfault"),
                ))
            },
            &CGROUPS,
        ),
    ]
}

type Figure = fn(&Cgroup, Version) -> Option<u64>;

fn number(cgroup: &Cgroup, file: &str) -> Option<u64> {
    cgroup
        .read(file)?
        .trim()
        .parse()
        .ok()
        .filter(|&number| number < UNLIMITED)
}

fn stat(cgroup: &Cgroup, names: &[&str]) -> Option<u64> {
    let text = cgroup.read("memory.stat")?;
    names.iter().map(|name| number_after(&text, name)).sum()
}

fn resident(cgroup: &Cgroup, version: Version) -> Option<u64> {
    match version {
        Version::One => stat(cgroup, &["total_rss", "total_mapped_file"]),
        Version::Two => stat(cgroup, &["anon", "file_mapped"]),
    }
}

fn in_use(cgroup: &Cgroup, version: Version) -> Option<u64> {
    match version {
        Version::One => number(cgroup, "memory.memsw.usage_in_bytes")
            .or_else(|| number(cgroup, "memory.usage_in_bytes")),
        // The root has only its statistics.
        Version::Two if cgroup.parent.is_none() => stat(cgroup, &["anon", "file"]),
        Version::Two => Some(
            number(cgroup, "memory.current")? + number(cgroup, "memory.swap.current").unwrap_or(0),
        ),
    }
}

fn most_resident(cgroup: &Cgroup, version: Version) -> Option<u64> {
    number(
        cgroup,
        if version == Version::One {
            "memory.limit_in_bytes"
        } else {
            "memory.max"
        },
    )
}

fn most_in_use(cgroup: &Cgroup, version: Version) -> Option<u64> {
    match version {
        Version::One => number(cgroup, "memory.memsw.limit_in_bytes"),
        Version::Two => Some(number(cgroup, "memory.max")? + number(cgroup, "memory.swap.max")?),
    }
}

fn of_host(now: Snapshot<'_>, names: &[&str]) -> Sampled {
    let kibibytes: u64 = now.parse("proc/meminfo", |text| {
        names.iter().map(|name| number_after(text, name)).sum()
    })?;
    Ok(Some(vec![Sample::of(kibibytes * 1024)]))
}

fn walk(now: Snapshot<'_>) -> Result<(Version, Vec<Cgroup>), SampleError> {
    let (version, cgroups) = cgroups::walk(now, Some("memory"))?;
    match cgroups.first().and_then(|root| root.read("memory.stat")) {
        Some(_) => Ok((version, cgroups)),
        None => Err(SampleError::Unsupported(
            "this host has no memory controller; boot with cgroup_enable=memory",
        )),
    }
}

fn own_samples(wholes: Vec<(Cgroup, [u64; 1])>) -> Vec<Sample> {
    let parts = cgroups::own_parts(wholes)
        .into_iter()
        .filter(|part| part.1 != [0]);
    parts
        .map(|(cgroup, [amount])| Sample {
            amount,
            fields: cgroup.fields(),
        })
        .collect()
}

fn level(now: Snapshot<'_>, host: &[&str], figure: Figure) -> Sampled {
    if !cgroups::are_used_by(now.query) {
        return of_host(now, host);
    }
    let (version, cgroups) = walk(now)?;
    let wholes = cgroups
        .into_iter()
        .map(|cgroup| (figure(&cgroup, version).unwrap_or(0), cgroup));
    Ok(Some(own_samples(
        wholes.map(|(whole, cgroup)| (cgroup, [whole])).collect(),
    )))
}

fn limit(now: Snapshot<'_>, host: &str, figure: Figure) -> Sampled {
    if !cgroups::are_used_by(now.query) {
        return of_host(now, &[host]);
    }
    let (version, cgroups) = walk(now)?;
    let limits: Vec<_> = cgroups
        .iter()
        .map(|cgroup| figure(cgroup, version))
        .collect();
    let used = cgroups::FIELDS.map(|name| now.query.named_fields().any(|field| field.name == name));
    // A limit inside another adds nothing to it, unless the query can tell the two apart.
    let is_covered = |cgroup: &Cgroup| {
        let mut ancestors = std::iter::successors(cgroup.parent, |&index| cgroups[index].parent);
        ancestors.any(|index| {
            limits[index].is_some()
                && now
                    .query
                    .within
                    .as_ref()
                    .is_none_or(|it| it.hold(&cgroups[index].names[0]))
                && (0..used.len())
                    .all(|at| !used[at] || cgroups[index].names[at] == cgroup.names[at])
        })
    };
    let outermost = cgroups
        .iter()
        .zip(&limits)
        .filter(|(cgroup, _)| !is_covered(cgroup));
    Ok(Some(
        outermost
            .filter_map(|(cgroup, limit)| {
                Some(Sample {
                    amount: (*limit)?,
                    fields: cgroup.fields(),
                })
            })
            .collect(),
    ))
}

/// These two count every page once, and unlike the others include reclaim within cgroups.
fn is_reclaim(name: &str) -> bool {
    matches!(name, "pgsteal_anon" | "pgsteal_file")
}

/// A count of pages that only grows.
struct Events {
    counters: Counters<1>,
    each: u64,
    in_vmstat: fn(&str) -> bool,
    in_v2: &'static str,
    in_v1: Option<&'static str>,
}

impl Events {
    fn new(
        each: u64,
        in_vmstat: fn(&str) -> bool,
        in_v2: &'static str,
        in_v1: Option<&'static str>,
    ) -> Self {
        Self {
            counters: Counters::default(),
            each,
            in_vmstat,
            in_v2,
            in_v1,
        }
    }
}

impl Sampler for Events {
    fn sample(&mut self, now: Snapshot<'_>) -> Sampled {
        if !cgroups::are_used_by(now.query) {
            let pages: u64 = now.parse("proc/vmstat", |text| {
                let lines = text.lines().filter_map(|line| line.split_once(' '));
                lines
                    .filter(|line| (self.in_vmstat)(line.0))
                    .map(|line| line.1.parse::<u64>().ok())
                    .sum()
            })?;
            let increase = self.counters.advance(
                now.time,
                vec![Totals {
                    serial: 0,
                    source: (),
                    totals: [pages * self.each],
                }],
            );
            return Ok(increase.map(|increase| {
                increase
                    .sources
                    .iter()
                    .map(|it| Sample::of(it.1[0]))
                    .collect()
            }));
        }
        let (version, cgroups) = walk(now)?;
        let name = if version == Version::Two { Some(self.in_v2) } else { self.in_v1 }.ok_or(SampleError::Unsupported(
            "the memory controller is on cgroup v1, which does not count this for each cgroup; leave out cgroup, unit and zonename, or boot with systemd.unified_cgroup_hierarchy=1",
        ))?;
        let totals = |source: Cgroup| Totals {
            serial: source.serial,
            totals: [stat(&source, &[name]).unwrap_or(0) * self.each],
            source,
        };
        let increase = self
            .counters
            .advance(now.time, cgroups.into_iter().map(totals).collect());
        Ok(increase.map(|increase| own_samples(increase.sources)))
    }
}

#[cfg(test)]
mod tests {
    use crate::sampled::tests::FakeHost;

    const V2: &str = "1 0 0:1 / /cg rw - cgroup2 none rw\n";
    const HYBRID: &str = "1 0 0:1 / /unified rw - cgroup2 none rw\n2 0 0:2 / /cg rw shared:5 - cgroup none rw,memory\n";

    fn host(metric: &str, by: &str, mounts: &str, files: &[(&str, &str)]) -> FakeHost {
        let mut host = FakeHost::new(metric, &[by]);
        host.write("proc/self/mountinfo", mounts)
            .write("cg/memory.stat", "");
        files
            .iter()
            .for_each(|(path, text)| _ = host.write(path, text));
        host
    }

    #[test]
    fn the_hosts_resident_memory_is_anonymous_plus_mapped_pages() {
        let text = "MemTotal: 900 kB\nAnonPages:   30 kB\nShmemPmdMapped: 7 kB\nMapped: 2 kB\n";
        assert_eq!(
            FakeHost::new("memory.rss", &[])
                .write("proc/meminfo", text)
                .sample(),
            "=32768"
        );
    }

    #[test]
    fn the_cgroups_parts_add_up_to_the_whole_on_either_version() {
        let v2 = [
            ("cg/memory.stat", "anon 90\nfile_mapped 10\n"),
            ("cg/a/memory.stat", "anon 60\nfile_mapped 0\n"),
            ("cg/a/b/memory.stat", "anon 5\nfile_mapped 1\n"),
            ("cg/a/b/c/cpu.stat", ""),
        ];
        assert_eq!(
            host("memory.rss", "cgroup", V2, &v2).sample(),
            "/=40 /a=54 /a/b=6"
        );
        let v1 = [
            (
                "cg/memory.stat",
                "rss 1\ntotal_rss 90\ntotal_mapped_file 10\n",
            ),
            ("cg/a/memory.stat", "total_rss 60\ntotal_mapped_file 0\n"),
        ];
        assert_eq!(
            host("memory.rss", "cgroup", HYBRID, &v1).sample(),
            "/=40 /a=60"
        );
    }

    #[test]
    fn a_container_has_its_outermost_limit_and_unlimited_cgroups_have_none() {
        let files = [
            ("cg/lxc/memory.max", "max\n"),
            ("cg/lxc/web/memory.max", "100\n"),
            ("cg/lxc/web/job/memory.max", "30\n"),
            ("cg/lxc/web/memory.swap.max", "5\n"),
        ];
        assert_eq!(
            host("memory.rss_limit", "zonename", V2, &files).sample(),
            "web=100"
        );
        assert_eq!(
            host("memory.rss_limit", "cgroup", V2, &files).sample(),
            "/lxc/web=100 /lxc/web/job=30"
        );
        assert_eq!(
            host("memory.swap_limit", "cgroup", V2, &files).sample(),
            "/lxc/web=105"
        );
        let v1 = [
            ("cg/memory.limit_in_bytes", "9223372036854771712\n"),
            ("cg/a/memory.limit_in_bytes", "4096\n"),
        ];
        assert_eq!(
            host("memory.rss_limit", "cgroup", HYBRID, &v1).sample(),
            "/a=4096"
        );
    }

    #[test]
    fn reclaim_by_cgroup_is_refused_on_v1_with_the_reason() {
        assert!(
            host("memory.reclaimed_bytes", "unit", HYBRID, &[])
                .sample()
                .contains("cgroup v1")
        );
    }
}
