//! Follows an instrumentation: each slot once and in order, through outages and restarts.

use super::lease::{IDLE_MAX, Lease};
use crate::api::{Client, Instrumentation, Point, Series};
use crate::failure::{Failure, Result};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

/// How many seconds before a slot ends it is asked for. The server waits up to five.
const LEAD: u64 = 3;
/// The most slots fetched at once when catching up.
const BATCH: u64 = 120;
const PAUSE: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(20);

pub(super) enum News {
    /// From before the watching began.
    Earlier(Point),
    Value(Point),
    /// The server does not answer, and why.
    Lost(String),
    Back,
}

pub(super) struct Feed {
    client: Client,
    lease: Arc<Lease>,
}

/// How far the following has got.
struct Progress {
    /// The start of the first slot that counts as news.
    first: u64,
    next: u64,
}

impl Feed {
    pub(super) fn new(client: &Client, lease: Arc<Lease>) -> Self {
        let client = client.with_patience(PATIENCE);
        Self { client, lease }
    }

    pub(super) fn instrumentation(&self) -> Instrumentation {
        self.lease.current()
    }

    /// Tells the news, after up to `earlier` slots of the past, until `tell` has had enough.
    pub(super) fn follow(
        self,
        earlier: u64,
        longest_outage: Option<Duration>,
        mut tell: impl FnMut(News) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let it = self.lease.current();
        // The slot in which it was created would look like a dip.
        let oldest = it.first_whole_slot();
        let present = self.client.now() - self.client.now() % it.granularity;
        let first = match self.lease.is_ours() {
            true => oldest,
            false => oldest.max(present.saturating_sub(it.granularity)),
        };
        let next = oldest.max(first.saturating_sub(earlier * it.granularity));
        let mut progress = Progress { first, next };
        // By the wall clock, which also runs while this machine sleeps.
        let (mut lost, mut heard) = (None::<Instant>, SystemTime::now());
        loop {
            let may_have_lapsed = lost.is_some() || heard.elapsed().is_ok_and(|it| it >= IDLE_MAX);
            let news = match self.step(&mut progress, may_have_lapsed) {
                Ok(news) => {
                    heard = SystemTime::now();
                    let back = lost.take().map(|_| News::Back);
                    back.into_iter().chain(news).collect()
                }
                Err(failure) if !failure.may_pass() => return Err(failure),
                Err(failure) => match lost {
                    None => {
                        lost = Some(Instant::now());
                        vec![News::Lost(failure.summary())]
                    }
                    Some(since) if longest_outage.is_some_and(|it| since.elapsed() > it) => {
                        return Err(failure);
                    }
                    Some(_) => Vec::new(),
                },
            };
            if news.is_empty() {
                sleep(PAUSE);
            }
            for news in news {
                if tell(news)?.is_break() {
                    return Ok(());
                }
            }
        }
    }

    /// The values that are due, if any.
    fn step(&self, progress: &mut Progress, may_have_lapsed: bool) -> Result<Vec<News>> {
        let it = self.lease.current();
        let (now, step) = (self.client.now(), it.granularity);
        let present = now - now % step;
        if progress.next > present + step + LEAD {
            // The server's clock was set back.
            (progress.first, progress.next) = (0, present);
        }
        let start = progress.next;
        let end = present.clamp(start + step, start + BATCH * step);
        let mut points = Vec::new();
        let fetched = match end <= now + LEAD {
            true => Series { start, end, step }.fetch(&self.client, &it, |point| {
                points.push(point);
                Ok(())
            }),
            false => Ok(()),
        };
        let fetched = match fetched {
            Err(failure) if failure.may_pass() => return Err(failure),
            fetched => fetched,
        };
        // Asked afterwards, to know that the values were its own. This also keeps it from idling.
        if !it.exists(&self.client)? {
            // One that was deleted under our eyes was deleted on purpose.
            return match may_have_lapsed && self.lease.renew()? {
                true => Ok(Vec::new()),
                false => Err(Failure::Other(format!(
                    "instrumentation {} is gone: it was deleted, or the server restarted",
                    it.id
                ))),
            };
        }
        match fetched {
            // Refused as being in the future, which it has just become.
            Err(_) if self.client.now() + LEAD < end => return Ok(Vec::new()),
            fetched => fetched?,
        }
        progress.next += step * points.len() as u64;
        let news = |point: Point| match point.start < progress.first {
            true => News::Earlier(point),
            false => News::Value(point),
        };
        Ok(points.into_iter().map(news).collect())
    }
}
