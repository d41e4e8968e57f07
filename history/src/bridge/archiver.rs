//! Turns the readings that have come into whole slots, and writes those in batches.

use super::Sample;
use super::family::Family;
use super::slot::{Outcome, Slot};
use super::track::{Track, Whole};
use crate::{Error, History, MAX_BATCH_POINTS};
use calor_model::{Customer, Id, Instrumentation, Tally};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

/// A slot is a week at most, and every second of it has a reading.
const FORGOTTEN: Duration = Duration::from_secs(3600);

/// By customer, family and host. Two instrumentations that ask the same share a track, on which
/// the older comes first; so no second counts twice.
type TrackKey = (Option<Customer>, Arc<str>, Arc<str>);

#[derive(Default)]
pub(super) struct Archiver {
    tracks: HashMap<TrackKey, Track>,
}

impl Archiver {
    pub(super) fn archive(
        &mut self,
        history: &History,
        samples: Vec<Sample>,
        tell: &mut dyn FnMut(&Id, Outcome),
    ) {
        let mut families: HashMap<*const Instrumentation, Arc<Family>> = HashMap::new();
        let mut waiting: BTreeMap<Option<Customer>, (Vec<Slot>, usize)> = BTreeMap::new();
        for sample in &samples {
            let (instrumentation, customer) =
                (&sample.instrumentation, &sample.instrumentation.id.customer);
            let family = families
                .entry(Arc::as_ptr(instrumentation))
                .or_insert_with(|| Arc::new(Family::of(instrumentation)));
            let key = (
                customer.clone(),
                Arc::clone(&family.name),
                Arc::clone(&sample.host),
            );
            let track = self.tracks.entry(key).or_insert_with(Track::new);
            for Whole {
                start,
                value,
                dropped,
            } in track.add(sample)
            {
                let (slots, points) = waiting.entry(customer.clone()).or_default();
                let missing = (dropped != 0).then(|| {
                    let mut tally = Tally::default();
                    tally.add("", 0, dropped);
                    (Arc::new(family.of_dropped()), tally.finish())
                });
                for (family, value) in [(Arc::clone(family), value)].into_iter().chain(missing) {
                    *points += value.rows().count() * family.series_names.len();
                    let host = Arc::clone(&sample.host);
                    slots.push(Slot {
                        family,
                        host,
                        start,
                        value,
                    });
                }
                if *points >= MAX_BATCH_POINTS / 4 {
                    write(history, customer.as_ref(), &std::mem::take(slots), tell);
                    *points = 0;
                }
            }
        }
        for (customer, (slots, _)) in &waiting {
            write(history, customer.as_ref(), slots, tell);
        }
        self.tracks
            .retain(|_, track| track.heard.elapsed() < FORGOTTEN);
    }
}

fn write(
    history: &History,
    customer: Option<&Customer>,
    slots: &[Slot],
    tell: &mut dyn FnMut(&Id, Outcome),
) {
    let outcomes = history.change(customer, |change| {
        slots
            .iter()
            .map(|slot| slot.write(change))
            .collect::<Result<Vec<_>, Error>>()
    });
    for (index, slot) in slots.iter().enumerate() {
        let outcome = match &outcomes {
            Ok(outcomes) => outcomes[index].clone(),
            Err(error) => Err((slot.value.rows().count() as u64, error.clone())),
        };
        tell(&slot.family.instrumentation.id, outcome);
    }
}
