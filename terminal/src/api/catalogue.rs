//! What a server can measure: its metrics, their fields, and the units of both.

use super::{Client, malformed, text, texts};
use crate::failure::Result;
use serde_json::Value;

/// What a number measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    Count,
    Percent,
    Bytes,
    /// A time, in steps of this many nanoseconds.
    Time(f64),
}

impl Unit {
    pub(crate) const SECONDS: Self = Self::Time(1e9);

    fn of(kind: &Value) -> Self {
        match kind["unit"].as_str() {
            Some("seconds") => {
                let power = kind["power"].as_i64().unwrap_or(0).clamp(-9, 0);
                Self::Time(10f64.powi(9 + power as i32))
            }
            Some("bytes") => Self::Bytes,
            Some("percent") => Self::Percent,
            _ => Self::Count,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) label: String,
    /// The name of its type.
    pub(crate) kind: String,
    /// None for a discrete field.
    pub(crate) unit: Option<Unit>,
}

impl Field {
    pub(crate) fn arity(&self) -> &'static str {
        self.unit.map_or("discrete", |_| "numeric")
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Metric {
    /// As `module.stat`.
    pub(crate) name: String,
    pub(crate) label: String,
    pub(crate) description: String,
    /// What its values count, in a word: `operations`, `bytes`.
    pub(crate) noun: String,
    pub(crate) unit: Unit,
    /// Whether its values add up over time. If not, each is a snapshot.
    pub(crate) sums: bool,
    pub(crate) fields: Vec<Field>,
}

impl Metric {
    pub(crate) fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }
}

pub(crate) struct Catalogue {
    pub(crate) metrics: Vec<Metric>,
}

impl Catalogue {
    pub(crate) fn fetch(client: &Client) -> Result<Self> {
        Self::read(&client.get("")?).ok_or_else(|| malformed("catalogue"))
    }

    fn read(all: &Value) -> Option<Self> {
        let field = |name: String| {
            let described = &all["fields"][&name];
            let kind = text(&described["type"]);
            let of_kind = &all["types"][&kind];
            Field {
                label: text(&described["label"]),
                unit: (of_kind["arity"] == "numeric").then(|| Unit::of(of_kind)),
                kind,
                name,
            }
        };
        let metric = |it: &Value| {
            let unit = Unit::of(&all["types"][text(&it["type"])]);
            let noun = match unit {
                Unit::Count => it["unit"].as_str().unwrap_or("value"),
                Unit::Percent => "percent",
                Unit::Bytes => "bytes",
                Unit::Time(_) => "time",
            };
            Some(Metric {
                name: format!("{}.{}", it["module"].as_str()?, it["stat"].as_str()?),
                label: text(&it["label"]),
                description: text(&it["description"]),
                noun: noun.into(),
                unit,
                sums: it["interval"] != "point",
                fields: texts(&it["fields"]).into_iter().map(field).collect(),
            })
        };
        let metrics = all["metrics"].as_array()?.iter().map(metric);
        let mut metrics: Vec<_> = metrics.collect::<Option<_>>()?;
        metrics.sort_by(|a, b| a.name.cmp(&b.name));
        Some(Self { metrics })
    }

    pub(crate) fn metric(&self, name: &str) -> Option<&Metric> {
        self.metrics.iter().find(|metric| metric.name == name)
    }

    /// The metrics that this host cannot offer, each with the reason, if the server tells.
    pub(crate) fn missing(client: &Client) -> Vec<(String, String)> {
        let health = client.get_from_root("/healthz").unwrap_or_default();
        let missing = health["unavailable"].as_array().into_iter().flatten();
        missing
            .map(|it| (text(&it["metric"]), text(&it["reason"])))
            .collect()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use serde_json::json;

    pub(crate) fn example_metric() -> Metric {
        let all = json!({
            "metrics": [{
                "module": "disk", "stat": "ops", "unit": "operations", "interval": "interval",
                "fields": ["execname", "pid", "latency", "size", "subsecond", "busy"],
            }],
            "fields": {
                "execname": {"type": "string"}, "pid": {"type": "string"},
                "latency": {"type": "time"}, "size": {"type": "size"},
                "subsecond": {"type": "subsecond"}, "busy": {"type": "percent"},
            },
            "types": {
                "string": {"arity": "discrete"},
                "time": {"arity": "numeric", "unit": "seconds", "power": -9},
                "subsecond": {"arity": "numeric", "unit": "seconds", "power": -3},
                "size": {"arity": "numeric", "unit": "bytes"},
                "percent": {"arity": "numeric", "unit": "percent"},
            },
        });
        Catalogue::read(&all).unwrap().metrics.remove(0)
    }

    #[test]
    fn units_come_from_the_catalogues_types() {
        let metric = example_metric();
        let unit = |name| metric.field(name).unwrap().unit;
        assert_eq!(unit("pid"), None);
        assert_eq!(unit("latency"), Some(Unit::Time(1.0)));
        assert_eq!(unit("subsecond"), Some(Unit::Time(1e6)));
        assert_eq!(unit("size"), Some(Unit::Bytes));
    }
}
