//! Metrics that are read from files once a second, and filtered and decomposed here.

use crate::kernel::Phase;
use crate::meter::{Gathered, Meter, ReadError};
use calor_model::{Datum, Field, Query};
use std::path::{Path, PathBuf};
use std::time::Instant;
use std::{fs, io};

/// An amount, and the values of its fields.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Sample {
    pub(crate) amount: u64,
    pub(crate) fields: Vec<(&'static str, Datum)>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum SampleError {
    #[error("cannot read {0}: {1}")]
    Read(PathBuf, io::Error),
    #[error("{0} is not in the form that Linux writes")]
    Form(PathBuf),
}

/// The files of a host, at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Snapshot<'a> {
    /// `/` on a real host.
    pub(crate) root: &'a Path,
    pub(crate) time: Instant,
}

impl Snapshot<'_> {
    /// Reads a file below the root and parses it.
    pub(crate) fn parse<T>(
        self,
        path: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<T, SampleError> {
        let path = self.root.join(path);
        match fs::read(&path) {
            Ok(bytes) => parse(&String::from_utf8_lossy(&bytes)).ok_or(SampleError::Form(path)),
            Err(error) => Err(SampleError::Read(path, error)),
        }
    }
}

pub(crate) trait Sampler: Send {
    /// The samples, or `None` if there is no earlier snapshot to compare with yet.
    fn sample(&mut self, now: Snapshot<'_>) -> Result<Option<Vec<Sample>>, SampleError>;
}

pub(crate) struct SampledMeter {
    sampler: Box<dyn Sampler>,
    query: Query,
    hostname: String,
}

impl SampledMeter {
    /// Samples once, which shows that it works and gives counters their starting point.
    pub(crate) fn start(
        mut sampler: Box<dyn Sampler>,
        query: Query,
        hostname: String,
    ) -> Result<Self, SampleError> {
        sampler.sample(this_host())?;
        Ok(Self {
            sampler,
            query,
            hostname,
        })
    }
}

fn this_host() -> Snapshot<'static> {
    Snapshot {
        root: Path::new("/"),
        time: Instant::now(),
    }
}

impl Meter for SampledMeter {
    fn read(&mut self, _: Option<Phase>) -> Result<Option<Gathered>, ReadError> {
        let Some(samples) = self.sampler.sample(this_host())? else {
            return Ok(None);
        };
        let Query {
            predicate,
            decomposition,
            ..
        } = &self.query;
        let mut gathered = Gathered::default();
        for sample in samples {
            // The hostname is the only field that a sample does not carry.
            let lookup = |field: &Field| match sample.fields.iter().find(|it| it.0 == field.name) {
                Some((_, datum)) => datum.clone(),
                None => Datum::Text(self.hostname.clone()),
            };
            if !predicate.matches(&lookup) {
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
        Ok(Some(gathered))
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use std::time::Duration;

    /// A host whose files and clock a test sets.
    pub(crate) struct FakeHost {
        root: tempfile::TempDir,
        time: Instant,
    }

    impl FakeHost {
        pub(crate) fn new() -> Self {
            Self {
                root: tempfile::tempdir().unwrap(),
                time: Instant::now(),
            }
        }

        pub(crate) fn write(&mut self, path: &str, text: &str) -> &mut Self {
            let path = self.root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            self
        }

        /// Samples a second after the previous time, as pairs of field values and amount.
        pub(crate) fn sample(&mut self, sampler: &mut dyn Sampler) -> Option<Vec<(String, u64)>> {
            self.time += Duration::from_secs(1);
            let samples = sampler.sample(Snapshot {
                root: self.root.path(),
                time: self.time,
            });
            let shown = |sample: Sample| {
                let values = sample.fields.into_iter().map(|(_, datum)| match datum {
                    Datum::Text(text) => text,
                    Datum::Number(number) => number.to_string(),
                });
                (values.collect::<Vec<_>>().join(" "), sample.amount)
            };
            Some(samples.unwrap()?.into_iter().map(shown).collect())
        }
    }
}
