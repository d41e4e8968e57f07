//! `/v1/aggregation`: several metrics as one.
//!
//! Each metric is first aggregated over time on its own. `reaggregation` then combines the results.

use super::attributes::to_json;
use super::client::Client;
use super::filter::{Filter, order};
use super::input::Body;
use super::reading::{self, Measure, PARAMETERS, Reading};
use super::searching::{PRESENT, each_match};
use super::types::Type;
use super::{metrics, wire};
use crate::error::ApiError;
use crate::params::{Params, Segments, as_real};
use axum::response::Response;
use calor_history::{Attribute, Bucket, MAX_QUERY_SERIES, Method, Metric, Time, View};
use serde::Serialize;
use serde_json::{Map, Value};
use std::cmp::Ordering;
use std::collections::BTreeMap;

const COMBINING: [&str; 3] = ["reaggregation", "needed_overlap", "fill"];

pub(super) struct Combining {
    reading: Reading,
    reaggregation: Option<Method>,
    /// In percent.
    needed_overlap: f64,
    /// What stands in for a missing measure, if any may be missing: a number, or nothing.
    fill: Option<Option<f64>>,
}

impl Combining {
    pub(super) fn of(params: &Params, more: &[&str]) -> Result<Self, ApiError> {
        params.refuse_others(&[&PARAMETERS[..], &COMBINING, more].concat())?;
        let percent = |value: &Value| as_real(value).filter(|it| (0.0..=100.0).contains(it));
        let fill = |value: &Value| match value.as_str()?.trim().to_ascii_lowercase().as_str() {
            "null" | "none" | "dropna" => Some(None),
            _ => as_real(value).map(Some),
        };
        Ok(Self {
            reading: Reading::of(params)?,
            reaggregation: reading::method(params, "reaggregation")?,
            needed_overlap: params
                .convert("needed_overlap", "a percentage", percent)?
                .unwrap_or(100.0),
            fill: params.convert("fill", "a number, null or dropna", fill)?,
        })
    }

    pub(super) fn combine(
        &self,
        view: &View<'_>,
        metrics: &[Metric],
    ) -> Result<Vec<Measure>, ApiError> {
        let (first, rest) = match metrics {
            [] => return Ok(Vec::new()),
            [only] if self.reaggregation.is_none() => return self.reading.read_all(view, only),
            [first, rest @ ..] => (first, rest),
        };
        let mut shared = self.reading.granularities_of(view, first)?;
        for metric in rest {
            let own = self.reading.granularities_of(view, metric)?;
            shared.retain(|it| own.contains(it));
        }
        if shared.is_empty() {
            return Err(unaggregable("No granularity match"));
        }
        let (mut rows, mut has_measures) = (Vec::new(), false);
        for granularity in shared {
            let mut times: BTreeMap<(Time, Time), Vec<f64>> = BTreeMap::new();
            for metric in metrics {
                for it in self.reading.read(view, metric, granularity)? {
                    times
                        .entry((it.time, it.granularity))
                        .or_default()
                        .push(it.value);
                }
            }
            has_measures |= !times.is_empty();
            rows.extend(self.trimmed(Vec::from_iter(times), metrics.len()));
        }
        if has_measures && self.wants_overlap() {
            self.check_overlap(
                rows.iter().filter(|it| it.1.len() == metrics.len()).count(),
                rows.len(),
            )?;
        }
        let (statistic, mut measures) = (
            self.reaggregation
                .unwrap_or(self.reading.method)
                .statistic(),
            Vec::new(),
        );
        for ((time, granularity), mut values) in rows {
            if let Some(Some(fill)) = self.fill {
                view.charge_result(metrics.len() - values.len())?;
                values.resize(metrics.len(), fill);
            }
            measures.extend(Bucket::of(values).get(statistic)?.map(|value| Measure {
                time,
                granularity,
                value,
            }));
        }
        Ok(measures)
    }

    fn wants_overlap(&self) -> bool {
        self.fill.is_none() && self.needed_overlap > 0.0
    }

    /// A side without a boundary ends where all the metrics have a measure. With neither, only such
    /// times count.
    fn trimmed<K>(&self, mut rows: Vec<(K, Vec<f64>)>, metrics: usize) -> Vec<(K, Vec<f64>)> {
        let is_common = |row: &(K, Vec<f64>)| row.1.len() == metrics;
        match (self.reading.start, self.reading.stop) {
            _ if !self.wants_overlap() => {}
            (None, None) => rows.retain(is_common),
            (None, Some(_)) => {
                _ = rows.drain(..rows.iter().position(is_common).unwrap_or(rows.len()))
            }
            (Some(_), None) => {
                rows.truncate(rows.iter().rposition(is_common).map_or(0, |it| it + 1))
            }
            (Some(_), Some(_)) => {}
        }
        rows
    }

    fn check_overlap(&self, common: usize, all: usize) -> Result<(), ApiError> {
        let (needed, overlap) = (self.needed_overlap, 100.0 * common as f64 / all as f64);
        match all {
            0 => Err(unaggregable("No overlap")),
            _ if overlap < needed => Err(unaggregable(&format!(
                "Less than {needed:.6}% of datapoints overlap in this timespan ({overlap:.2}%)"
            ))),
            _ => Ok(()),
        }
    }
}

fn unaggregable(reason: &str) -> ApiError {
    ApiError::invalid(format!("Metrics can't be aggregated: {reason}"))
}

pub(super) async fn of_metrics(client: Client) -> Result<Response, ApiError> {
    client
        .read(|client, view| {
            let (combining, ids) = (
                Combining::of(&client.params, &["metric"])?,
                client.params.list("metric")?,
            );
            let mut all: Vec<Metric> = Vec::new();
            for id in &ids {
                let metric = metrics::by_id(client, view, id.trim())?;
                all.extend(all.iter().all(|it| it.id != metric.id).then_some(metric));
            }
            Ok(wire::json(&combining.combine(view, &all)?))
        })
        .await
}

#[derive(Serialize)]
struct Group {
    group: Map<String, Value>,
    measures: Vec<Measure>,
}

/// Null comes first.
fn group_order(one: &[Option<Attribute>], other: &[Option<Attribute>]) -> Ordering {
    let each = one.iter().zip(other).map(|pair| match pair {
        (Some(one), Some(other)) => order(one, other),
        (one, other) => one.is_some().cmp(&other.is_some()),
    });
    each.fold(Ordering::Equal, Ordering::then)
}

pub(super) async fn of_resources(
    client: Client,
    Segments([kind, name]): Segments<2>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .read(move |client, view| {
            let (kind, combining) = (
                Type::find(view, &kind)?,
                Combining::of(&client.params, &["groupby", "filter"])?,
            );
            let (filter, mut names) = (
                Filter::of_request(client, &kind, Some(&body))?,
                client.params.list("groupby")?,
            );
            names.sort();
            names.dedup();
            let column = |name: &String| {
                kind.column(name).map_err(|it| {
                    ApiError::invalid(format!("Invalid groupby attribute: {}", it.message))
                })
            };
            let (columns, mut found): (Vec<_>, _) = (
                names.iter().map(column).collect::<Result<_, _>>()?,
                Vec::new(),
            );
            each_match(client, view, &kind, filter.as_ref(), PRESENT, |resource| {
                let metric = view.named_metric(&resource.id, &name)?;
                if metric.is_some() || !columns.is_empty() {
                    found.push((
                        Vec::from_iter(columns.iter().map(|it| it.of(&resource))),
                        metric,
                    ));
                }
                (found.len() <= MAX_QUERY_SERIES)
                    .then_some(())
                    .ok_or_else(|| {
                        ApiError::invalid(format!(
                            "over {MAX_QUERY_SERIES} resources match; ask for fewer"
                        ))
                    })
            })?;
            found.sort_by(|one, other| group_order(&one.0, &other.0));
            let mut groups = Vec::new();
            for members in found.chunk_by(|one, other| one.0 == other.0) {
                groups.push(Group {
                    group: names
                        .iter()
                        .cloned()
                        .zip(members[0].0.iter().cloned().map(to_json))
                        .collect(),
                    measures: combining.combine(
                        view,
                        &Vec::from_iter(members.iter().filter_map(|it| it.1.clone())),
                    )?,
                });
            }
            Ok(match names.is_empty() {
                true => wire::json(&groups.pop().map_or(Vec::new(), |it| it.measures)),
                false => wire::json(&groups),
            })
        })
        .await
}
