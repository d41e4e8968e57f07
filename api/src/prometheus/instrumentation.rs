//! One instrumentation as a counter, a gauge or a histogram, in Prometheus's base units.

use super::text::{Exposition, Family, Kind, Labels};
use calor_aggregator::{Entry, Total};
use calor_model::{Coarse, Field, Measure, Metric, Scope, Type};

/// The end of a name, and how many of a type's numbers make one of that unit.
fn unit(kind: Type) -> (&'static str, f64) {
    match kind {
        Type::Time => ("_seconds", 1e9),
        Type::Subsecond => ("_seconds", 1e3),
        Type::Size => ("_bytes", 1.0),
        Type::Percent | Type::Number | Type::String => ("", 1.0),
    }
}

fn with_unit(name: String, suffix: &str) -> String {
    if name.ends_with(suffix) {
        name
    } else {
        name + suffix
    }
}

pub(super) fn write(entry: &Entry, exposition: &mut Exposition) {
    let instrumentation = entry.instrumentation();
    let (metric, decomposition) = (
        &instrumentation.query.metric,
        &instrumentation.query.decomposition,
    );
    let mut labels = Labels::default().with("id", &entry.id.number.to_string());
    if let Some(customer) = &entry.id.customer {
        labels = labels.with("customer", customer.as_str());
    }
    if let Some(name) = &instrumentation.name {
        labels = labels.with("name", name);
    }
    let usage = entry.usage();
    for (name, help, count) in [
        (
            "calor_events_total",
            "Events or samples that an instrumentation counted.",
            usage.events,
        ),
        (
            "calor_dropped_events_total",
            "Events that it could not count.",
            usage.dropped,
        ),
    ] {
        exposition
            .family(name, Kind::Counter, help)
            .sample("", &labels, count);
    }

    let Some(totals) = entry.totals() else {
        return;
    };
    let (suffix, per_unit) = match metric.measure {
        Measure::Type(kind) => unit(kind),
        Measure::Unit(_) => ("", 1.0),
    };
    let per_unit = per_unit * 10f64.powi(metric.decimals as i32);
    let (name, kind, help) = heading(metric, suffix, decomposition.numeric());
    let family = exposition.family(&name, kind, &help);
    let mut rows = Vec::from_iter(&totals.by_key);
    rows.sort_unstable_by_key(|row| row.0);
    for (key, total) in rows {
        let keyed = decomposition
            .discrete()
            .map(|field| labels.with(&field.name, key));
        let labels = keyed.as_ref().unwrap_or(&labels);
        match decomposition.numeric().zip(totals.coarse) {
            Some((field, coarse)) => Buckets {
                kind,
                field,
                coarse,
                per_unit,
            }
            .write(family, labels, total),
            None => family.sample(
                "",
                labels,
                total.amounts.first().map_or(0.0, |&it| it as f64) / per_unit,
            ),
        }
    }
}

fn heading(metric: &Metric, suffix: &str, numeric: Option<&Field>) -> (String, Kind, String) {
    let (name, help) = (
        format!("calor_{}_{}", metric.module.name, metric.stat),
        format!("{}: {}", metric.name(), metric.label),
    );
    match (numeric, metric.scope) {
        (None, Scope::Interval) => (with_unit(name, suffix) + "_total", Kind::Counter, help),
        (None, Scope::Point) => (with_unit(name, suffix), Kind::Gauge, help),
        (Some(field), scope) => (
            with_unit(format!("{name}_by_{}", field.name), unit(field.kind).0),
            if scope == Scope::Interval {
                Kind::Histogram
            } else {
                Kind::Gauge
            },
            format!("{help}, by {}", field.label),
        ),
    }
}

struct Buckets<'a> {
    kind: Kind,
    field: &'a Field,
    coarse: &'a Coarse,
    /// Of the amounts.
    per_unit: f64,
}

impl Buckets<'_> {
    /// A histogram's buckets must only grow, so a point metric's are gauges with another label.
    fn write(&self, family: &mut Family, labels: &Labels, total: &Total) {
        let (suffix, label) = if self.kind == Kind::Histogram {
            ("_bucket", "le")
        } else {
            ("", "at_most")
        };
        let (_, field_per_unit) = unit(self.field.kind);
        // A time of 999 whole nanoseconds is anything up to a microsecond.
        let beyond = u64::from(field_per_unit > 1.0);
        let bounds = self
            .coarse
            .limits()
            .map(|limit| ((limit + beyond) as f64 / field_per_unit).to_string());
        let mut so_far = 0.0;
        for (index, bound) in bounds.chain(["+Inf".into()]).enumerate() {
            so_far += total
                .amounts
                .get(index)
                .map_or(0.0, |&amount| amount as f64);
            family.sample(suffix, &labels.with(label, &bound), so_far / self.per_unit);
        }
        if self.kind == Kind::Histogram {
            family.sample("_sum", labels, total.sum / field_per_unit / self.per_unit);
            family.sample("_count", labels, so_far / self.per_unit);
        }
    }
}
