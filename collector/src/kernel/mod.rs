//! Metrics from probes: seats instrumentations on the kernel's streams, and keeps attached exactly
//! the hooks that they need.

mod btf;
mod codec;
mod compile;
mod control;
mod error;
mod file_calls;
mod gate;
mod hooks;
mod labels;
mod layout;
mod loaded;
mod privileges;
mod programs;
mod records;
mod seats;
mod subtrees;
mod sys;
mod syscall_table;
mod tables;
mod timers;
mod together;

pub(crate) use codec::{Codec, tcp_stack};
pub(crate) use control::{Control, Phase};
pub(crate) use file_calls::FILE_OPTYPES;
pub(crate) use labels::Label;

use crate::meter::SharedMeters;
use calor_abi::control::{SEATS, Stream};
use calor_abi::event::{ARGUMENT_WORDS, bit, word};
use calor_model::{Field, Id, KernelCost, Query, Refusal};
use compile::Compiled;
use error::KernelError;
use layout::Survey;
use loaded::Loaded;
use seats::Seat;
use std::collections::BTreeMap;
use std::sync::Arc;
use tables::Sizes;
use tracing::warn;

/// The most kernel memory that all instrumentations' tables may take together.
const MEMORY_BUDGET: u64 = 1 << 30;

/// Where a field lives in the kernel's events.
#[derive(Clone, Copy)]
pub(crate) struct Word {
    pub(crate) field: &'static str,
    pub(crate) index: usize,
    pub(crate) codec: Codec,
}

impl Word {
    /// The set of the one or two words that the field takes.
    fn bits(self) -> u32 {
        (self.index..self.index + self.codec.width()).map(bit).sum()
    }
}

/// The source of a metric that comes from probes.
pub(crate) struct Probe {
    pub(crate) stream: fn(u32) -> Stream,
    pub(crate) words: Vec<Word>,
    /// Set if the metric adds up its events' amounts: the words that those are made from.
    pub(crate) weight: Option<u32>,
}

impl Probe {
    /// `None` for the hostname, which the kernel does not know.
    fn word(&self, field: &Field) -> Option<Word> {
        self.words
            .iter()
            .find(|word| word.field == field.name)
            .copied()
    }
}

pub(crate) struct Kernel {
    /// What the kernel offers, or why no probe can work.
    survey: Result<Survey, String>,
    meters: Arc<SharedMeters>,
    seats: BTreeMap<Id, Seat>,
    /// Present while any seat is taken.
    loaded: Option<Loaded>,
}

impl Kernel {
    pub(crate) fn examine(meters: Arc<SharedMeters>) -> Self {
        let obstacles = privileges::obstacles();
        let survey = if obstacles.is_empty() {
            Survey::take()
        } else {
            Err(obstacles.join("; and "))
        };
        Self {
            survey,
            meters,
            seats: BTreeMap::new(),
            loaded: None,
        }
    }

    /// Why this host cannot serve a metric with all its fields, if it cannot.
    pub(crate) fn obstacle(&self, probe: &Probe) -> Option<String> {
        match &self.survey {
            Ok(survey) => {
                let stream = (probe.stream)(u32::MAX);
                let timer = (stream == Stream::Samples)
                    .then(privileges::timer_obstacle)
                    .flatten();
                survey.obstacle(stream).or(timer)
            }
            Err(reason) => Some(reason.clone()),
        }
    }

    /// Starts counting for a query whose predicate no longer mentions the hostname. On success the
    /// probes are attached, and the result is the warnings for the query's author.
    pub(crate) fn enable(
        &mut self,
        id: &Id,
        probe: &Probe,
        query: &Query,
        hostname: &str,
    ) -> Result<Vec<String>, Refusal> {
        let mut compiled = compile::compile(probe, query, hostname)?;
        let sizes = Sizes::new(&compiled).map_err(|error| Refusal::Failed(error.to_string()))?;
        let seat = self.choose_seat((probe.stream)(compiled.plan.needs), &compiled, sizes)?;
        let mut warnings = std::mem::take(&mut compiled.warnings);
        if seat.needs & (bit(word::PID) | bit(word::PPID)) != 0 {
            warnings.extend(privileges::pid_namespace_warning());
        }
        self.seats.insert(id.clone(), seat.clone());
        if let Err(error) = self.install(id, &seat, compiled, sizes, query) {
            self.meters.lock().by_id.remove(id);
            self.disable(id);
            return Err(Refusal::Failed(error.to_string()));
        }
        Ok(warnings)
    }

    fn choose_seat(
        &self,
        stream: Stream,
        compiled: &Compiled,
        sizes: Sizes,
    ) -> Result<Seat, Refusal> {
        let bytes = sizes.bytes();
        let used: u64 = self.seats.values().map(|seat| seat.bytes).sum();
        if used + bytes > MEMORY_BUDGET {
            let budget = MEMORY_BUDGET >> 20;
            return Err(Refusal::Limit(format!(
                "the instrumentations' tables would exceed {budget} MiB of kernel memory; delete some"
            )));
        }
        let free = |stream| {
            let taken = |index| {
                self.seats
                    .values()
                    .flat_map(Seat::places)
                    .any(|place| place == (stream, index))
            };
            let full = || {
                Refusal::Limit(format!(
                    "this metric already has {SEATS} instrumentations; delete some"
                ))
            };
            (0..SEATS).find(|&index| !taken(index)).ok_or_else(full)
        };
        let index = free(stream)?;
        let arguments_index = (compiled.plan.needs & ARGUMENT_WORDS != 0)
            .then(|| free(Stream::Arguments))
            .transpose()?;
        Ok(Seat {
            stream,
            index,
            arguments_index,
            needs: compiled.plan.needs,
            unfiltered: compiled.takes_everything(),
            marks: compiled.marks.clone(),
            subtrees: compiled.subtrees.clone(),
            bytes,
        })
    }

    fn install(
        &mut self,
        id: &Id,
        seat: &Seat,
        compiled: Compiled,
        sizes: Sizes,
        query: &Query,
    ) -> Result<(), KernelError> {
        let loaded = match &mut self.loaded {
            Some(loaded) => loaded,
            unloaded => {
                let survey = self
                    .survey
                    .as_ref()
                    .map_err(|it| KernelError::Unavailable(it.clone()))?;
                let loaded = unloaded.insert(Loaded::new(&survey.layout)?);
                self.meters.lock().control = Some(Arc::clone(&loaded.control));
                loaded
            }
        };
        loaded.serve(&Vec::from_iter(self.seats.values()))?;
        let meter = loaded.furnish(seat, compiled, sizes)?;
        let plan = Arc::clone(&meter.plan);
        // The ticker must know of the tables before the first event reaches them.
        self.meters.lock().by_id.insert(id.clone(), Box::new(meter));
        loaded.open(seat, &plan, query)
    }

    /// Keeps up with CPUs that go offline and come back.
    pub(crate) fn maintain(&mut self) {
        if let Some(Err(error)) = self
            .loaded
            .as_mut()
            .map(|loaded| loaded.programs.follow_cpus())
        {
            warn!("{error}");
        }
    }

    pub(crate) fn cost(&self) -> KernelCost {
        KernelCost {
            hooks: self
                .loaded
                .as_ref()
                .map(|loaded| loaded.programs.costs())
                .unwrap_or_default(),
            table_bytes: self
                .seats
                .iter()
                .map(|(id, seat)| (id.clone(), seat.bytes))
                .collect(),
            shared_bytes: self.loaded.as_ref().map_or(0, Loaded::shared_bytes),
        }
    }

    /// Stops counting for an instrumentation, and detaches what no other one needs.
    pub(crate) fn disable(&mut self, id: &Id) {
        let Some(seat) = self.seats.remove(id) else {
            return;
        };
        if self.seats.is_empty() {
            self.meters.lock().control = None;
            self.loaded = None;
        } else if let Some(loaded) = &mut self.loaded
            && let Err(error) = loaded
                .vacate(&seat)
                .and_then(|()| loaded.serve(&Vec::from_iter(self.seats.values())))
        {
            warn!("cannot fully remove instrumentation {id} from the kernel: {error}");
        }
    }
}
