//! Finished values, as requests get them.

use crate::Interval;
use calor_model::{Scope, Tally, Value};

/// What was measured from `start` for one granularity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot {
    pub start: u64,
    pub value: Value,
    pub dropped: u64,
    /// How many hosts reported all of it, on time.
    pub reporting: u32,
    /// How many should have.
    pub expected: u32,
}

impl Slot {
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + self.value.bytes()
    }
}

/// The slots of an interval, shared out of the store so that no lock is held while they are used.
#[derive(Clone, Debug)]
pub struct Series {
    pub interval: Interval,
    pub granularity: u64,
    pub scope: Scope,
    /// Ascending; slots of which nothing is known are missing.
    pub slots: Vec<Slot>,
}

impl Series {
    /// The part within an interval of whole slots.
    pub fn part(&self, interval: Interval) -> Self {
        let from = self
            .slots
            .partition_point(|slot| slot.start < interval.start);
        let to = self
            .slots
            .partition_point(|slot| slot.start < interval.end());
        Self {
            interval,
            slots: self.slots[from..to].to_vec(),
            ..*self
        }
    }

    /// How many slots the interval has room for.
    pub fn width(&self) -> u64 {
        self.interval.duration / self.granularity
    }

    /// The sum of the slots; for a point metric, the first that has data.
    pub fn value(&self) -> Value {
        match (self.slots.first(), self.scope) {
            (Some(first), Scope::Point) => first.value.clone(),
            _ => self.sum(),
        }
    }

    /// All the slots together, whatever the metric.
    pub fn sum(&self) -> Value {
        if let [only] = self.slots.as_slice() {
            return only.value.clone();
        }
        let mut tally = Tally::default();
        self.slots.iter().for_each(|slot| tally.merge(&slot.value));
        tally.finish()
    }

    pub fn dropped(&self) -> u64 {
        self.slots
            .iter()
            .fold(0, |sum, slot| sum.saturating_add(slot.dropped))
    }

    /// The most hosts that any one slot expected; `None` without slots.
    pub fn nsources(&self) -> Option<u32> {
        self.slots.iter().map(|slot| slot.expected).max()
    }

    /// The fewest hosts that reported any one slot.
    pub fn minreporting(&self) -> u32 {
        let gapless = self.slots.len() as u64 == self.width();
        self.slots
            .iter()
            .map(|slot| slot.reporting)
            .min()
            .filter(|_| gapless)
            .unwrap_or(0)
    }

    /// The most hosts that reported any one slot.
    pub fn maxreporting(&self) -> u32 {
        self.slots
            .iter()
            .map(|slot| slot.reporting)
            .max()
            .unwrap_or(0)
    }

    /// The memory of the packed values, as a measure of the work that they are.
    pub fn bytes(&self) -> usize {
        self.slots.iter().map(Slot::bytes).sum()
    }
}
