//! One host's readings of one question, made into whole slots.

use super::Sample;
use super::subject::key_field;
use calor_model::{MAX_SLOTS, OTHER, Scope, Tally, Value};
use std::cmp::Reverse;
use std::collections::HashMap;
use std::time::Instant;

/// The keys that have series of their own at a time. The rest go to [`OTHER`].
const MAX_KEYS: usize = 512;
/// For so many seconds, or one slot, a key that has gone quiet is written as zero and keeps its place.
const QUIET: u64 = 3600;
/// A host that starts within so many seconds of the creation has missed nothing.
const ATTACHING: u64 = 3;

struct Open {
    start: u64,
    tally: Tally,
    dropped: u64,
    /// The seconds that it has yet to be given.
    missing: u64,
}

/// A slot that has all its seconds.
pub(super) struct Whole {
    pub(super) start: u64,
    pub(super) value: Value,
    /// Events that may belong in the value but could not be counted.
    pub(super) dropped: u64,
}

pub(super) struct Track {
    pub(super) heard: Instant,
    /// Where the latest reading ended.
    through: u64,
    open: Option<Open>,
    /// When each last had an amount.
    keys: HashMap<Box<str>, u64>,
}

impl Track {
    pub(super) fn new() -> Self {
        Self {
            heard: Instant::now(),
            through: 0,
            open: None,
            keys: HashMap::new(),
        }
    }

    /// Gives the slots that a sample completes. One that lacks a second is left out, since it would
    /// pass for a dip.
    pub(super) fn add(&mut self, sample: &Sample) -> Vec<Whole> {
        self.heard = Instant::now();
        // A clock that was set far back is not waited for.
        if sample.end.saturating_add(QUIET) < self.through {
            *self = Self::new();
        }
        let start = sample
            .end
            .saturating_sub(sample.seconds.clamp(1, MAX_SLOTS));
        let previous = self.through;
        if sample.end <= previous {
            return Vec::new();
        }
        self.through = sample.end;
        let (instrumentation, value) = (&sample.instrumentation, &sample.reading.value);
        let dropped = sample.reading.dropped;
        let granularity = instrumentation.settings.granularity();
        let slot_of = |second: u64| second - second % granularity;
        let mut done = Vec::new();
        if instrumentation.query.metric.scope == Scope::Point {
            let slot = slot_of(sample.end - 1);
            done.extend((previous <= slot).then(|| Whole {
                start: slot,
                value: value.clone(),
                dropped,
            }));
        } else {
            let is_first = start < instrumentation.crtime / 1000 + ATTACHING;
            let seconds = if sample.reading.partial && !is_first {
                0
            } else {
                sample.end - start.max(previous)
            };
            for (index, second) in (sample.end - seconds..sample.end).enumerate() {
                let slot = slot_of(second);
                self.open.take_if(|it| it.start != slot);
                let open = self.open.get_or_insert_with(|| Open {
                    start: slot,
                    tally: Tally::default(),
                    dropped: 0,
                    missing: slot + granularity - if is_first { second } else { slot },
                });
                // After a stall, an even spread keeps the total and invents no spike.
                match seconds {
                    1 => open.tally.merge(value),
                    _ => open.tally.merge(&value.share(index as u64, seconds)),
                }
                open.dropped += dropped / seconds + u64::from((index as u64) < dropped % seconds);
                open.missing -= 1;
                done.extend(self.open.take_if(|it| it.missing == 0).map(|it| Whole {
                    start: slot,
                    value: it.tally.finish(),
                    dropped: it.dropped,
                }));
            }
        }
        for whole in &mut done {
            whole.value = self.with_own_keys(sample, whole.start, &whole.value);
        }
        done
    }

    /// The value with a row for each series that is to get a point. An empty row is a zero.
    fn with_own_keys(&mut self, sample: &Sample, slot: u64, value: &Value) -> Value {
        let (instrumentation, mut tally) = (&sample.instrumentation, Tally::default());
        let quiet = QUIET.max(instrumentation.settings.granularity());
        self.keys.retain(|_, last| *last + quiet >= slot);
        let mut rows = Vec::from_iter(value.rows());
        rows.sort_by_cached_key(|row| Reverse(row.total()));
        let is_keyed = key_field(&instrumentation.query).is_some();
        for row in rows {
            let key = match row.key {
                _ if !is_keyed => "",
                key if self.keys.len() < MAX_KEYS || self.keys.contains_key(key) => key,
                _ => OTHER,
            };
            match self.keys.get_mut(key) {
                Some(last) => *last = slot,
                None => _ = self.keys.insert(key.into(), slot),
            }
            tally.add_row(key, row.cells());
        }
        // A customer's work is on a few hosts of a fleet, and only those get series.
        if !is_keyed && instrumentation.id.customer.is_none() {
            tally.add_row("", []);
        }
        if instrumentation.query.metric.scope == Scope::Interval {
            self.keys.keys().for_each(|key| tally.add_row(key, []));
        }
        tally.finish()
    }
}
