//! What is kept of a metric beside its streams, and the limits on new streams.

use super::judging::Fault;
use super::payload::{Field, Measurement};
use crate::body::parse_json;
use crate::params::{Params, shown};
use calor_history::{Change, Error, Origin, Record, SECOND, SeriesId, Subject, Time, View};
use calor_model::{Invalid, quoted};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};

const MAX_TAG_NAMES: usize = 100;
const MAX_STREAMS: usize = 100_000;
/// Of a metric that is aggregated here and has no period.
const USUAL_PERIOD: u64 = 60;
const MAX_PERIOD: u64 = 604_800;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    #[default]
    Gauge,
    Counter,
}

/// Its id is the metric's name.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Definition {
    kind: Kind,
    period: Option<u64>,
    display_name: Option<String>,
    description: Option<String>,
    source_lag: Option<u64>,
    attributes: Map<String, Value>,
    /// Those that any of its streams has had.
    tag_names: BTreeSet<String>,
}

impl Record for Definition {
    const KIND: &str = "librato.metric";
}

/// The period of a metric whose measurements merge. Few do, so a write looks here and not at all
/// the definitions.
#[derive(Serialize, Deserialize)]
struct Aggregated(u64);

impl Record for Aggregated {
    const KIND: &str = "librato.aggregated";
}

/// How many metrics have a tag name.
#[derive(Serialize, Deserialize)]
struct TagUse(u64);

impl Record for TagUse {
    const KIND: &str = "librato.tag";
}

impl Definition {
    /// An archived instrumentation's series have one without its being stored.
    pub(super) fn find(view: &View<'_>, name: &str) -> Result<Option<Self>, Error> {
        if let Some(stored) = view.current::<Self>(name)? {
            return Ok(Some(stored.record));
        }
        let (family, part) = Subject::split(name);
        let has_series = view
            .names(Origin::Instrumentation, name)?
            .first()
            .is_some_and(|it| it == name);
        Ok(view
            .current::<Subject>(family)?
            .filter(|_| has_series)
            .map(|it| Self {
                period: Some((it.record.interval / SECOND) as u64),
                attributes: Map::from_iter([(
                    "display_units_long".into(),
                    it.record.unit_of(part).into(),
                )]),
                description: Some(it.record.label),
                ..Self::default()
            }))
    }

    pub(super) fn of_measurement(
        it: &Measurement<'_>,
        shared_period: &Field<'_>,
        kind: Kind,
    ) -> Result<Self, Fault> {
        let mut definition = Self {
            kind,
            ..Self::default()
        };
        let mut params = Params::default();
        for (name, field) in [
            ("period", &it.period),
            ("period", shared_period),
            ("display_name", &it.display_name),
            ("description", &it.description),
            ("source_lag", &it.source_lag),
            ("type", &it.r#type),
        ] {
            if !field.is_absent() {
                params.default_to(name, field.to_json());
            }
        }
        let attributes = it
            .attributes
            .map(|raw| parse_json("attributes", raw.get()))
            .transpose();
        let applied = attributes.and_then(|attributes| {
            attributes
                .into_iter()
                .for_each(|it| params.default_to("attributes", it));
            definition.apply(&params)
        });
        applied
            .map(|()| definition)
            .map_err(|invalid| Fault::new("metric", Value::Null, invalid))
    }

    /// Takes the properties that are given. Attributes are merged, and a null takes one away.
    pub(super) fn apply(&mut self, params: &Params) -> Result<(), Invalid> {
        let kinds = [("gauge", Kind::Gauge), ("counter", Kind::Counter)];
        self.kind = params.choice("type", &kinds)?.unwrap_or(self.kind);
        self.period = params.integer("period", 1..=MAX_PERIOD)?.or(self.period);
        self.source_lag = params
            .integer("source_lag", 0..=MAX_PERIOD)?
            .or(self.source_lag);
        self.display_name = params.text("display_name")?.or(self.display_name.take());
        self.description = params.text("description")?.or(self.description.take());
        let attributes = params.convert("attributes", "an object", |it| it.as_object().cloned())?;
        self.attributes.extend(attributes.into_iter().flatten());
        self.attributes.retain(|_, value| !value.is_null());
        match self.attributes.get("aggregate") {
            Some(other) if !other.is_boolean() => Err(Invalid::expected(
                "attributes.aggregate",
                shown(other),
                "true or false",
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn summary_function(&self) -> Option<&Value> {
        self.attributes.get("summarize_function")
    }

    pub(super) fn describe(&self, name: &str) -> Value {
        json!({
            "name": name,
            "display_name": self.display_name,
            "type": self.kind,
            "attributes": self.attributes,
            "description": self.description,
            "period": self.period,
            "source_lag": self.source_lag,
        })
    }

    pub(super) fn store(&self, change: &mut Change<'_>, name: &str) -> Result<(), Error> {
        change.replace(name, self)?;
        match self.attributes.get("aggregate") {
            Some(Value::Bool(true)) => {
                change.replace(name, &Aggregated(self.period.unwrap_or(USUAL_PERIOD)))
            }
            _ => change.forget::<Aggregated>(name).map(drop),
        }
    }

    /// With its streams of these origins. False if there is no such metric.
    pub(super) fn delete(
        change: &mut Change<'_>,
        name: &str,
        origins: &[Origin],
    ) -> Result<bool, Error> {
        let Some(definition) = Self::find(change, name)? else {
            return Ok(false);
        };
        for tag in &definition.tag_names {
            match change.current::<TagUse>(tag)?.map_or(0, |it| it.record.0) {
                ..=1 => change.forget::<TagUse>(tag).map(drop)?,
                metrics => change.replace(tag, &TagUse(metrics - 1))?,
            }
        }
        for &origin in origins {
            change.delete_matching(origin, name, |_| true)?;
        }
        change.forget::<Aggregated>(name)?;
        change.forget::<Self>(name).map(|_| true)
    }
}

/// What one submission has learnt of its metrics.
pub(super) struct Registrar {
    is_any_aggregated: bool,
    periods: HashMap<String, Option<Time>>,
    /// How many streams each has.
    streams: HashMap<String, usize>,
}

impl Registrar {
    pub(super) fn new(view: &View<'_>) -> Result<Self, Error> {
        Ok(Self {
            is_any_aggregated: view.count_up_to::<Aggregated>(1)? != 0,
            periods: HashMap::new(),
            streams: HashMap::new(),
        })
    }

    pub(super) fn aggregation_period(
        &mut self,
        view: &View<'_>,
        name: &str,
    ) -> Result<Option<Time>, Error> {
        if self.is_any_aggregated && !self.periods.contains_key(name) {
            let period = view
                .current::<Aggregated>(name)?
                .map(|it| it.record.0 as Time * SECOND);
            self.periods.insert(name.into(), period);
        }
        Ok(self.periods.get(name).copied().flatten())
    }

    /// Adds the metric too, if it is new. The outer error is the disk's.
    pub(super) fn add_stream(
        &mut self,
        change: &mut Change<'_>,
        name: &str,
        tags: &[(&str, &str)],
        define: impl FnOnce() -> Result<Definition, Fault>,
    ) -> Result<Result<SeriesId, Fault>, Error> {
        let (mut definition, is_stored) = match change.current::<Definition>(name)? {
            Some(stored) => (stored.record, true),
            None => match define() {
                Ok(new) => (new, false),
                Err(fault) => return Ok(Err(fault)),
            },
        };
        let streams = match self.streams.entry(name.into()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(change.count_series(Origin::Librato, name)?),
        };
        let added = change.attempt(|change| {
            if *streams >= MAX_STREAMS {
                return Err(Error::Limit(format!(
                    "a metric may have {MAX_STREAMS} streams, and this has so many"
                )));
            }
            let known = definition.tag_names.len();
            for (tag, _) in tags {
                if definition.tag_names.insert((*tag).into()) {
                    count_use(change, tag)?;
                }
            }
            if !is_stored || definition.tag_names.len() != known {
                definition.store(change, name)?;
            }
            change.series(Origin::Librato, name, tags.iter().copied(), None)
        })?;
        if added.is_ok() {
            self.is_any_aggregated |=
                definition.attributes.get("aggregate") == Some(&Value::Bool(true));
            *streams += 1;
        }
        Ok(added.map_err(|refusal| Fault::new("tags", Value::Null, refusal)))
    }
}

fn count_use(change: &mut Change<'_>, tag: &str) -> Result<(), Error> {
    let metrics = change.current::<TagUse>(tag)?.map_or(0, |it| it.record.0);
    if metrics == 0 && change.count_up_to::<TagUse>(MAX_TAG_NAMES)? == MAX_TAG_NAMES {
        return Err(Error::Limit(format!(
            "there may be {MAX_TAG_NAMES} tag names in all, and {} would be one more",
            quoted(tag)
        )));
    }
    change.replace(tag, &TagUse(metrics + 1))
}
