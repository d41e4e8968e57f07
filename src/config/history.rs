//! The `[history]`, `[gnocchi]` and `[cloudhealth]` sections.

use super::layers::Layers;
use super::tree::Node;
use crate::failure::Failure;
use calor_aggregator::{Policy, Standing};
use calor_history::{Limits, Recording, SECOND, Time};
use calor_model::{Decomposition, Invalid, Overrides, Predicate, Query, Settings};
use std::collections::BTreeMap;

const CENTURY: u64 = 100 * 365 * 86_400;

pub(crate) struct Keeping {
    pub(crate) limits: Limits,
    pub(crate) default_policies: bool,
    pub(crate) recording: Recording,
}

impl Keeping {
    pub(super) fn read(layers: &mut Layers) -> Result<Self, Failure> {
        let usual = Limits::default();
        let count = |it: &Node| it.whole(1..=100_000_000);
        let time = |it: &Node| {
            it.seconds(1..=CENTURY)
                .map(|seconds| seconds as Time * SECOND)
        };
        let limits = Limits {
            memory: layers
                .get("history.memory", |it| it.bytes(1 << 16))?
                .map_or(usual.memory, |it| it as usize),
            disk: layers
                .get("history.disk", |it| it.bytes(1 << 20))?
                .unwrap_or(usual.disk),
            series: layers.get("history.series", count)?.unwrap_or(usual.series),
            customer_series: layers
                .get("history.customer_series", count)?
                .unwrap_or(usual.customer_series),
            retention: layers.get("history.retention", time)?,
            future: layers.get("history.future_limit", time)?,
        };
        let is_recording = layers.get("cloudhealth.record", Node::boolean)? == Some(true);
        let assets = layers
            .get("cloudhealth.assets", assets)?
            .unwrap_or_default();
        if is_recording && assets.is_empty() {
            let example =
                r#"[cloudhealth.assets] with a line such as db1 = "us-east-1:12345678:i-99999999""#;
            layers.lack(format!(
                "cloudhealth.record needs each host's asset id: add {example}"
            ));
        }
        Ok(Self {
            limits,
            default_policies: layers
                .get("gnocchi.default_policies", Node::boolean)?
                .unwrap_or(true),
            recording: Recording(if is_recording {
                assets
            } else {
                BTreeMap::new()
            }),
        })
    }

    /// Adds the standing instrumentations that the recording reads.
    pub(super) fn declare(&self, policy: &mut Policy) -> Result<(), Failure> {
        if self.recording.0.is_empty() {
            return Ok(());
        }
        for (name, metric, field) in Recording::NEEDS {
            let standing = needed(metric, field).map_err(Failure::of)?;
            if policy
                .standing
                .get_or_insert_default()
                .insert(name.into(), standing)
                .is_some()
            {
                return Err(Failure::Settings(format!(
                    "instrumentations.{name}: cloudhealth.record needs this name; choose another"
                )));
            }
        }
        Ok(())
    }
}

fn needed(metric: &str, field: Option<&str>) -> Result<Standing, Invalid> {
    let found = calor_collector::all_metrics()
        .into_iter()
        .find(|it| it.name() == metric);
    let metric = found.ok_or_else(|| Invalid::new("metric", format!("{metric} is unknown")))?;
    let decomposition = Decomposition::new(&metric, field.as_slice())?;
    Ok(Standing {
        query: Query::new(metric, Predicate::Always, decomposition),
        settings: Settings::new(&Overrides {
            retention_time: Some(60),
            idle_max: Some(0),
            ..Overrides::default()
        })?,
    })
}

fn assets(node: &Node) -> Result<BTreeMap<String, String>, Failure> {
    let mut assets = BTreeMap::new();
    for (host, node) in node.table()?.into_named()? {
        let asset = node.parse(calor_api::parse_instance_id)?;
        if assets.values().any(|other| *other == asset) {
            return Err(node.blame(format_args!(
                "{}: another host has this asset id",
                node.name
            )));
        }
        assets.insert(host.trim().to_ascii_lowercase(), asset);
    }
    Ok(assets)
}
