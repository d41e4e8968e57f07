//! Reading one metric's measures. The searches and aggregations read theirs through this too.

use super::aggregation::Combining;
use super::client::Client;
use super::input::{TIMESTAMPS, as_duration, as_timestamp};
use super::{metrics, policies, wire};
use crate::error::ApiError;
use crate::params::{Params, Segments, missing, shown};
use axum::response::Response;
use calor_history::{Bucket, Grid, LATEST, Method, Metric, Question, Time, View};
use calor_model::{Invalid, quoted};
use serde::ser::{Serialize, Serializer};
use std::ops::Range;

pub(super) const METHODS: &str =
    "mean, sum, count, min, max, first, last, std, median, or 1pct to 99pct";
pub(super) const MOVING_AVERAGE: &str = "moving-average";
/// `refresh` asks for what is always so. Grafana sends `end` beside `stop`.
pub(super) const PARAMETERS: [&str; 7] = [
    "start",
    "stop",
    "end",
    "aggregation",
    "granularity",
    "resample",
    "refresh",
];

#[derive(Clone, Copy)]
pub(super) struct Measure {
    pub(super) time: Time,
    pub(super) granularity: Time,
    pub(super) value: f64,
}

impl Serialize for Measure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (
            wire::timestamp(self.time),
            wire::seconds(self.granularity),
            self.value,
        )
            .serialize(serializer)
    }
}

pub(super) struct Reading {
    pub(super) start: Option<Time>,
    pub(super) stop: Option<Time>,
    pub(super) method: Method,
    /// None is all that a policy has.
    pub(super) granularities: Vec<Time>,
    resample: Option<Time>,
}

pub(super) fn method(params: &Params, name: &str) -> Result<Option<Method>, Invalid> {
    params.convert(name, METHODS, |it| Method::parse(it.as_str()?))
}

fn length(params: &Params, name: &str) -> Result<Option<Time>, Invalid> {
    params.convert(
        name,
        "a number of seconds, or a time such as \"1 hour\"",
        as_duration,
    )
}

impl Reading {
    pub(super) fn of(params: &Params) -> Result<Self, Invalid> {
        Self::by(
            params,
            method(params, "aggregation")?.unwrap_or(Method::Mean),
        )
    }

    fn by(params: &Params, method: Method) -> Result<Self, Invalid> {
        let instant = |name: &str| {
            let given = params.single(name)?.filter(|it| *it != "");
            let read = |it| {
                as_timestamp(it).ok_or_else(|| {
                    Invalid::expected(&format!("Invalid value for {name}"), shown(it), TIMESTAMPS)
                })
            };
            given.map(read).transpose()
        };
        let granularity = |text: &String| {
            as_duration(&text.as_str().into()).ok_or_else(|| {
                Invalid::expected("granularity", quoted(text), "a number of seconds")
            })
        };
        params.boolean("refresh")?;
        let reading = Self {
            start: instant("start")?,
            stop: instant("stop")?.or(instant("end")?),
            method,
            granularities: params
                .texts("granularity")
                .iter()
                .filter(|it| !it.is_empty())
                .map(granularity)
                .collect::<Result<_, _>>()?,
            resample: length(params, "resample")?,
        };
        if reading.resample.is_some() && reading.granularities.len() != 1 {
            return Err(missing("granularity", "the one to resample from"));
        }
        Ok(reading)
    }

    /// Those of the metric's policy that are asked for, coarsest first.
    pub(super) fn granularities_of(
        &self,
        view: &View<'_>,
        metric: &Metric,
    ) -> Result<Vec<Time>, ApiError> {
        let policy = policies::find(view.history(), &metric.policy)?;
        let lacks = |what: String| {
            Err(ApiError::not_found(format!(
                "{what} for metric {} does not exist",
                metric.id
            )))
        };
        let all = Vec::from_iter(policy.archives.iter().rev().map(|it| it.granularity));
        if !policy.methods.contains(&self.method) {
            return lacks(format!("Aggregation method '{}'", self.method));
        }
        if let Some(other) = self.granularities.iter().find(|it| !all.contains(it)) {
            return lacks(format!("Granularity '{:?}'", wire::seconds(*other)));
        }
        Ok(Vec::from_iter(all.into_iter().filter(|it| {
            self.granularities.is_empty() || self.granularities.contains(it)
        })))
    }

    /// A bucket counts if any of it is in the range, and then as a whole.
    fn range(&self, step: Time) -> Range<Time> {
        Grid::Every(step).widen(
            &(self.start.unwrap_or(0).clamp(0, LATEST)
                ..self.stop.unwrap_or(LATEST).clamp(0, LATEST)),
        )
    }

    /// In order of time.
    pub(super) fn read(
        &self,
        view: &View<'_>,
        metric: &Metric,
        granularity: Time,
    ) -> Result<Vec<Measure>, ApiError> {
        let (statistic, step) = (
            self.method.statistic(),
            self.resample.unwrap_or(granularity),
        );
        let (range, grid) = (self.range(step), Grid::Every(step));
        let values = match self.resample {
            None => view.archived(metric.series, granularity, range, statistic)?,
            Some(_) if step % granularity != 0 => {
                return Err(
                    Invalid::new("resample", "must be a multiple of the granularity").into(),
                );
            }
            // A percentile of percentiles would be none of the measures.
            Some(_) if statistic.is_percentile() => Bucket::column(
                &view.rollup(&[metric.series], &Question::new(range, grid, statistic))?,
                statistic,
            )?,
            Some(_) => Bucket::regroup(
                &view.archived(metric.series, granularity, range, statistic)?,
                &grid,
                statistic,
            )?,
        };
        Ok(Vec::from_iter(values.into_iter().map(|(time, value)| {
            Measure {
                time,
                granularity: step,
                value,
            }
        })))
    }

    /// Coarsest first, and then in order of time.
    pub(super) fn read_all(
        &self,
        view: &View<'_>,
        metric: &Metric,
    ) -> Result<Vec<Measure>, ApiError> {
        let mut all = Vec::new();
        for granularity in self.granularities_of(view, metric)? {
            all.extend(self.read(view, metric, granularity)?);
        }
        Ok(all)
    }
}

pub(super) async fn get(client: Client, Segments(path): Segments<3>) -> Result<Response, ApiError> {
    client
        .read(move |client, view| {
            let (metric, params) = (metrics::find(client, view, &path)?, &client.params);
            if params
                .text("aggregation")?
                .is_some_and(|it| it.trim().eq_ignore_ascii_case(MOVING_AVERAGE))
            {
                params.refuse_others(&[
                    "start",
                    "stop",
                    "aggregation",
                    "granularity",
                    "refresh",
                    "window",
                    "center",
                ])?;
                return Ok(wire::json(&moving_average(view, &metric, params)?));
            }
            Ok(wire::json(
                &Combining::of(params, &[])?.combine(view, &[metric])?,
            ))
        })
        .await
}

/// For each mean of the finest granularity that fits the window: the mean of those in the window
/// that starts there, or is centred there. Windows that reach beyond the measures are left out.
fn moving_average(
    view: &View<'_>,
    metric: &Metric,
    params: &Params,
) -> Result<Vec<Measure>, ApiError> {
    let window = length(params, "window")?
        .ok_or_else(|| missing("window", "the length of the moving average"))?;
    let (reading, before) = (
        Reading::by(params, Method::Mean)?,
        if params.boolean("center")? == Some(true) {
            window / 2
        } else {
            0
        },
    );
    let fitting = reading
        .granularities_of(view, metric)?
        .into_iter()
        .rfind(|it| window % it == 0);
    let granularity = fitting.ok_or_else(|| {
        Invalid::new(
            "window",
            "must be a multiple of a granularity of the metric",
        )
    })?;
    let means = reading.read(view, metric, granularity)?;
    let mut averages = Vec::new();
    for it in &means {
        let (start, end) = (it.time - before, it.time - before + window);
        if start >= means[0].time && end <= means[means.len() - 1].time + granularity {
            let [from, to] = [start, end].map(|edge| means.partition_point(|it| it.time < edge));
            // A running sum would carry one huge value's rounding into all that follows.
            view.charge_work((to - from) / 8)?;
            let value = means[from..to].iter().map(|it| it.value).sum::<f64>() / (to - from) as f64;
            averages.push(Measure {
                time: it.time,
                granularity: window,
                value,
            });
        }
    }
    Ok(averages)
}
