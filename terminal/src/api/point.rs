//! One interval's value, and how far it can be trusted.

use super::{Distribution, Instrumentation};
use serde_json::Value;
use std::collections::BTreeMap;

/// What one key, or all of them, came to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) total: f64,
    /// Empty without a numeric decomposition.
    pub(crate) distribution: Distribution,
}

impl Tally {
    fn read(value: &Value) -> Option<Self> {
        let Some(buckets) = value.as_array() else {
            return value.as_f64().map(|total| Self {
                total,
                ..Self::default()
            });
        };
        Distribution::read(buckets).map(|distribution| Self {
            total: distribution.total(),
            distribution,
        })
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.total += other.total;
        self.distribution.add(&other.distribution);
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub(crate) start: u64,
    pub(crate) duration: u64,
    pub(crate) all: Tally,
    /// Empty without a discrete decomposition.
    pub(crate) keys: BTreeMap<String, Tally>,
    pub(crate) nsources: u64,
    pub(crate) minreporting: u64,
    pub(crate) dropped: u64,
    /// Whether the instrumentation began within the interval.
    began_within: bool,
    /// Whether anything is known, be it only that nothing happened.
    measured: bool,
}

impl Point {
    pub(crate) fn read(point: &Value, of: &Instrumentation) -> Option<Self> {
        let (mut all, mut keys) = (Tally::default(), BTreeMap::new());
        match &point["value"] {
            Value::Object(members) => {
                for (key, value) in members {
                    let tally = Tally::read(value)?;
                    all.add(&tally);
                    keys.insert(key.clone(), tally);
                }
            }
            Value::Null => {}
            value => all = Tally::read(value)?,
        }
        // Bounded, so that no sum of times can overflow.
        let time = |name| point[name].as_u64().filter(|&it| it < 1 << 40);
        let (start, duration) = (time("start_time")?, time("duration")?.max(1));
        let minreporting = point["minreporting"].as_u64()?;
        // A server of an earlier release does not say it.
        let maxreporting = point["maxreporting"].as_u64().unwrap_or(minreporting);
        Some(Self {
            start,
            duration,
            nsources: point["nsources"].as_u64()?,
            minreporting,
            dropped: point["dropped"].as_u64().unwrap_or(0),
            began_within: (start * 1000 + 1..(start + duration) * 1000).contains(&of.crtime),
            measured: maxreporting > 0 || all.total > 0.0,
            all,
            keys,
        })
    }

    pub(crate) fn end(&self) -> u64 {
        self.start + self.duration
    }

    /// Nothing was measured, which is not the same as zero.
    pub(crate) fn is_gap(&self) -> bool {
        !self.measured
    }

    /// There is a value, but a host or a part of the interval is missing from it.
    pub(crate) fn is_partial(&self) -> bool {
        self.measured && (self.minreporting < self.nsources.max(1) || self.began_within)
    }

    /// Extends this over the point that follows it, by the server's rules: values that sum are
    /// added, and of snapshots the first stands.
    pub(crate) fn extend(&mut self, next: &Self, sums: bool) {
        if sums || self.is_gap() {
            self.all.add(&next.all);
            for (key, tally) in &next.keys {
                self.keys.entry(key.clone()).or_default().add(tally);
            }
        }
        self.duration += next.duration;
        self.nsources = self.nsources.max(next.nsources);
        self.minreporting = self.minreporting.min(next.minreporting);
        self.dropped = self.dropped.saturating_add(next.dropped);
        self.began_within |= next.began_within;
        self.measured |= next.measured;
    }

    /// The keys, heaviest first.
    pub(crate) fn ranked(&self) -> Vec<(&String, &Tally)> {
        let mut keys: Vec<_> = self.keys.iter().collect();
        keys.sort_by(|a, b| b.1.total.total_cmp(&a.1.total));
        keys
    }

    /// Every way in which the value is not the whole truth. Empty if there is none.
    pub(crate) fn caveats(&self) -> String {
        let (reporting, hosts) = (self.minreporting, self.nsources);
        let mut caveats = Vec::new();
        if self.is_gap() {
            caveats.push("no data".into());
        } else if (1..hosts).contains(&reporting) {
            caveats.push(format!("only {reporting} of {hosts} hosts"));
        } else if self.is_partial() {
            caveats.push("incomplete".into());
        }
        if self.dropped > 0 {
            caveats.push(format!("{} dropped", self.dropped));
        }
        caveats.join(", ")
    }
}
