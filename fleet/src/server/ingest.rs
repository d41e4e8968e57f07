//! The thread that reads the stream and hands its reports to the aggregator.

use super::hosts::Heard;
use super::stream::{Delivery, Reader};
use super::{Beat, Server};
use crate::broker::REPORTS;
use crate::lock;
use calor_aggregator::{Aggregator, Origin};
use calor_model::{Id, Report};
use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};
use tracing::warn;

/// How many seconds a slot waits for hosts that seem to be reporting.
const STRAGGLERS: u64 = 2;
/// A clock that goes back by more seconds than this has been set, and is not waited for.
const MAX_DRIFT: u64 = 60;
/// After an outage the other servers may take this long to say what they have used.
const RECOVERY: Duration = Duration::from_secs(15);

pub(super) struct Ingest<'a> {
    server: &'a Server,
    aggregator: &'a Aggregator,
    /// Reports are no longer awaited for the time before this second.
    through: u64,
    /// For each later second, how many hosts have reported up to it.
    arrived: BTreeMap<u64, usize>,
    live_hosts: usize,
    /// Ids for which the roster has been read since the last beat.
    looked_up: HashSet<Id>,
    /// Until our own first beat comes back.
    replaying: bool,
    /// The stream's time at the latest beat, in seconds.
    clock: u64,
}

impl<'a> Ingest<'a> {
    pub(super) fn new(server: &'a Server, aggregator: &'a Aggregator) -> Self {
        Self {
            server,
            aggregator,
            through: 0,
            arrived: BTreeMap::new(),
            live_hosts: 0,
            looked_up: HashSet::new(),
            replaying: true,
            clock: 0,
        }
    }

    pub(super) fn run(mut self) {
        let (broker, mut reader) = (&self.server.broker, Reader::default());
        loop {
            match broker.runtime.block_on(reader.next(broker)) {
                Ok(delivery) => self.take(&delivery),
                Err(error) => {
                    self.server.trouble.note(error);
                    std::thread::sleep(Duration::from_millis(250));
                    // The broker may have come back empty. If it is still away, that is noted above.
                    let _ = self.server.create_assets();
                }
            }
        }
    }

    fn take(
        &mut self,
        Delivery {
            message,
            time_ms,
            is_at_edge,
        }: &Delivery,
    ) {
        let heard = match message.subject.strip_prefix(REPORTS) {
            Some(host) => lock(&self.server.hosts).hear(host, &message.payload, *time_ms),
            None => serde_json::from_slice(&message.payload)
                .map_or(Heard::Malformed, |beat| self.beat(beat, *time_ms)),
        };
        let mut counts = lock(&self.server.counts);
        counts.messages += 1;
        counts.bytes += message.payload.len() as u64;
        let (count, what) = match heard {
            Heard::Report(_) if *is_at_edge => return,
            Heard::Report(report) => {
                drop(counts);
                return self.report(&message.subject[REPORTS.len()..], &report, time_ms / 1000);
            }
            Heard::Noted => return,
            Heard::Repeated => return counts.repeated += 1,
            Heard::Untimely => (
                &mut counts.untimely,
                "a report whose clock is far from the broker's",
            ),
            Heard::Malformed => (
                &mut counts.malformed,
                "a message that is malformed, or from a newer agent",
            ),
        };
        *count += 1;
        if count.is_power_of_two() {
            warn!(
                "dropped {what}, on {} ({count} so far)",
                calor_model::quoted(&message.subject)
            );
        }
    }

    fn report(&mut self, host: &str, report: &Report, now: u64) {
        // An agent can learn of a new instrumentation before we do.
        let is_new = |id: &&Id| {
            self.aggregator.is_ahead(id)
                && self.looked_up.len() < 16
                && self.looked_up.insert((*id).clone())
        };
        if report
            .readings
            .iter()
            .map(|reading| &reading.id)
            .filter(is_new)
            .count()
            != 0
        {
            // The stream keeps, and a report that is passed over does not come again.
            while !self.server.refresh() {
                std::thread::sleep(Duration::from_millis(250));
            }
        }
        let live_since = lock(&self.server.hosts).live_since(host);
        self.aggregator.record_from(
            Origin {
                host,
                live_since,
                replayed: self.replaying,
            },
            report,
        );
        // A host that has only just come is not among the live ones, and cannot stand in for one.
        if live_since.is_some() && report.end > self.through && report.end <= now + 1 {
            let arrived = self.arrived.entry(report.end).or_default();
            *arrived += 1;
            if *arrived >= self.live_hosts {
                self.advance(report.end);
            }
        }
    }

    fn beat(&mut self, beat: Beat, now_ms: u64) -> Heard {
        let is_own = beat.server == self.server.id;
        self.replaying &= !is_own;
        self.review_hosts(now_ms);
        self.looked_up.clear();
        self.follow_clock(now_ms / 1000);
        if is_own {
            self.note_own_beat(self.server.started + Duration::from_millis(beat.uptime_ms));
        } else if !self.replaying {
            self.note_use_elsewhere(&BTreeMap::from_iter(beat.unused));
        }
        Heard::Noted
    }

    fn review_hosts(&mut self, now_ms: u64) {
        let mut hosts = lock(&self.server.hosts);
        if hosts.review(now_ms) {
            self.server.summarise(&hosts, self.aggregator);
        }
        self.live_hosts = hosts.all().filter(|it| it.1.live).count();
        hosts.is_news = !self.replaying;
    }

    fn follow_clock(&mut self, now: u64) {
        let has_stepped_back = std::mem::replace(&mut self.clock, now) > now + MAX_DRIFT;
        if has_stepped_back {
            self.through = 0;
        }
        // What was saved may be from before a step that the stream no longer shows.
        if has_stepped_back || !self.replaying {
            self.aggregator.rewind(now, MAX_DRIFT);
        }
        self.advance(self.through.max(now.saturating_sub(STRAGGLERS)));
    }

    fn note_own_beat(&self, sent: Instant) {
        let recovered = self.server.trouble.end("the stream is being read again");
        let mut heard = lock(&self.server.own_beat);
        let trusted_from = match *heard {
            None => sent,
            Some(_) if recovered => Instant::now() + RECOVERY,
            Some((_, trusted_from)) => trusted_from,
        };
        *heard = Some((sent, trusted_from));
    }

    /// `unused` has the seconds for which another server has not been asked about each.
    fn note_use_elsewhere(&self, unused: &BTreeMap<Id, u64>) {
        for entry in self.aggregator.list() {
            if let Some(&seconds) = unused.get(&entry.id) {
                entry.note_use_elsewhere(Duration::from_secs(seconds));
            }
        }
    }

    fn advance(&mut self, through: u64) {
        self.through = through;
        self.arrived = self.arrived.split_off(&(through + 1));
        self.aggregator.advance(through);
    }
}
