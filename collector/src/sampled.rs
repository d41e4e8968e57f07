//! Metrics that are read from files once a second, and filtered and decomposed here.
//!
//! Any such read can hang, so each instrumentation reads on a thread of its own. If it is not done
//! in time, its second is a gap and the tick goes on.

use crate::meter::{Gathered, Meter, Moment, ReadError, TickTiming};
use calor_model::{Datum, Field, Query};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

/// How long a create waits to learn that sampling works.
const PATIENCE: Duration = Duration::from_secs(2);

/// An amount, and the values of at least those fields that the query uses.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Sample {
    pub(crate) amount: u64,
    pub(crate) fields: Vec<(&'static str, Datum)>,
}

impl Sample {
    pub(crate) fn of(amount: u64) -> Self {
        Self {
            amount,
            fields: Vec::new(),
        }
    }

    pub(crate) fn text(mut self, field: &'static str, value: impl Into<String>) -> Self {
        self.fields.push((field, Datum::Text(value.into())));
        self
    }

    pub(crate) fn number(mut self, field: &'static str, value: u64) -> Self {
        self.fields.push((field, Datum::Number(value)));
        self
    }

    pub(crate) fn field(&self, field: &Field) -> Option<Datum> {
        self.fields
            .iter()
            .find(|it| it.0 == field.name)
            .map(|it| it.1.clone())
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum SampleError {
    #[error("cannot read {0}: {1}")]
    Read(PathBuf, io::Error),
    #[error("{0} is not in the form that Linux writes")]
    Form(PathBuf),
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    /// This host does not keep what the query asks for.
    #[error("{0}")]
    Unsupported(&'static str),
}

/// The samples, or `None` if there is no earlier snapshot to compare with yet.
pub(crate) type Sampled = Result<Option<Vec<Sample>>, SampleError>;

/// The files of a host at one moment, and what is asked of them.
#[derive(Clone, Copy)]
pub(crate) struct Snapshot<'a> {
    /// `/` on a real host.
    pub(crate) root: &'a Path,
    pub(crate) time: Instant,
    pub(crate) query: &'a Query,
    pub(crate) previous_tick: Option<TickTiming>,
}

impl Snapshot<'_> {
    pub(crate) fn path(self, path: impl AsRef<Path>) -> PathBuf {
        self.root
            .join(path.as_ref().strip_prefix("/").unwrap_or(path.as_ref()))
    }

    pub(crate) fn read(self, path: &str) -> Result<Vec<u8>, SampleError> {
        fs::read(self.path(path)).map_err(|error| SampleError::Read(self.path(path), error))
    }

    pub(crate) fn parse<T>(
        self,
        path: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<T, SampleError> {
        parse(&String::from_utf8_lossy(&self.read(path)?))
            .ok_or_else(|| SampleError::Form(self.path(path)))
    }
}

pub(crate) trait Sampler: Send {
    fn sample(&mut self, now: Snapshot<'_>) -> Sampled;

    /// How many things the latest samples had to leave out.
    fn skipped(&self) -> u64 {
        0
    }
}

impl<F: FnMut(Snapshot<'_>) -> Sampled + Send> Sampler for F {
    fn sample(&mut self, now: Snapshot<'_>) -> Sampled {
        self(now)
    }
}

type Answer = Result<Option<Gathered>, SampleError>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    OnTime,
    /// The thread is still at work on a second that has passed.
    Late,
    /// It is reading again, but its counters began to run in the late second.
    Restarting,
}

pub(crate) struct SampledMeter {
    requests: Sender<Option<TickTiming>>,
    answers: Receiver<Answer>,
    progress: Progress,
}

impl SampledMeter {
    /// Samples once, which shows that it works and gives counters their starting point.
    pub(crate) fn start(
        mut sampler: Box<dyn Sampler>,
        query: Query,
        hostname: String,
    ) -> Result<Self, SampleError> {
        let ((requests, requested), (answer, answers)) = (bounded(1), bounded(1));
        let work = move || {
            for previous_tick in [None].into_iter().chain(requested) {
                let now = Snapshot {
                    root: Path::new("/"),
                    time: Instant::now(),
                    query: &query,
                    previous_tick,
                };
                let gathered = sampler
                    .sample(now)
                    .map(|samples| Some(gather(&samples?, sampler.skipped(), &query, &hostname)));
                if answer.send(gathered).is_err() {
                    return;
                }
            }
        };
        thread::Builder::new()
            .name("calor-sample".into())
            .spawn(work)
            .map_err(SampleError::Thread)?;
        let progress = answers
            .recv_timeout(PATIENCE)
            .ok()
            .transpose()?
            .map_or(Progress::Late, |_| Progress::OnTime);
        Ok(Self {
            requests,
            answers,
            progress,
        })
    }
}

impl Meter for SampledMeter {
    fn begin(&mut self, previous_tick: Option<TickTiming>) {
        // A late answer belongs to no one second.
        if self.progress == Progress::Late && self.answers.try_recv().is_ok() {
            self.progress = Progress::Restarting;
        }
        if self.progress != Progress::Late {
            let _ = self.requests.try_send(previous_tick);
        }
    }

    fn read(&mut self, moment: Moment) -> Result<Option<Gathered>, ReadError> {
        if self.progress == Progress::Late {
            return Ok(None);
        }
        let answer = self.answers.recv_deadline(moment.deadline).ok();
        let usable = self.progress == Progress::OnTime;
        self.progress = if answer.is_some() {
            Progress::OnTime
        } else {
            Progress::Late
        };
        Ok(answer.filter(|_| usable).transpose()?.flatten())
    }
}

fn gather(samples: &[Sample], dropped: u64, query: &Query, hostname: &str) -> Gathered {
    let Query {
        predicate,
        decomposition,
        ..
    } = query;
    let mut gathered = Gathered {
        dropped,
        ..Gathered::default()
    };
    for sample in samples {
        // The hostname is the only field that a sample does not carry.
        let lookup = |field: &Field| {
            sample
                .field(field)
                .unwrap_or_else(|| Datum::Text(hostname.into()))
        };
        if !query.admits(|field| sample.field(field)) || !predicate.matches(&lookup) {
            continue;
        }
        let key = match decomposition.discrete().map(lookup) {
            Some(Datum::Text(key)) => key,
            _ => String::new(),
        };
        let bucket = match (decomposition.scale(), decomposition.numeric().map(lookup)) {
            (Some(scale), Some(Datum::Number(number))) => scale.bucket(number),
            _ => 0,
        };
        gathered.tally.add(&key, bucket, sample.amount);
        gathered.events += 1;
    }
    gathered
}

#[cfg(test)]
pub(crate) mod tests;
