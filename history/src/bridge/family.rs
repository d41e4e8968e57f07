//! The series that an instrumentation has for each host and key, and their numbers.

use super::subject::{Subject, family_of};
use calor_model::{Bands, Distribution, Instrumentation, Row, Scale};
use std::sync::Arc;

/// What is the same for all slots of an instrumentation.
pub(super) struct Family {
    pub(super) instrumentation: Arc<Instrumentation>,
    pub(super) name: Arc<str>,
    pub(super) subject: Subject,
    /// For each part.
    pub(super) series_names: Vec<String>,
    /// The decimal places that a row's amounts are shifted by.
    decimals: i32,
    /// Of a distribution.
    scale: Option<Scale>,
}

impl Family {
    pub(super) fn of(instrumentation: &Arc<Instrumentation>) -> Self {
        let (name, subject) = (family_of(instrumentation), Subject::of(instrumentation));
        Self {
            instrumentation: Arc::clone(instrumentation),
            series_names: Vec::from_iter(
                subject
                    .parts()
                    .iter()
                    .map(|part| Subject::series_name(&name, part)),
            ),
            name: name.into(),
            subject,
            decimals: instrumentation.query.metric.decimals as i32,
            scale: instrumentation.query.decomposition.scale(),
        }
    }

    /// The family that counts what this one's values lack.
    pub(super) fn of_dropped(&self) -> Self {
        let name = format!("{}.dropped", self.name);
        Self {
            instrumentation: Arc::clone(&self.instrumentation),
            name: name.as_str().into(),
            subject: self.subject.of_dropped(),
            series_names: vec![name],
            decimals: 0,
            scale: None,
        }
    }

    pub(super) fn policy(&self) -> &str {
        self.instrumentation
            .settings
            .archive_policy()
            .unwrap_or_default()
    }

    /// For each part, as far as there are any: a distribution of nothing has only its count.
    pub(super) fn numbers(&self, row: Row<'_>) -> Vec<f64> {
        let mut numbers = vec![row.total() as f64 / 10f64.powi(self.decimals)];
        if let Some(scale) = self.scale {
            let mut distribution = Distribution::default();
            distribution.extend(row.cells());
            let bands = Bands::of(&distribution, scale);
            let percentiles = [0.5, 0.9, 0.99].map(|fraction| bands.percentile(fraction));
            let max = distribution
                .cells()
                .last()
                .map(|top| scale.bounds(top.0).1 as f64);
            // A bucket is a hundredth wide at best, and further digits would only take room.
            let rounded = |it: f64| {
                if it < 100.0 {
                    (it * 100.0).round() / 100.0
                } else {
                    it.round()
                }
            };
            let rest = [bands.mean()].into_iter().chain(percentiles).chain([max]);
            numbers.extend(rest.map_while(|it| Some(rounded(it?).min(max?))));
        }
        numbers
    }
}
