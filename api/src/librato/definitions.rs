//! What is kept of a metric beside its streams.

use super::judging::Fault;
use super::payload::{Field, Measurement};
use crate::body::parse_json;
use crate::params::{Params, shown};
use calor_history::{Change, Error, Origin, Record, SECOND, Subject, View};
use calor_model::{Invalid, quoted};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use std::collections::BTreeSet;

const MAX_TAG_NAMES: usize = 100;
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
pub(super) struct Aggregated(pub(super) u64);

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
        if self.is_aggregated() {
            change.replace(name, &Aggregated(self.period.unwrap_or(USUAL_PERIOD)))
        } else {
            change.forget::<Aggregated>(name).map(drop)
        }
    }

    pub(super) fn is_aggregated(&self) -> bool {
        self.attributes.get("aggregate") == Some(&Value::Bool(true))
    }

    /// Counts a stream's tag names towards the tenant's limit. True if any is new to this metric.
    pub(super) fn add_tag_names(
        &mut self,
        change: &mut Change<'_>,
        tags: &[(&str, &str)],
    ) -> Result<bool, Error> {
        let known = self.tag_names.len();
        for (tag, _) in tags {
            if self.tag_names.insert((*tag).into()) {
                count_use(change, tag)?;
            }
        }
        Ok(self.tag_names.len() != known)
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
