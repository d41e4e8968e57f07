//! Keeps a host's probes in line with the roster.

use crate::wire::{Answer, Status};
use calor_aggregator::{Link, Sources};
use calor_model::{Catalogue, Id, KernelCost, Query, Refusal, Roster};
use std::collections::BTreeMap;
use tracing::{info, warn};

/// What an agent measures with. The calls may block.
pub trait Probes: Send + 'static {
    fn enable(&self, id: &Id, query: &Query) -> Result<Sources, Refusal>;
    fn disable(&self, id: &Id);
    fn cost(&self) -> KernelCost;
}

impl Probes for Link {
    fn enable(&self, id: &Id, query: &Query) -> Result<Sources, Refusal> {
        Link::enable(self, id, query)
    }

    /// A collector that has stopped measures nothing anyway.
    fn disable(&self, id: &Id) {
        let _ = Link::disable(self, id);
    }

    fn cost(&self) -> KernelCost {
        Link::cost(self).unwrap_or_default()
    }
}

pub(super) struct Measuring {
    probes: Box<dyn Probes>,
    hostname: String,
    catalogue: Catalogue,
    attached: BTreeMap<Id, Query>,
    answers: BTreeMap<Id, Answer>,
}

impl Measuring {
    pub(super) fn new(probes: impl Probes, hostname: String, catalogue: Catalogue) -> Self {
        Self {
            probes: Box::new(probes),
            hostname,
            catalogue,
            attached: BTreeMap::new(),
            answers: BTreeMap::new(),
        }
    }

    /// Those that failed before are tried again if `retry` is set.
    pub(super) fn follow(&mut self, roster: &Roster, retry: bool) {
        let mut wanted = BTreeMap::new();
        for (id, definition) in &roster.wanted {
            let query = definition.resolve(id, &self.catalogue).map(|it| it.query);
            if query
                .as_ref()
                .map_or(true, |query| query.applies_to(&self.hostname))
            {
                wanted.insert(
                    id,
                    query.map_err(|invalid| format!("{invalid}; it may need a newer agent")),
                );
            }
        }
        // All leave their old cgroups before any takes up new ones, as those may be another's.
        let is_unchanged =
            |id: &Id, query: &Query| wanted.get(id).is_some_and(|it| it.as_ref() == Ok(query));
        for (id, _) in self
            .attached
            .extract_if(.., |id, query| !is_unchanged(id, query))
        {
            self.probes.disable(&id);
            self.answers.remove(&id);
            info!("stopped measuring for instrumentation {id}");
        }
        self.answers.retain(|id, _| wanted.contains_key(id));
        for (id, query) in wanted {
            if !self.attached.contains_key(id) && (retry || !self.answers.contains_key(id)) {
                self.attach(id, query);
            }
        }
    }

    fn attach(&mut self, id: &Id, query: Result<Query, String>) {
        let enabled = query.and_then(|query| {
            Ok((
                self.probes
                    .enable(id, &query)
                    .map_err(|it| it.to_string())?,
                query,
            ))
        });
        let answer = match enabled {
            Ok((sources, query)) => {
                info!("measuring {} for instrumentation {id}", query.metric.name());
                self.attached.insert(id.clone(), query);
                Answer {
                    warnings: sources.warnings,
                    ..Answer::default()
                }
            }
            Err(failure) => {
                if self
                    .answers
                    .get(id)
                    .is_none_or(|it| it.failure.as_ref() != Some(&failure))
                {
                    warn!("cannot measure for instrumentation {id}: {failure}");
                }
                Answer {
                    failure: Some(failure),
                    ..Answer::default()
                }
            }
        };
        self.answers.insert(id.clone(), answer);
    }

    pub(super) fn is_attached(&self) -> bool {
        !self.attached.is_empty()
    }

    pub(super) fn status(&self) -> Status {
        let cost = self.probes.cost();
        let answers = self.answers.iter().map(|(id, answer)| {
            (
                id.clone(),
                Answer {
                    table_bytes: cost.table_bytes.get(id).copied().unwrap_or(0),
                    ..answer.clone()
                },
            )
        });
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            metrics: self
                .catalogue
                .metrics
                .iter()
                .map(|metric| metric.name())
                .collect(),
            unavailable: self.catalogue.unavailable_by_reason().into_iter().collect(),
            answers: answers.collect(),
            shared_bytes: cost.shared_bytes,
            ..Status::default()
        }
    }
}
