//! Memory, from `/proc/meminfo`.

use crate::declaration::{Counts, Declaration, Heading};
use crate::sampled::{Sample, SampleError, Sampler, Snapshot};
use calor_model::{Scope, Type};

pub(super) fn declare() -> Vec<Declaration> {
    let rss = Heading {
        module: ("memory", "Memory"),
        stat: "rss",
        label: "resident set size",
        scope: Scope::Point,
        counts: Counts::Type(Type::Size),
        decimals: 0,
        description: "Memory that processes have mapped and resident, with shared pages counted \
            once: `AnonPages` plus `Mapped` in `/proc/meminfo`.",
    };
    vec![rss.sampled(|| Box::new(Rss), &[])]
}

struct Rss;

impl Sampler for Rss {
    fn sample(&mut self, now: Snapshot<'_>) -> Result<Option<Vec<Sample>>, SampleError> {
        let amount = now.parse("proc/meminfo", |text| {
            let kibibytes = |name| {
                let line = text.lines().find_map(|line| line.strip_prefix(name))?;
                line.split_whitespace().next()?.parse::<u64>().ok()
            };
            Some((kibibytes("AnonPages:")? + kibibytes("Mapped:")?) * 1024)
        })?;
        Ok(Some(vec![Sample {
            amount,
            fields: Vec::new(),
        }]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampled::tests::FakeHost;

    #[test]
    fn resident_memory_is_anonymous_plus_mapped_pages() {
        let text = "MemTotal: 900 kB\nAnonPages:   30 kB\nShmemPmdMapped: 7 kB\nMapped: 2 kB\n";
        let samples = FakeHost::new().write("proc/meminfo", text).sample(&mut Rss);
        assert_eq!(samples, Some(vec![(String::new(), 32 * 1024)]));
    }
}
