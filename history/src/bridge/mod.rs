//! Writes what hosts report into history: archived instrumentations, and CloudHealth's hourly figures.
//!
//! Reports only join a queue, so a slow disk never holds up the live values.

mod archiver;
mod family;
mod recorder;
mod slot;
mod subject;
mod track;

pub use recorder::Recording;
pub use subject::{HOST_TYPE, POLICY_TAG, Subject, family_of};

use crate::{History, lock};
use archiver::Archiver;
use calor_model::{Id, Instrumentation, Reading, Report};
use recorder::Recorder;
use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, Thread};
use std::time::Duration;
use tracing::warn;

const ROUND: Duration = Duration::from_secs(5);
const QUEUE_BYTES: usize = 32 << 20;

/// One reading, and the time that it covers.
struct Sample {
    instrumentation: Arc<Instrumentation>,
    host: Arc<str>,
    end: u64,
    seconds: u64,
    reading: Reading,
}

#[derive(Default)]
struct Queue {
    samples: Vec<Sample>,
    bytes: usize,
}

pub struct Bridge {
    history: Arc<History>,
    queue: Mutex<Queue>,
    archiver: Mutex<Archiver>,
    recorder: Mutex<Recorder>,
    /// Why the latest values of an instrumentation were not all written.
    troubles: Mutex<HashMap<Id, String>>,
    lost: AtomicU64,
    worker: OnceLock<Thread>,
}

impl Bridge {
    /// Its thread ends soon after the last handle is dropped.
    pub fn start(history: Arc<History>) -> std::io::Result<Arc<Self>> {
        let bridge = Arc::new(Self {
            history,
            queue: Mutex::default(),
            archiver: Mutex::default(),
            recorder: Mutex::default(),
            troubles: Mutex::default(),
            lost: AtomicU64::new(0),
            worker: OnceLock::new(),
        });
        let weak = Arc::downgrade(&bridge);
        let work = move || {
            while weak.upgrade().map(|bridge| bridge.flush()).is_some() {
                thread::park_timeout(ROUND);
            }
        };
        let handle = thread::Builder::new()
            .name("calor-bridge".into())
            .spawn(work)?;
        bridge.worker.get_or_init(|| handle.thread().clone());
        Ok(bridge)
    }

    pub fn history(&self) -> &Arc<History> {
        &self.history
    }

    pub fn set_recording(&self, recording: Recording) {
        lock(&self.recorder).recording = recording;
    }

    /// Takes what it needs of one host's report. One that is `replayed` may have come before.
    pub fn take(
        &self,
        host: &str,
        replayed: bool,
        report: &Report,
        readings: &[(Arc<Instrumentation>, &Reading)],
    ) {
        if !replayed {
            lock(&self.recorder).take(host, report.end, readings);
        }
        let (mut shared_host, mut queue) = (None, lock(&self.queue));
        for (instrumentation, reading) in readings
            .iter()
            .filter(|it| it.0.settings.archive_policy().is_some())
        {
            if queue.bytes >= QUEUE_BYTES {
                self.lose(
                    &instrumentation.id,
                    1,
                    "history is not written as fast as values arrive",
                );
                continue;
            }
            queue.bytes += size_of::<Sample>() + reading.value.bytes();
            queue.samples.push(Sample {
                instrumentation: Arc::clone(instrumentation),
                host: Arc::clone(shared_host.get_or_insert_with(|| host.into())),
                end: report.end,
                seconds: report.seconds,
                reading: Reading::clone(reading),
            });
        }
        if queue.bytes >= QUEUE_BYTES / 4 {
            drop(queue);
            // A replay comes as fast as it is read, and nobody is waiting for its values.
            if replayed {
                self.flush();
            } else {
                self.worker.get().inspect(|thread| thread.unpark());
            }
        }
    }

    /// Writes all that it has taken.
    pub fn flush(&self) {
        let mut archiver = lock(&self.archiver);
        let samples = std::mem::take(&mut *lock(&self.queue)).samples;
        let mut outcomes = HashMap::new();
        archiver.archive(&self.history, samples, &mut |id, outcome| {
            if let Err((count, error)) = &outcome {
                self.lose(id, *count, &error.to_string());
            }
            *outcomes.entry(id.clone()).or_insert(true) &= outcome.is_ok();
        });
        lock(&self.troubles).retain(|id, _| outcomes.get(id) != Some(&true));
        let hours = lock(&self.recorder).take_hours();
        if let Err(error) = recorder::write(&self.history, &hours)
            && self.lost.fetch_add(hours.len() as u64, Ordering::Relaxed) == 0
        {
            warn!("cannot record the hosts' hourly figures: {error}");
        }
    }

    fn lose(&self, id: &Id, values: u64, why: &str) {
        self.lost.fetch_add(values, Ordering::Relaxed);
        if lock(&self.troubles)
            .insert(id.clone(), why.into())
            .is_none()
        {
            warn!("values of instrumentation {id} are not being archived: {why}");
        }
    }

    /// Why an instrumentation's latest values were not all written, if they were not.
    pub fn trouble(&self, id: &Id) -> Option<String> {
        lock(&self.troubles).get(id).cloned()
    }

    /// How many values could not be written since the start of the process.
    pub fn lost_values(&self) -> u64 {
        self.lost.load(Ordering::Relaxed)
    }
}

#[cfg(test)]
mod tests;
