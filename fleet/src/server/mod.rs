//! A server's side: shares the roster with the other servers, and feeds its aggregator from the stream.

mod hosts;
mod ingest;
mod stream;
mod summary;

use crate::broker::{BEATS, Broker, CHANGED};
use crate::bucket::Snapshot;
use crate::{Trouble, lock, random};
use calor_aggregator::{Aggregator, Entry, Error, Fleet, FleetStatus, Keeping, Store};
use calor_model::{Id, KernelCost, Metric, Refusal, Roster};
use futures_util::{FutureExt, StreamExt};
use hosts::Hosts;
use ingest::Ingest;
use serde::{Deserialize, Serialize};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};
use tracing::warn;

/// How long a create waits for the agents.
const ANSWERING: Duration = Duration::from_secs(3);
const POLLING: Duration = Duration::from_secs(5);

const FOREIGN: &str = "this server has instrumentations that are not this fleet's, and joining would delete \
    them with their values; start it with an empty data directory";

/// Ids only go up, so one that a roster has not reached is one that it has lost.
fn with_later_ids(found: &Roster, known: &Roster) -> Roster {
    let mut roster = found.clone();
    let is_later = |id: &Id| {
        found
            .last_numbers
            .get(&id.customer)
            .is_none_or(|&last| id.number > last)
    };
    roster.wanted.extend(
        known
            .wanted
            .clone()
            .into_iter()
            .filter(|it| is_later(&it.0)),
    );
    for (scope, &last) in &known.last_numbers {
        let number = roster.last_numbers.entry(scope.clone()).or_default();
        *number = last.max(*number);
    }
    roster
}

/// What each server publishes to the stream once a second. It moves the stream's clock on when no
/// agent does, and coming back, it shows its sender to be up to date.
#[derive(Serialize, Deserialize)]
struct Beat {
    server: u64,
    uptime_ms: u64,
    /// The seconds for which this server has had no request for each instrumentation.
    unused: Vec<(Id, u64)>,
}

pub struct Server {
    broker: Broker,
    replicas: Option<usize>,
    id: u64,
    started: Instant,
    metrics: Vec<Arc<Metric>>,
    store: Option<Arc<Store>>,
    aggregator: OnceLock<Arc<Aggregator>>,
    /// The roster that the aggregator mirrors. Held for the whole of reading or editing it.
    known: Mutex<Snapshot>,
    hosts: Mutex<Hosts>,
    counts: Mutex<FleetStatus>,
    trouble: Trouble,
    roster_trouble: Trouble,
    /// When our latest beat to come back was sent, and from when we know what others have used.
    own_beat: Mutex<Option<(Instant, Instant)>>,
}

impl Server {
    /// Joins the fleet, or founds it with what the data directory holds, and starts to read the
    /// stream. It waits for JetStream if need be, and then runs until the process ends.
    ///
    /// `replicas` is for a stream or bucket that has to be created: by default 3 in a cluster.
    pub fn start(
        broker: Broker,
        replicas: Option<usize>,
        metrics: Vec<Arc<Metric>>,
        keeping: Keeping,
    ) -> Result<(Arc<Self>, Arc<Aggregator>), String> {
        let server = Arc::new(Self {
            broker,
            replicas,
            id: random(),
            started: Instant::now(),
            metrics,
            store: keeping.store.clone(),
            aggregator: OnceLock::new(),
            known: Mutex::default(),
            hosts: Mutex::default(),
            counts: Mutex::default(),
            trouble: Trouble::default(),
            roster_trouble: Trouble::default(),
            own_beat: Mutex::default(),
        });
        let catalogue = summary::catalogue(&Hosts::default(), server.metrics.iter());
        let aggregator = Aggregator::start_in(Arc::clone(&server) as _, catalogue, keeping)
            .map_err(|error| error.to_string())?;
        server.aggregator.get_or_init(|| Arc::clone(&aggregator));
        server.join()?;
        let jobs: [(_, fn(&Self)); 3] = [
            ("calor-ingest", |it| Ingest::new(it, it.aggregator()).run()),
            ("calor-beat", Self::beat),
            ("calor-roster", Self::follow_roster),
        ];
        for (name, job) in jobs {
            let server = Arc::clone(&server);
            thread::Builder::new()
                .name(name.into())
                .spawn(move || job(&server))
                .map_err(|error| format!("cannot start a thread: {error}"))?;
        }
        Ok((server, aggregator))
    }

    /// Whether it has read all that was in the stream when it started.
    pub fn has_caught_up(&self) -> bool {
        lock(&self.own_beat).is_some()
    }

    fn aggregator(&self) -> &Aggregator {
        self.aggregator.wait()
    }

    fn create_assets(&self) -> Result<(), String> {
        self.broker.check_jetstream()?;
        let info = self.broker.client.server_info();
        let replicas = self
            .replicas
            .unwrap_or(if info.cluster.is_some() { 3 } else { 1 });
        self.broker.runtime.block_on(async {
            self.broker.create_stream(replicas).await?;
            self.broker.create_bucket(replicas).await
        })
    }

    fn join(&self) -> Result<(), String> {
        let own_fleet = self
            .store
            .as_ref()
            .map_or(Ok(None), |store| store.fleet())
            .map_err(|error| error.to_string())?;
        let (mut known, roster) = (lock(&self.known), self.aggregator().roster());
        *known =
            Snapshot::before_the_first(own_fleet.unwrap_or_else(|| format!("{:016x}", random())));
        known.roster = roster;
        let found = loop {
            match self.create_assets().and_then(|()| self.read(&known)) {
                Ok(found) => break found,
                Err(error) if error == FOREIGN => return Err(error),
                Err(error) => self.roster_trouble.note(format!(
                    "cannot join the fleet yet, and will keep trying: {error}"
                )),
            }
            thread::sleep(Duration::from_secs(1));
        };
        self.adopt(&mut known, found);
        Ok(())
    }

    /// The roster in the bucket. If that is new, or has lost what we know, it is given that first.
    fn read(&self, known: &Snapshot) -> Result<Snapshot, String> {
        self.broker.runtime.block_on(async {
            for _ in 0..5 {
                let mut found = self.broker.read_roster(known).await?.unwrap_or_default();
                let is_unused = found.roster.last_numbers.is_empty();
                if found.fleet != known.fleet && found.revision != 0 {
                    if known.roster.wanted.is_empty()
                        && (!is_unused || known.roster.last_numbers.is_empty())
                    {
                        return Ok(found);
                    } else if !is_unused {
                        return Err(FOREIGN.into());
                    }
                }
                let restored = with_later_ids(&found.roster, &known.roster);
                if restored == found.roster && found.fleet == known.fleet {
                    return Ok(found);
                }
                found.fleet.clone_from(&known.fleet);
                if let Some(written) = self.broker.write_roster(&found, restored).await? {
                    return Ok(written);
                }
            }
            Err("cannot replace the key index of the bucket; if it was deleted, purge it".into())
        })
    }

    fn adopt(&self, known: &mut Snapshot, found: Snapshot) {
        self.roster_trouble.end("the roster can be read again");
        if let Some(Err(error)) = self
            .store
            .as_ref()
            .map(|store| store.set_fleet(Some(&found.fleet)))
        {
            warn!("{error}");
        }
        self.aggregator().mirror(&found.roster);
        self.summarise(&lock(&self.hosts), self.aggregator());
        *known = found;
    }

    /// Reads the roster, and takes in any change. False if it cannot be read.
    fn refresh(&self) -> bool {
        let mut known = lock(&self.known);
        match self.read(&known) {
            Ok(found) if found.revision != known.revision || found.roster != known.roster => {
                self.adopt(&mut known, found)
            }
            Ok(_) => _ = self.roster_trouble.end("the roster can be read again"),
            Err(error) => {
                self.roster_trouble.note(error);
                return false;
            }
        }
        true
    }

    fn summarise(&self, hosts: &Hosts, aggregator: &Aggregator) {
        aggregator.set_catalogue(summary::catalogue(hosts, self.metrics.iter()));
        for entry in aggregator.list() {
            entry.set_sources(summary::sources(hosts, &entry.instrumentation()));
        }
    }

    fn follow_roster(&self) {
        let runtime = self.broker.runtime;
        let _entered = runtime.enter();
        let Ok(mut changes) = runtime.block_on(self.broker.client.subscribe(CHANGED)) else {
            return;
        };
        loop {
            self.refresh();
            let _ = runtime.block_on(tokio::time::timeout(POLLING, changes.next()));
            while let Some(Some(_)) = changes.next().now_or_never() {}
        }
    }

    fn beat(&self) {
        loop {
            let unused = self
                .aggregator()
                .list()
                .into_iter()
                .map(|entry| (entry.id.clone(), entry.unused_for().as_secs()));
            let beat = Beat {
                server: self.id,
                uptime_ms: self.started.elapsed().as_millis() as u64,
                unused: unused.collect(),
            };
            // One that is lost is made up for by the next, and the reader notices a long silence.
            if let (Ok(()), Ok(payload)) =
                (self.broker.check_connected(), serde_json::to_vec(&beat))
            {
                let _ = self
                    .broker
                    .runtime
                    .block_on(self.broker.client.publish(BEATS, payload.into()));
            }
            // Just after each second begins, when it is the stragglers' turn.
            thread::sleep(Duration::from_millis(
                (1050 - calor_aggregator::wall_clock().subsec_millis()).into(),
            ));
        }
    }
}

impl Fleet for Server {
    fn edit(&self, edit: &mut dyn FnMut(&mut Roster) -> Result<(), Error>) -> Result<(), Error> {
        let mut known = lock(&self.known);
        for attempt in 1..=20 {
            let found = self
                .read(&known)
                .map_err(|error| Refusal::Failed(format!("nothing was changed: {error}")))?;
            let mut roster = found.roster.clone();
            let edited = edit(&mut roster);
            if edited.is_err() || roster == found.roster {
                self.adopt(&mut known, found);
                return edited;
            }
            if let Some(written) = self
                .broker
                .runtime
                .block_on(self.broker.write_roster(&found, roster))
                .map_err(Refusal::Failed)?
            {
                self.adopt(&mut known, written);
                return Ok(());
            }
            thread::sleep(Duration::from_millis(random() % (10 * attempt)));
        }
        Err(Refusal::Failed(
            "other servers keep changing the fleet's instrumentations; try again".into(),
        )
        .into())
    }

    fn await_agents(&self, entry: &Entry) {
        let started = Instant::now();
        while started.elapsed() < ANSWERING
            && summary::is_awaited(&lock(&self.hosts), &entry.instrumentation())
        {
            thread::sleep(Duration::from_millis(10));
        }
        entry.set_sources(summary::sources(
            &lock(&self.hosts),
            &entry.instrumentation(),
        ));
    }

    fn is_current(&self) -> bool {
        lock(&self.own_beat).is_some_and(|(sent, trusted_from)| {
            sent.elapsed() < Duration::from_secs(2) && trusted_from <= Instant::now()
        })
    }

    fn cost(&self) -> KernelCost {
        summary::cost(&lock(&self.hosts))
    }

    fn status(&self) -> FleetStatus {
        let trouble = [&self.trouble, &self.roster_trouble]
            .into_iter()
            .find_map(|it| lock(&it.0).clone());
        let hosts = lock(&self.hosts)
            .all()
            .map(|(member, standing)| member.describe(standing))
            .collect();
        FleetStatus {
            trouble,
            hosts,
            ..lock(&self.counts).clone()
        }
    }
}
