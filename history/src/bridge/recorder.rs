//! The hosts' own CPU, memory and filesystem figures, summed up by the hour under CloudHealth's keys.
//!
//! Each is one series of summaries, named by the key without its `.avg`, `.min` or `.max`. What has
//! been measured since the last round is merged into its hour, so a restart loses only that.

use crate::time::floor;
use crate::{Error, HOUR, History, MAX_BATCH_POINTS, Origin, SECOND, Summary, Time};
use calor_model::{Instrumentation, OTHER, Reading};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

/// The asset id of each host that is recorded, by its name in lower case.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Recording(pub BTreeMap<String, String>);

impl Recording {
    /// The tag that holds the id of a CloudHealth series' asset.
    pub const ASSET_TAG: &str = "asset";

    /// The standing instrumentations that it reads: the name, metric and decomposition of each.
    pub const NEEDS: [(&str, &str, Option<&str>); 6] = [
        ("cloudhealth-cpu-used", "cpu.usage", None),
        ("cloudhealth-cpus", "cpu.cpus", None),
        ("cloudhealth-memory-free", "memory.available", None),
        ("cloudhealth-memory-size", "memory.rss_limit", None),
        ("cloudhealth-fs-used", "fs.used", Some("mount")),
        ("cloudhealth-fs-size", "fs.size", Some("mount")),
    ];
}

/// By asset, key and hour.
pub(super) type Hours = HashMap<(String, &'static str, Time), Summary>;

#[derive(Default)]
pub(super) struct Recorder {
    pub(super) recording: Recording,
    hours: Hours,
}

impl Recorder {
    pub(super) fn take(
        &mut self,
        host: &str,
        end: u64,
        readings: &[(Arc<Instrumentation>, &Reading)],
    ) {
        let Some(asset) = self.recording.0.get(&host.to_ascii_lowercase()) else {
            return;
        };
        let [cpu_used, cpus, memory_free, memory_size, fs_used, fs_size] =
            Recording::NEEDS.map(|need| {
                let found = readings
                    .iter()
                    .find(|it| it.0.name.as_deref() == Some(need.0));
                let rows = found.into_iter().flat_map(|(instrumentation, reading)| {
                    let unit = 10f64.powi(instrumentation.query.metric.decimals as i32);
                    reading
                        .value
                        .rows()
                        .map(move |row| (row.key, row.total() as f64 / unit))
                });
                found.map(|_| BTreeMap::from_iter(rows))
            });
        let whole = |rows: Option<BTreeMap<&str, f64>>| Some(rows?.values().sum::<f64>());
        let hour = floor(end.saturating_sub(1) as Time * SECOND, HOUR);
        let mut add = |asset: &str, key, value: f64| {
            self.hours
                .entry((asset.into(), key, hour))
                .or_default()
                .add(value);
        };
        let percent = |part: f64, all: f64| (100.0 * part / all).clamp(0.0, 100.0);
        if let (Some(used), Some(cpus @ 1.0..)) = (whole(cpu_used), whole(cpus)) {
            add(asset, "cpu:used:percent", percent(used, 100.0 * cpus));
        }
        if let (Some(free), Some(size @ 1.0..)) = (whole(memory_free), whole(memory_size)) {
            add(asset, "memory:free:bytes", free);
            add(asset, "memory:size:bytes", size);
            add(asset, "memory:used:percent", percent(size - free, size));
        }
        let Some((fs_used, fs_size)) = fs_used.zip(fs_size) else {
            return;
        };
        for (mount, size) in fs_size.into_iter().filter(|it| it.0 != OTHER && it.1 > 0.0) {
            let (asset, Some(&used)) = (format!("{asset}:{mount}"), fs_used.get(mount)) else {
                continue;
            };
            add(&asset, "fs:size:bytes", size);
            add(&asset, "fs:used:bytes", used);
            add(&asset, "fs:used:percent", percent(used, size));
        }
    }

    pub(super) fn take_hours(&mut self) -> Hours {
        std::mem::take(&mut self.hours)
    }
}

/// A series that is refused does not stop the others.
pub(super) fn write(history: &History, hours: &Hours) -> Result<(), Error> {
    let mut outcome = Ok(());
    for some in Vec::from_iter(hours).chunks(MAX_BATCH_POINTS / 20) {
        history.change(None, |change| {
            for ((asset, key, hour), summary) in some {
                match change.series(
                    Origin::CloudHealth,
                    key,
                    [(Recording::ASSET_TAG, asset.as_str())],
                    None,
                ) {
                    Err(refusal @ Error::Limit(_)) => outcome = Err(refusal),
                    series => _ = change.merge(series?, *hour, &Summary::clone(summary).into())?,
                }
            }
            Ok::<_, Error>(())
        })?;
    }
    outcome
}
