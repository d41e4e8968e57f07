//! CPU use and load, from `/proc/stat` and `/proc/loadavg`.

use crate::declaration::{Counts, Declaration, Heading, field};
use crate::sampled::{Sample, SampleError, Sampler, Snapshot};
use calor_model::{Datum, Scope, Type};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

pub(super) const MODULE: (&str, &str) = ("cpu", "CPU");

/// The kernel counts in hundredths of a second, so a shorter window would be mostly rounding.
const SHORTEST_WINDOW: Duration = Duration::from_millis(200);

pub(super) fn declare() -> Vec<Declaration> {
    let cpus = Heading {
        module: MODULE,
        stat: "cpus",
        label: "CPUs",
        scope: Scope::Point,
        counts: Counts::Unit("CPUs"),
        decimals: 0,
        description: "Each online CPU counts one. Decomposed by `utilization`, this is a heatmap \
            of how evenly the load is spread.",
    };
    let usage = Heading {
        stat: "usage",
        label: "aggregated CPU usage",
        counts: Counts::Unit("percent of 1 CPU"),
        decimals: 2,
        description: "CPU time used during the second; 200 is two whole CPUs. Idle, I/O wait and \
            stolen time are not use.",
        ..cpus
    };
    let load = Heading {
        stat: "loadavg1",
        label: "1-minute load average",
        counts: Counts::Type(Type::Number),
        description: "The first number of `/proc/loadavg`. On Linux it includes threads in \
            uninterruptible sleep.",
        ..usage
    };
    let cpu_fields = [
        field("cpu", "Such as `cpu0`."),
        field(
            "utilization",
            "The share of the second in which the CPU was in use.",
        ),
    ];
    let cpumode = field("cpumode", "`user`, or `kernel`, which includes interrupts.");
    vec![
        cpus.sampled(|| Box::new(Shares::new(as_cpus)), &cpu_fields),
        usage.sampled(|| Box::new(Shares::new(as_usage)), &[cpumode]),
        load.sampled(|| Box::new(LoadAverage), &[]),
    ]
}

/// One CPU's clock ticks since boot.
#[derive(Clone, Copy)]
struct Ticks {
    user: u64,
    kernel: u64,
    unused: u64,
}

/// One CPU's use during a window, in hundredths of a percent.
struct Share {
    cpu: String,
    user: u64,
    kernel: u64,
}

fn parse_ticks(stat: &str) -> Option<BTreeMap<String, Ticks>> {
    let per_cpu = stat
        .lines()
        .filter(|line| line.starts_with("cpu") && !line.starts_with("cpu "));
    per_cpu
        .map(|line| {
            let mut words = line.split_whitespace();
            let name = words.next()?.to_owned();
            let numbers: Vec<u64> = words.map_while(|word| word.parse().ok()).collect();
            // Guest time, which follows, is already part of user time.
            let &[user, nice, system, idle, iowait, irq, softirq, steal] = numbers.first_chunk()?;
            let (kernel, unused) = (system + irq + softirq, idle + iowait + steal);
            Some((
                name,
                Ticks {
                    user: user + nice,
                    kernel,
                    unused,
                },
            ))
        })
        .collect()
}

/// Turns successive readings of `/proc/stat` into each CPU's share, and those into samples.
struct Shares {
    previous: Option<(Instant, BTreeMap<String, Ticks>)>,
    present: fn(Vec<Share>) -> Vec<Sample>,
}

impl Shares {
    fn new(present: fn(Vec<Share>) -> Vec<Sample>) -> Self {
        Self {
            previous: None,
            present,
        }
    }
}

impl Sampler for Shares {
    fn sample(&mut self, now: Snapshot<'_>) -> Result<Option<Vec<Sample>>, SampleError> {
        if self
            .previous
            .as_ref()
            .is_some_and(|(then, _)| now.time - *then < SHORTEST_WINDOW)
        {
            return Ok(None);
        }
        let current = now.parse("proc/stat", parse_ticks)?;
        let Some((_, previous)) = self.previous.replace((now.time, current.clone())) else {
            return Ok(None);
        };
        let shares = current.into_iter().map(|(cpu, ticks)| {
            // A CPU that has just come online starts from here.
            let before = previous.get(&cpu).unwrap_or(&ticks);
            let user = ticks.user.saturating_sub(before.user);
            let kernel = ticks.kernel.saturating_sub(before.kernel);
            let all = (user + kernel + ticks.unused.saturating_sub(before.unused)).max(1);
            Share {
                cpu,
                user: user * 10_000 / all,
                kernel: kernel * 10_000 / all,
            }
        });
        Ok(Some((self.present)(shares.collect())))
    }
}

fn as_cpus(shares: Vec<Share>) -> Vec<Sample> {
    let sample = |share: Share| {
        let utilization = Datum::Number((share.user + share.kernel + 50) / 100);
        Sample {
            amount: 1,
            fields: vec![
                ("cpu", Datum::Text(share.cpu)),
                ("utilization", utilization),
            ],
        }
    };
    shares.into_iter().map(sample).collect()
}

fn as_usage(shares: Vec<Share>) -> Vec<Sample> {
    let sample = |mode: &str, part: fn(&Share) -> u64| Sample {
        amount: shares.iter().map(part).sum(),
        fields: vec![("cpumode", Datum::Text(mode.into()))],
    };
    vec![
        sample("user", |share| share.user),
        sample("kernel", |share| share.kernel),
    ]
}

struct LoadAverage;

impl Sampler for LoadAverage {
    fn sample(&mut self, now: Snapshot<'_>) -> Result<Option<Vec<Sample>>, SampleError> {
        let load: f64 = now.parse("proc/loadavg", |text| text.split(' ').next()?.parse().ok())?;
        Ok(Some(vec![Sample {
            amount: (load * 100.0).round() as u64,
            fields: Vec::new(),
        }]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampled::tests::FakeHost;

    /// CPU 1 goes offline and CPU 7 comes online between the two readings.
    fn sample_a_second(present: fn(Vec<Share>) -> Vec<Sample>) -> Vec<(String, u64)> {
        let before = "cpu  9 9 9 9 9 9 9 9 0 0\ncpu0 100 0 50 1000 5 0 0 0 0 0\n\
            cpu1 1 1 1 1 1 1 1 1 0 0\ncpu3 0 0 0 0 0 0 0 0 0 0\nintr 5\n";
        let after = "cpu  9 9 9 9 9 9 9 9 0 0\ncpu0 130 10 55 1040 15 2 3 0 30 0\n\
            cpu3 99 0 0 0 0 0 0 0 0 0\ncpu7 500 0 0 0 0 0 0 0 0 0\nintr 5\n";
        let (mut host, mut shares) = (FakeHost::new(), Shares::new(present));
        assert_eq!(host.write("proc/stat", before).sample(&mut shares), None);
        host.write("proc/stat", after).sample(&mut shares).unwrap()
    }

    #[test]
    fn cpus_keep_their_numbers_when_others_go_offline() {
        let expected = [
            ("cpu0 50".into(), 1),
            ("cpu3 100".into(), 1),
            ("cpu7 0".into(), 1),
        ];
        assert_eq!(sample_a_second(as_cpus), expected);
    }

    #[test]
    fn usage_adds_up_the_cpus_and_counts_guest_time_once() {
        assert_eq!(
            sample_a_second(as_usage),
            [("user".into(), 14_000), ("kernel".into(), 1_000)]
        );
    }

    #[test]
    fn the_load_average_keeps_its_decimals() {
        let mut host = FakeHost::new();
        host.write("proc/loadavg", "1.15 0.58 0.59 1/467 2\n");
        assert_eq!(
            host.sample(&mut LoadAverage),
            Some(vec![(String::new(), 115)])
        );
    }
}
