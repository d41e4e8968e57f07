//! The measurements of a type. Each is known by its required metadata, which are its series' tags.

use super::types::Type;
use crate::params::shown;
use calor_history::{Change, Error, LATEST, Origin, Record, Tags, Time, View};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::BTreeSet;
use std::ops::Range;

/// When a measurement's points are expected. Its id is the type's name, a space, and its tags as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Schedule {
    /// `None` if it is not known.
    pub(super) interval: Option<Time>,
    /// From when an empty slot of that interval is a gap; `None` if it never is.
    pub(super) regular_since: Option<Time>,
    /// The time of the earliest message.
    pub(super) start: Time,
}

impl Record for Schedule {
    const KIND: &str = "tsds.measurement";
}

/// A measurement's optional metadata, under the same id, with a revision for each change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Optional(pub(super) Map<String, Value>);

impl Record for Optional {
    const KIND: &str = "tsds.metadata";
}

pub(super) struct Measurement {
    pub(super) tags: Tags,
    pub(super) schedule: Schedule,
}

fn id_prefix(kind: &Type) -> String {
    format!("{} ", kind.name)
}

pub(super) fn id_of(kind: &Type, tags: &Tags) -> Result<String, Error> {
    Ok(id_prefix(kind) + &serde_json::to_string(tags)?)
}

/// The required metadata among a message's.
pub(super) fn tags_of(kind: &Type, meta: &Map<String, Value>) -> Result<Tags, Error> {
    let required = kind.definition.fields.iter().filter(|it| it.is_required);
    let tag = |name: &String| match meta.get(name) {
        Some(Value::String(text)) if !text.is_empty() => Ok((name.clone(), text.clone())),
        Some(Value::Number(number)) => Ok((name.clone(), number.to_string())),
        other => Err(Error::Refused(format!(
            "{} requires the meta field {name}, as text or a number; got {}",
            kind.name,
            other.map_or("nothing".into(), shown)
        ))),
    };
    required.map(|it| tag(&it.name)).collect()
}

/// Records that a measurement exists at this time; and, if a point came, at what interval.
pub(super) fn note(
    change: &mut Change<'_>,
    id: &str,
    time: Time,
    interval: Option<Time>,
) -> Result<(), Error> {
    let old = change.current::<Schedule>(id)?.map(|it| it.record);
    let mut new = old.unwrap_or_default();
    new.start = old.map_or(time, |it| it.start.min(time));
    // Filling in the past does not bring a former interval back.
    if interval.is_some() && interval != new.interval && new.regular_since <= Some(time) {
        new.regular_since = Some(new.interval.map_or(0, |_| time));
        new.interval = interval;
    }
    if old != Some(new) {
        change.replace(id, &new)?;
    }
    Ok(())
}

/// `visit` must not read points.
pub(super) fn each<E: From<Error>>(
    view: &View<'_>,
    kind: &Type,
    mut visit: impl FnMut(Measurement) -> Result<(), E>,
) -> Result<(), E> {
    if kind.origin == Origin::Tsds {
        let prefix = id_prefix(kind);
        return view.each_entity(&prefix, false, |it| {
            visit(Measurement {
                tags: serde_json::from_str(&it.id[prefix.len()..]).map_err(Error::from)?,
                schedule: it.record,
            })
        });
    }
    let schedule = Schedule {
        interval: kind.interval,
        ..Schedule::default()
    };
    let values = Vec::from_iter(
        kind.definition
            .values
            .iter()
            .map(|it| kind.series_name(&it.name)),
    );
    for (index, name) in values.iter().enumerate() {
        view.each_series(kind.origin, Some(name), |series| {
            // It is met with the first value that it has a series of.
            for earlier in &values[..index] {
                if view
                    .series_with(kind.origin, earlier, pairs(&series.tags))?
                    .is_some()
                {
                    return Ok(());
                }
            }
            let tags = series.tags;
            visit(Measurement { tags, schedule })
        })?;
    }
    Ok(())
}

pub(super) fn pairs(tags: &Tags) -> impl Iterator<Item = (&str, &str)> {
    tags.iter().map(|it| (it.0.as_str(), it.1.as_str()))
}

impl Measurement {
    /// Shows `visit` the `wanted` of its metadata, for each span of time in which those stay the
    /// same. The spans cover all time.
    pub(super) fn each_version<E: From<Error>>(
        &self,
        view: &View<'_>,
        kind: &Type,
        wanted: &BTreeSet<&str>,
        mut visit: impl FnMut(Range<Time>, Map<String, Value>) -> Result<(), E>,
    ) -> Result<(), E> {
        let tags = pairs(&self.tags).filter(|it| wanted.contains(it.0));
        let required = Map::from_iter(tags.map(|(name, value)| (name.into(), value.into())));
        let (mut since, mut meta) = (0, required.clone());
        if kind.origin == Origin::Tsds && required.len() < wanted.len() {
            let mut change_to = |time: Time, mut next: Map<String, Value>| {
                next.retain(|name, _| wanted.contains(name.as_str()));
                next.extend(required.clone());
                // Before its first message there is nothing to tell apart.
                if time <= self.schedule.start {
                    meta = next;
                } else if next != meta {
                    visit(since..time, std::mem::replace(&mut meta, next))?;
                    since = time;
                }
                Ok::<_, E>(())
            };
            let mut end = None;
            view.each_revision::<Optional, E>(&id_of(kind, &self.tags)?, |revision| {
                if let Some(end) = end.filter(|&it| it < revision.since) {
                    change_to(end, Map::new())?;
                }
                end = revision.until;
                change_to(revision.since, revision.record.0)
            })?;
            end.map_or(Ok(()), |end| change_to(end, Map::new()))?;
        }
        visit(since..LATEST, meta)
    }
}

/// With their metadata and their points.
pub(super) fn delete_all(change: &mut Change<'_>, kind: &Type) -> Result<(), Error> {
    let mut ids = Vec::new();
    change.each_entity::<Schedule, Error>(&id_prefix(kind), false, |it| {
        ids.push(it.id);
        Ok(())
    })?;
    for id in ids {
        change.forget::<Schedule>(&id)?;
        change.forget::<Optional>(&id)?;
    }
    for name in change.names(Origin::Tsds, &kind.series_name(""))? {
        change.delete_matching(Origin::Tsds, &name, |_| true)?;
    }
    Ok(())
}
