//! Turns whole slots into points, and gives new series their host's resource and their metrics.

use super::Sample;
use super::subject::{HOST_TYPE, POLICY_TAG, Subject, family_of};
use super::track::Track;
use crate::metrics::hashed_uuid;
use crate::{
    Attribute, Change, Creator, Datum, Error, History, MAX_BATCH_POINTS, Metric, Origin, Resource,
    SECOND, SeriesId, Time, now, resource_id,
};
use calor_model::{Bands, Customer, Distribution, HOSTNAME, Id, Instrumentation, Row, Value};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

/// A slot is a week at most, and every second of it has a reading.
const FORGOTTEN: Duration = Duration::from_secs(3600);

/// How writing an instrumentation's slot went. A failure comes with the number of values lost.
pub(super) type Outcome = Result<(), (u64, Error)>;

/// What is the same for all slots of an instrumentation.
struct Family {
    instrumentation: Arc<Instrumentation>,
    name: Arc<str>,
    subject: Subject,
    /// For each part.
    series_names: Vec<String>,
}

struct Slot {
    family: Arc<Family>,
    host: Arc<str>,
    start: u64,
    value: Value,
}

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
            for (start, value) in self
                .tracks
                .entry(key)
                .or_insert_with(Track::new)
                .add(sample)
            {
                let (slots, points) = waiting.entry(customer.clone()).or_default();
                *points += value.rows().count() * family.series_names.len();
                slots.push(Slot {
                    family: Arc::clone(family),
                    host: Arc::clone(&sample.host),
                    start,
                    value,
                });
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

impl Family {
    fn of(instrumentation: &Arc<Instrumentation>) -> Self {
        let (name, subject) = (family_of(instrumentation), Subject::of(instrumentation));
        Self {
            instrumentation: Arc::clone(instrumentation),
            series_names: Vec::from_iter(
                subject
                    .parts()
                    .iter()
                    .map(|part| Subject::series_name(&name, part)),
            ),
            name: name.into(),
            subject,
        }
    }

    /// For each part, as far as there are any: a distribution of nothing has only its count.
    fn numbers(&self, row: Row<'_>) -> Vec<f64> {
        let query = &self.instrumentation.query;
        let mut numbers = vec![row.total() as f64 / 10f64.powi(query.metric.decimals as i32)];
        if let Some(scale) = query.decomposition.scale() {
            let mut distribution = Distribution::default();
            distribution.extend(row.cells());
            let bands = Bands::of(&distribution, scale);
            let percentiles = [0.5, 0.9, 0.99].map(|fraction| bands.percentile(fraction));
            let max = distribution
                .cells()
                .last()
                .map(|top| scale.bounds(top.0).1 as f64);
            // A bucket is a hundredth wide at best, and further digits would only take room.
            let rounded = |it: f64| {
                if it < 100.0 {
                    (it * 100.0).round() / 100.0
                } else {
                    it.round()
                }
            };
            let rest = [bands.mean()].into_iter().chain(percentiles).chain([max]);
            numbers.extend(rest.map_while(|it| Some(rounded(it?).min(max?))));
        }
        numbers
    }
}

impl Slot {
    /// A row that is refused does not stop the others. A failure of the disk does.
    fn write(&self, change: &mut Change<'_>) -> Result<Outcome, Error> {
        let (host, mut outcome) = (self.shown_host(change)?, Ok(()));
        for row in self.value.rows() {
            match self.write_row(change, &host, row) {
                Err(refusal @ (Error::Limit(_) | Error::Refused(_))) => {
                    outcome = Err((
                        outcome.err().map_or(1, |it: (u64, Error)| it.0 + 1),
                        refusal,
                    ));
                }
                other => other?,
            }
        }
        Ok(outcome)
    }

    /// Customers are not told the names of hosts.
    fn shown_host(&self, change: &Change<'_>) -> Result<Arc<str>, Error> {
        let Some(customer) = &self.family.instrumentation.id.customer else {
            return Ok(Arc::clone(&self.host));
        };
        let mut select = change
            .db
            .prepare_cached("SELECT value FROM facts WHERE name = 'salt'")?;
        let salt: String = select.query_row([], |row| row.get(0))?;
        let hash = hashed_uuid(&format!("{salt} {customer} {}", self.host));
        Ok(format!("host-{}", &hash[24..]).into())
    }

    fn write_row(&self, change: &mut Change<'_>, host: &str, row: Row<'_>) -> Result<(), Error> {
        let Family {
            instrumentation,
            subject,
            series_names,
            ..
        } = &*self.family;
        let policy = instrumentation
            .settings
            .archive_policy()
            .unwrap_or_default();
        let mut tags = vec![(POLICY_TAG, policy), (HOSTNAME, host)];
        tags.extend(subject.key.as_deref().map(|field| (field, row.key)));
        tags.sort_unstable();
        for (name, number) in series_names.iter().zip(self.family.numbers(row)) {
            let added = change.added_series;
            let series = change.series(
                Origin::Instrumentation,
                name,
                tags.iter().copied(),
                Some(policy),
            )?;
            if change.added_series != added
                && let Err(refusal) = change
                    .attempt(|change| self.introduce(change, series, name, &tags, host, row.key))?
            {
                return change.delete_series(series).and(Err(refusal));
            }
            change.put(series, self.start as Time * SECOND, Datum::Plain(number))?;
        }
        Ok(())
    }

    /// Makes a new series known to the APIs.
    fn introduce(
        &self,
        change: &mut Change<'_>,
        series: SeriesId,
        name: &str,
        tags: &[(&str, &str)],
        host: &str,
        key: &str,
    ) -> Result<(), Error> {
        let Family {
            instrumentation,
            subject,
            ..
        } = &*self.family;
        change.replace(&self.family.name, subject)?;
        let resource = resource_id(host);
        if change.current::<Resource>(&resource)?.is_none() {
            let attributes = [
                (
                    "started_at".into(),
                    Attribute::Time(self.start as Time * SECOND),
                ),
                (HOSTNAME.into(), Attribute::Text(host.into())),
            ];
            let record = Resource {
                kind: HOST_TYPE.into(),
                original_id: host.into(),
                creator: Creator::default(),
                attributes: attributes.into(),
            };
            change.revise(&resource, now(), None, &record)?;
        }
        let id = hashed_uuid(&serde_json::to_string(&(name, tags))?);
        let policy = instrumentation
            .settings
            .archive_policy()
            .unwrap_or_default();
        // Clients put the name into a path as it is.
        let plain = |it: char| {
            if it.is_alphanumeric() || "-_.:@()".contains(it) {
                it
            } else {
                '_'
            }
        };
        let mut label = name.to_owned();
        if subject.key.is_some() {
            label.extend([':'].into_iter().chain(key.chars().map(plain).take(128)));
        }
        for suffix in [policy.chars().map(plain).collect(), id.clone()] {
            if change.named_metric(&resource, &label)?.is_some() {
                label += &format!("@{suffix}");
            }
        }
        change.store_metric(&Metric {
            id,
            series,
            origin: Origin::Instrumentation,
            policy: policy.into(),
            resource: Some(resource),
            name: Some(label),
            unit: Some(subject.unit_of(Subject::split(name).1).into()),
            creator: Creator::default(),
        })
    }
}
