//! One host's side: follows the roster, and publishes reports in order, one at a time.

mod measuring;
mod outbox;

pub use measuring::Probes;

use crate::broker::{Broker, CHANGED, REPORTS};
use crate::bucket::Snapshot;
use crate::wire::{self, Piece, Status};
use crate::{Trouble, lock, random};
use calor_model::{Catalogue, Report, Roster};
use futures_util::{FutureExt, StreamExt};
use measuring::Measuring;
use outbox::{Letter, Outbox};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tracing::warn;

/// How often the roster is read, in case word of a change was missed.
const POLLING: Duration = Duration::from_secs(10);
/// How often the status is sent unchanged, so that the stream always holds one; and how often a
/// probe that would not attach is tried again.
const REPEATING: Duration = Duration::from_secs(60);
const RETRYING: Duration = Duration::from_millis(500);

#[derive(Clone, Debug, PartialEq)]
pub struct AgentOptions {
    /// How long the probes stay attached while the broker acknowledges nothing.
    pub lease: Duration,
    /// The most bytes of reports that wait to be sent.
    pub buffer: usize,
}

pub struct Agent {
    broker: Broker,
    subject: String,
    lease: Duration,
    outbox: Mutex<Outbox>,
    added: Notify,
    last_acknowledged: Mutex<Instant>,
    /// Wakes the follower when the broker answers again.
    back: Notify,
    measuring: Mutex<Measuring>,
}

impl Agent {
    /// It runs until the process ends. The hostname has passed [`crate::check_hostname`].
    pub fn start(
        broker: Broker,
        hostname: &str,
        catalogue: Catalogue,
        probes: impl Probes,
        options: &AgentOptions,
    ) -> Arc<Self> {
        let agent = Arc::new(Self {
            broker,
            subject: format!("{REPORTS}{hostname}"),
            lease: options.lease,
            outbox: Mutex::new(Outbox::new(options.buffer)),
            added: Notify::new(),
            last_acknowledged: Mutex::new(Instant::now()),
            back: Notify::new(),
            measuring: Mutex::new(Measuring::new(probes, hostname.into(), catalogue)),
        });
        agent.broker.runtime.spawn(Arc::clone(&agent).send_all());
        agent
            .broker
            .runtime
            .spawn(Arc::clone(&agent).follow_roster());
        agent
    }

    /// Queues a report, and never waits.
    pub fn report(&self, report: &Report) {
        self.queue(wire::encode_report(report), true);
    }

    /// Whether the broker has all that was queued.
    pub fn is_flushed(&self) -> bool {
        lock(&self.outbox).oldest().is_none()
    }

    fn queue(&self, message: Vec<u8>, is_report: bool) {
        let mut outbox = lock(&self.outbox);
        let lost_before = outbox.lost_reports;
        outbox.add(message, is_report, Instant::now());
        if outbox.lost_reports != lost_before && (lost_before + 1).is_power_of_two() {
            warn!(
                "{} reports are lost so far: they were too old or too large to keep",
                outbox.lost_reports
            );
        }
        self.added.notify_one();
    }

    async fn send_all(self: Arc<Self>) {
        let (session, trouble) = (random(), Trouble::default());
        loop {
            let oldest = lock(&self.outbox).oldest();
            let Some(letter) = oldest else {
                self.added.notified().await;
                continue;
            };
            match self.send(session, &letter).await {
                Ok(()) => {
                    lock(&self.outbox).acknowledge(letter.sequence);
                    *lock(&self.last_acknowledged) = Instant::now();
                    if trouble.end("reports are being delivered again") {
                        self.back.notify_one();
                    }
                }
                Err(error) => {
                    trouble.note(format!(
                        "cannot deliver reports, and will keep trying: {error}"
                    ));
                    sleep(RETRYING).await;
                }
            }
        }
    }

    /// A message whose acknowledgement is lost is sent again, and the servers count it once.
    async fn send(&self, session: u64, letter: &Letter) -> Result<(), String> {
        for piece in Piece::split(
            session,
            letter.sequence,
            &letter.message,
            self.broker.client.max_payload(),
        ) {
            self.broker.check_connected()?;
            let stored = async {
                self.broker
                    .jetstream
                    .publish(self.subject.clone(), piece.encode().into())
                    .await?
                    .await
            };
            stored.await.map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    async fn follow_roster(self: Arc<Self>) {
        let Ok(mut changes) = self.broker.client.subscribe(CHANGED).await else {
            return;
        };
        let (mut known, trouble) = (Snapshot::default(), Trouble::default());
        let (mut told, mut repeated) = (None, Instant::now());
        loop {
            let mut pause = POLLING.min(self.lease / 4);
            match self.broker.read_roster(&known).await {
                // Until a server has made the index again, what was wanted still is.
                Ok(snapshot) => {
                    trouble.end("the roster can be read again");
                    known = snapshot.unwrap_or(known);
                }
                Err(error) => {
                    trouble.note(error);
                    pause = pause.min(2 * RETRYING);
                }
            }
            let repeat = repeated.elapsed() > REPEATING;
            let (agent, roster) = (Arc::clone(&self), known.roster.clone());
            let status = tokio::task::spawn_blocking(move || agent.follow(&roster, repeat))
                .await
                .ok();
            if let Some(new) = status.as_ref().filter(|_| repeat || status != told) {
                self.queue(wire::encode_status(new), false);
            }
            told = status;
            if repeat {
                repeated = Instant::now();
            }
            let _ = timeout(pause, async {
                tokio::select! { _ = changes.next() => {}, () = self.back.notified() => {} }
            })
            .await;
            while let Some(Some(_)) = changes.next().now_or_never() {}
        }
    }

    fn follow(&self, roster: &Roster, retry: bool) -> Status {
        let mut measuring = lock(&self.measuring);
        if lock(&self.last_acknowledged).elapsed() <= self.lease {
            measuring.follow(roster, retry);
        } else {
            if measuring.is_attached() {
                warn!(
                    "detaching all probes: nothing has been delivered for the lease of {:?}",
                    self.lease
                );
            }
            measuring.follow(&Roster::default(), false);
        }
        let status = measuring.status();
        Status {
            lease_seconds: self.lease.as_secs(),
            lost_reports: lock(&self.outbox).lost_reports,
            ..status
        }
    }
}
