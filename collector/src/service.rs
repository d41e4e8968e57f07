//! The thread that carries out commands.

use crate::declaration::Declaration;
use crate::kernel::Kernel;
use crate::meter::SharedMeters;
use crate::sampled::{SampleError, SampledMeter};
use crate::{allocator, metrics, respell};
use calor_model::{
    Catalogue, Command, Datum, HOSTNAME, Id, Outcome, Query, Refusal, Unavailable, quoted,
};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) struct Service {
    hostname: String,
    declarations: Vec<Declaration>,
    kernel: Kernel,
    meters: Arc<SharedMeters>,
}

impl Service {
    pub(crate) fn new(hostname: String, meters: Arc<SharedMeters>) -> Self {
        allocator::release_free_memory();
        let kernel = Kernel::examine(Arc::clone(&meters));
        allocator::release_free_memory();
        Self {
            hostname,
            declarations: metrics::all(),
            kernel,
            meters,
        }
    }

    pub(crate) fn catalogue(&self) -> Catalogue {
        let mut catalogue = Catalogue::default();
        for Declaration {
            metric,
            probe,
            sampler,
        } in &self.declarations
        {
            let metric = Arc::clone(metric);
            // A metric with both sources is offered for the sake of what it can do without probes.
            let obstacle = probe
                .as_ref()
                .filter(|_| sampler.is_none())
                .and_then(|probe| self.kernel.obstacle(probe));
            match obstacle {
                Some(reason) => catalogue.unavailable.push(Unavailable { metric, reason }),
                None => catalogue.metrics.push(metric),
            }
        }
        catalogue
    }

    /// Runs until nobody gives commands.
    pub(crate) fn run(mut self, commands: &Receiver<Command>, outcomes: &Sender<Outcome>) {
        loop {
            let command = match commands.recv_timeout(Duration::from_secs(1)) {
                Ok(command) => Some(command),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => break,
            };
            self.kernel.maintain();
            let Some(command) = command else {
                continue;
            };
            let outcome = match command {
                Command::Enable(id, query) => {
                    self.enable(&id, query).unwrap_or_else(Outcome::Refused)
                }
                Command::Account => Outcome::Account(self.kernel.cost()),
                Command::Disable(id) => {
                    self.meters.lock().by_id.remove(&id);
                    self.meters.lock().ready.remove(&id);
                    self.kernel.disable(&id);
                    Outcome::Disabled
                }
            };
            allocator::release_free_memory();
            if outcomes.send(outcome).is_err() {
                break;
            }
        }
        *self.meters.lock() = Default::default();
    }

    fn enable(&mut self, id: &Id, mut query: Query) -> Result<Outcome, Refusal> {
        let name = query.metric.name();
        let declaration = self.declarations.iter().find(|it| it.metric.name() == name);
        let declaration =
            declaration.ok_or_else(|| Refusal::Failed(format!("{name} is unknown here")))?;
        let hostname = Datum::Text(self.hostname.clone());
        let Some(predicate) = query.predicate.given(HOSTNAME, &hostname) else {
            let host = quoted(&self.hostname);
            let warning = format!("the predicate rules out this host, whose hostname is {host}");
            return Ok(Outcome::Enabled {
                applies: false,
                warnings: vec![warning],
            });
        };
        query.predicate = predicate.respelled(&respell::constant);
        if let Some(subtrees) = &query.within {
            if declaration.metric.cgroup_field().is_none() {
                return Err(Refusal::Unsupported(format!(
                    "{name} cannot be confined to cgroups"
                )));
            }
            if subtrees.tops().is_empty() {
                return Ok(Outcome::Enabled {
                    applies: false,
                    warnings: vec!["this customer has no cgroups, and so no data".into()],
                });
            }
            query.within = Some(subtrees.respelled(respell::cgroup));
        }

        let sampled = |fields: &[&str]| {
            query
                .fields()
                .all(|field| field.name == HOSTNAME || fields.contains(&field.name.as_str()))
        };
        let warnings = match (&declaration.sampler, &declaration.probe) {
            (Some((sampler, fields)), _) if sampled(fields) => {
                let comparisons = query.predicate.comparisons().into_iter();
                let warnings = comparisons
                    .filter_map(|it| metrics::values_of(&it.field().name)?.warning(it))
                    .collect();
                let meter = SampledMeter::start(sampler(), query, self.hostname.clone()).map_err(
                    |error| match error {
                        SampleError::Unsupported(why) => Refusal::Unsupported(why.into()),
                        error => Refusal::Failed(error.to_string()),
                    },
                )?;
                self.meters.lock().by_id.insert(id.clone(), Box::new(meter));
                warnings
            }
            (_, Some(probe)) => match self.kernel.obstacle(probe) {
                Some(obstacle) => {
                    return Err(Refusal::Unsupported(format!(
                        "these fields need probes, but {obstacle}"
                    )));
                }
                None => self.kernel.enable(id, probe, &query, &self.hostname)?,
            },
            _ => {
                return Err(Refusal::Failed(format!(
                    "{name} has no source for these fields"
                )));
            }
        };
        self.meters.lock().ready.insert(id.clone(), Instant::now());
        Ok(Outcome::Enabled {
            applies: true,
            warnings,
        })
    }
}
