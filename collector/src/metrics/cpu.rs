//! CPU use and load, from `/proc` and the cgroups' `cpu.stat`.

use super::process::CGROUPS;
use crate::declaration::{Counts, Declaration, Heading, field};
use crate::host::counters::{Counters, Totals};
use crate::host::{cgroups, number_after};
use crate::sampled::{Sample, SampleError, Sampled, Sampler, Snapshot};
use calor_model::{Scope, Type};

pub(super) const MODULE: (&str, &str) = ("cpu", "CPU");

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
            stolen time are not use. A cgroup has its own use, without that of the cgroups below \
            it; the last moments of one that is removed go to its parent.",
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
        cpus.sampled(|| Box::<Cpus>::default(), &cpu_fields),
        usage.sampled(
            || Box::<Usage>::default(),
            &[&[cpumode], &CGROUPS[..]].concat(),
        ),
        load.sampled(|| Box::new(load_average), &[]),
    ]
}

/// Each CPU's clock ticks in user mode, in the kernel, and in neither.
fn parse_ticks(stat: &str) -> Option<Vec<Totals<String, 3>>> {
    let per_cpu = stat
        .lines()
        .filter(|line| line.starts_with("cpu") && !line.starts_with("cpu "));
    per_cpu
        .map(|line| {
            let mut words = line.split_whitespace();
            let source = words.next()?.to_owned();
            let numbers: Vec<u64> = words.map_while(|word| word.parse().ok()).collect();
            // Guest time, which follows, is already part of user time.
            let &[user, nice, system, idle, iowait, irq, softirq, steal] = numbers.first_chunk()?;
            let totals = [user + nice, system + irq + softirq, idle + iowait + steal];
            // Counted down, so that a CPU that comes online is never taken to have begun at zero.
            let serial = u64::MAX - source[3..].parse::<u64>().ok()?;
            Some(Totals {
                serial,
                source,
                totals,
            })
        })
        .collect()
}

/// A CPU's name, and its use in user and kernel mode in hundredths of a percent.
type Share = (String, [u64; 2]);

#[derive(Default)]
struct Cpus(Counters<3>);

impl Cpus {
    fn shares(&mut self, now: Snapshot<'_>) -> Result<Option<Vec<Share>>, SampleError> {
        if self.0.too_soon(now.time) {
            return Ok(None);
        }
        let share = |(cpu, ticks @ [user, kernel, _]): (_, [u64; 3])| {
            (
                cpu,
                [user, kernel].map(|it| it * 10_000 / ticks.iter().sum::<u64>().max(1)),
            )
        };
        let increase = self
            .0
            .advance(now.time, now.parse("proc/stat", parse_ticks)?);
        Ok(increase.map(|increase| increase.sources.into_iter().map(share).collect()))
    }
}

impl Sampler for Cpus {
    fn sample(&mut self, now: Snapshot<'_>) -> Sampled {
        let sample = |(cpu, [user, kernel]): Share| {
            Sample::of(1)
                .text("cpu", cpu)
                .number("utilization", (user + kernel + 50) / 100)
        };
        Ok(self
            .shares(now)?
            .map(|shares| shares.into_iter().map(sample).collect()))
    }
}

#[derive(Default)]
struct Usage {
    cpus: Cpus,
    microseconds: Counters<2>,
}

fn by_mode(amounts: [u64; 2], cgroup: Option<&cgroups::Cgroup>) -> [Sample; 2] {
    let sample = |amount, mode| {
        Sample {
            amount,
            fields: cgroup.map(|it| it.fields()).unwrap_or_default(),
        }
        .text("cpumode", mode)
    };
    [sample(amounts[0], "user"), sample(amounts[1], "kernel")]
}

impl Sampler for Usage {
    fn sample(&mut self, now: Snapshot<'_>) -> Sampled {
        if !cgroups::are_used_by(now.query) {
            return Ok(self.cpus.shares(now)?.map(|shares| {
                shares
                    .into_iter()
                    .flat_map(|share| by_mode(share.1, None))
                    .collect()
            }));
        }
        if self.microseconds.too_soon(now.time) {
            return Ok(None);
        }
        // Every v2 cgroup has this file, even where the CPU controller is on v1.
        let totals = |source: cgroups::Cgroup| {
            let stat = source.read("cpu.stat").unwrap_or_default();
            let totals =
                ["user_usec", "system_usec"].map(|name| number_after(&stat, name).unwrap_or(0));
            Totals {
                serial: source.serial,
                source,
                totals,
            }
        };
        let totals = cgroups::walk(now, None)?
            .1
            .into_iter()
            .map(totals)
            .collect();
        let Some(mut increase) = self.microseconds.advance(now.time, totals) else {
            return Ok(None);
        };
        let parts = cgroups::own_parts(std::mem::take(&mut increase.sources));
        let samples = parts.iter().flat_map(|(cgroup, used)| {
            by_mode(used.map(|it| increase.per_second(it) / 100), Some(cgroup))
        });
        Ok(Some(samples.filter(|sample| sample.amount > 0).collect()))
    }
}

fn load_average(now: Snapshot<'_>) -> Sampled {
    let load: f64 = now.parse("proc/loadavg", |text| text.split(' ').next()?.parse().ok())?;
    Ok(Some(vec![Sample::of((load * 100.0).round() as u64)]))
}

#[cfg(test)]
mod tests {
    use crate::sampled::tests::FakeHost;

    /// CPU 1 goes offline and CPU 7 comes online between the two readings.
    fn sample_a_second(metric: &str, by: &[&str]) -> String {
        let before = "cpu  9 9 9 9 9 9 9 9 0 0\ncpu0 100 0 50 1000 5 0 0 0 0 0\n\
            cpu1 1 1 1 1 1 1 1 1 0 0\ncpu3 0 0 0 0 0 0 0 0 0 0\nintr 5\n";
        let after = "cpu  9 9 9 9 9 9 9 9 0 0\ncpu0 130 10 55 1040 15 2 3 0 30 0\n\
            cpu3 99 0 0 0 0 0 0 0 0 0\ncpu7 500 0 0 0 0 0 0 0 0 0\nintr 5\n";
        let mut host = FakeHost::new(metric, by);
        assert_eq!(host.write("proc/stat", before).sample(), "nothing yet");
        host.write("proc/stat", after).sample()
    }

    #[test]
    fn cpus_keep_their_numbers_when_others_go_offline() {
        assert_eq!(
            sample_a_second("cpu.cpus", &["cpu", "utilization"]),
            "cpu0@50=1 cpu3@100=1 cpu7@0=1"
        );
    }

    #[test]
    fn usage_adds_up_the_cpus_and_counts_guest_time_once() {
        assert_eq!(
            sample_a_second("cpu.usage", &["cpumode"]),
            "kernel=1000 user=14000"
        );
    }

    #[test]
    fn each_cgroup_has_its_own_usage_without_its_childrens() {
        let mut host = FakeHost::new("cpu.usage", &["unit"]);
        host.write(
            "proc/self/mountinfo",
            "1 0 0:1 / /cg rw - cgroup2 none rw\n",
        );
        let mut sample = |used: [u64; 3]| {
            for (path, used) in ["cg", "cg/a.service", "cg/a.service/b"]
                .into_iter()
                .zip(used)
            {
                host.write(
                    &format!("{path}/cpu.stat"),
                    &format!("usage_usec 1\nuser_usec {used}\nsystem_usec 7\n"),
                );
            }
            host.sample()
        };
        assert_eq!(sample([900, 500, 100]), "nothing yet");
        assert_eq!(
            sample([1_000_900, 750_500, 500_100]),
            "(none)=2500 a.service=7500"
        );
    }

    #[test]
    fn the_load_average_keeps_its_decimals() {
        let mut host = FakeHost::new("cpu.loadavg1", &[]);
        assert_eq!(
            host.write("proc/loadavg", "1.15 0.58 0.59 1/467 2\n")
                .sample(),
            "=115"
        );
    }
}
