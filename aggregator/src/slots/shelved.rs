//! Keeps account of which slots the disk has yet to get, and which only the disk has.

use super::{Slots, Track};
use crate::store::{Batch, Shelf};
use crate::{Interval, Slot, StoreError};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use tracing::warn;

/// Saved slots stay in memory for this many seconds, since they are what live charts ask for.
const RECENT: u64 = 120;

/// What is saved beside the slots, so that a later process can go on filling them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Resume {
    through: u64,
    tracks: BTreeMap<String, Track>,
}

pub(super) struct Shelved {
    shelf: Shelf,
    /// From this second on, the disk has nothing that memory lacks.
    memory_from: u64,
    /// The starts of the slots that have changed since they were saved.
    unsaved: BTreeSet<u64>,
    /// Unsaved slots that a step of the clock has left in the future.
    displaced: Vec<Slot>,
}

impl Shelved {
    pub(super) fn note_change(&mut self, start: u64) {
        self.unsaved.insert(start);
    }

    /// The disk's copy of a slot that is to be added to.
    pub(super) fn fetch(&self, start: u64) -> Result<Option<Slot>, StoreError> {
        if start >= self.memory_from {
            return Ok(None);
        }
        Ok(self
            .shelf
            .read(start..start + 1)
            .inspect_err(|error| warn!("{error}"))?
            .pop())
    }

    /// A slot leaves memory. True if the disk has it.
    pub(super) fn release(&mut self, start: u64, end: u64) -> bool {
        self.memory_from = self.memory_from.max(end);
        !self.unsaved.remove(&start)
    }

    /// The reports have left out a stretch, of which the disk may know from before a step back.
    pub(super) fn skip_to(&mut self, start: u64) {
        self.memory_from = self.memory_from.max(start);
    }

    /// The disk keeps the slots from `cut` on until their time comes again, as the step may well
    /// be the mistake.
    pub(super) fn displace(&mut self, cut: u64, future: impl IntoIterator<Item = Slot>) {
        self.memory_from = self.memory_from.min(cut);
        self.displaced.extend(
            future
                .into_iter()
                .filter(|slot| self.unsaved.remove(&slot.start)),
        );
    }
}

impl Slots {
    /// From now on the slots go to disk too. `resume` is what the shelf was last saved with.
    pub(crate) fn shelve(&mut self, shelf: Shelf, resume: Option<Resume>) {
        let reached = |it: &Resume| {
            it.tracks
                .values()
                .map(|track| track.through)
                .fold(it.through, u64::max)
        };
        let memory_from = resume
            .as_ref()
            .map_or(0, reached)
            .next_multiple_of(self.granularity);
        if let Some(resume) = resume {
            (self.through, self.tracks) = (resume.through, resume.tracks);
        }
        let starts = self
            .closed
            .iter()
            .map(|slot| slot.start)
            .chain(self.open.keys().copied());
        self.shelved = Some(Shelved {
            shelf,
            memory_from,
            unsaved: starts.collect(),
            displaced: Vec::new(),
        });
    }

    /// From now on the slots are only in memory, those that were read back from disk included.
    pub(crate) fn unshelve(&mut self, read_back: Vec<Slot>) {
        self.shelved = None;
        for slot in read_back {
            let next = self.closed.get(self.place_of(slot.start));
            if next.is_none_or(|it| it.start != slot.start) && !self.open.contains_key(&slot.start)
            {
                self.keep(slot);
            }
        }
    }

    pub(crate) fn shelf(&self) -> Option<&Shelf> {
        Some(&self.shelved.as_ref()?.shelf)
    }

    /// The part of an interval that has to be read from disk, if any.
    pub(crate) fn on_disk(
        &self,
        interval: Interval,
        retention: u64,
    ) -> Option<(Shelf, std::ops::Range<u64>)> {
        let shelved = self.shelved.as_ref()?;
        let part = interval.start.max(self.oldest_retained(retention))
            ..interval.end().min(shelved.memory_from);
        (!part.is_empty()).then(|| (shelved.shelf.clone(), part))
    }

    pub(crate) fn unsaved(&self) -> usize {
        self.shelved
            .as_ref()
            .map_or(0, |shelved| shelved.unsaved.len())
    }

    /// What the disk lacks. It counts as saved, unless [`Self::settle`] is told otherwise.
    pub(crate) fn take_unsaved(&mut self, retention: u64) -> Option<Batch> {
        let shelved = self.shelved.as_mut()?;
        let (shelf, unsaved) = (shelved.shelf.clone(), std::mem::take(&mut shelved.unsaved));
        let mut slots = std::mem::take(&mut shelved.displaced);
        slots.extend(
            unsaved
                .into_iter()
                .flat_map(|start| self.series(Interval { start, duration: 1 }).slots),
        );
        Some(Batch {
            shelf,
            slots,
            resume: Resume {
                through: self.through,
                tracks: self.tracks.clone(),
            },
            oldest_retained: self.oldest_retained(retention),
            retained_slots: retention.div_ceil(self.granularity) + 1,
        })
    }

    /// Once a batch is saved, memory can let go of all but the recent slots.
    pub(crate) fn settle(&mut self, batch: &Batch, saved: bool) {
        let recent = self.oldest_retained(RECENT);
        let Some(shelved) = &mut self.shelved else {
            return;
        };
        if !saved {
            return shelved
                .unsaved
                .extend(batch.slots.iter().map(|slot| slot.start));
        }
        shelved.memory_from = shelved.memory_from.max(recent);
        self.closed.retain(|slot| {
            let stays = slot.start >= recent || shelved.unsaved.contains(&slot.start);
            self.bytes -= if stays { 0 } else { slot.bytes() };
            stays
        });
    }
}
