//! Writes one host's slot as points, and gives new series their host's resource and their metrics.

use super::family::Family;
use super::subject::{HOST_TYPE, POLICY_TAG, Subject};
use crate::metrics::hashed_uuid;
use crate::{
    Attribute, Change, Creator, Datum, Error, Metric, Origin, Resource, SECOND, SeriesId, Time,
    now, resource_id,
};
use calor_model::{HOSTNAME, Row, Value};
use std::sync::Arc;

/// How writing an instrumentation's slot went. A failure comes with the number of values lost.
pub(super) type Outcome = Result<(), (u64, Error)>;

pub(super) struct Slot {
    pub(super) family: Arc<Family>,
    pub(super) host: Arc<str>,
    pub(super) start: u64,
    pub(super) value: Value,
}

impl Slot {
    /// A row that is refused does not stop the others. A failure of the disk does.
    pub(super) fn write(&self, change: &mut Change<'_>) -> Result<Outcome, Error> {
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
            subject,
            series_names,
            ..
        } = &*self.family;
        let policy = self.family.policy();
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
        let subject = &self.family.subject;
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
        let policy = self.family.policy();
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
