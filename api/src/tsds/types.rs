//! Measurement types: those that were declared, and the read-only ones that other series appear as.

use crate::error::ApiError;
use calor_history::{Change, Error, Origin, POLICY_TAG, Record, SECOND, Subject, Time, View};
use calor_model::{HOSTNAME, quoted};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// Of the names that an error offers.
const MAX_OFFERED_BYTES: usize = 1000;
const MAX_VALUE_NAME_BYTES: usize = 128;

/// Its id is the type's name.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Definition {
    pub(super) label: String,
    pub(super) search_weight: Option<u64>,
    pub(super) ignore_si: bool,
    pub(super) values: Vec<ValueType>,
    /// One that is part of another is named with a dot, and comes after it.
    pub(super) fields: Vec<Field>,
}

impl Record for Definition {
    const KIND: &str = "tsds.type";
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ValueType {
    pub(super) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) description: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) units: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) ordinal: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) is_counter: Option<bool>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Field {
    pub(super) name: String,
    pub(super) is_required: bool,
    pub(super) is_array: bool,
    pub(super) is_classifier: bool,
    pub(super) ordinal: Option<u64>,
    pub(super) search_weight: Option<u64>,
}

impl ValueType {
    pub(super) fn named(name: &str) -> Result<Self, String> {
        if name.len() > MAX_VALUE_NAME_BYTES || name.contains('`') || name.trim().is_empty() {
            return Err(format!(
                "the name of a value takes 1 to {MAX_VALUE_NAME_BYTES} bytes and no backtick, unlike {}",
                quoted(name)
            ));
        }
        Ok(Self {
            name: name.into(),
            ..Self::default()
        })
    }
}

impl Field {
    /// In the order of their importance.
    pub(super) fn required<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<Self> {
        Vec::from_iter(names.into_iter().zip(1..).map(|(name, ordinal)| Self {
            is_required: true,
            ordinal: Some(ordinal),
            ..Self::optional(name)
        }))
    }

    pub(super) fn optional(name: &str) -> Self {
        Self {
            name: name.into(),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Type {
    pub(super) name: String,
    pub(super) origin: Origin,
    pub(super) definition: Definition,
    /// Of an archived instrumentation. Each measurement of a declared type has its own.
    pub(super) interval: Option<Time>,
}

impl Type {
    pub(super) fn names(view: &View<'_>) -> Result<BTreeSet<String>, Error> {
        let mut all = BTreeSet::from_iter(view.names(Origin::Librato, "")?);
        for series in view.names(Origin::Instrumentation, "")? {
            all.insert(Subject::split(&series).0.into());
        }
        view.each_entity::<Definition, Error>("", false, |it| {
            all.insert(it.id);
            Ok(())
        })?;
        Ok(all)
    }

    /// In any case. A declared type or an instrumentation hides a Librato metric of its name.
    pub(super) fn find(view: &View<'_>, name: &str) -> Result<Option<Self>, Error> {
        let name = name.trim().to_lowercase();
        let (mut origin, mut interval) = (Origin::Tsds, None);
        let definition = if let Some(declared) = view.current::<Definition>(&name)? {
            Some(declared.record)
        } else if let Some(subject) = archived(view, &name)? {
            (origin, interval) = (Origin::Instrumentation, Some(subject.interval));
            Some(of_subject(&subject))
        } else {
            origin = Origin::Librato;
            of_metric(view, &name)?
        };
        Ok(definition.map(|definition| Self {
            name,
            origin,
            definition,
            interval,
        }))
    }

    pub(super) fn get(view: &View<'_>, name: &str) -> Result<Self, ApiError> {
        match Self::find(view, name)? {
            Some(found) => Ok(found),
            None => Err(ApiError::invalid(unknown(name, &Self::offer(view)?))),
        }
    }

    /// What there is, for someone who named a type that is not.
    pub(super) fn offer(view: &View<'_>) -> Result<String, Error> {
        let all = Self::names(view)?;
        Ok(if all.is_empty() {
            "there are none yet: archive an instrumentation and wait for its first value, or use add_measurement_type of admin.cgi".into()
        } else {
            format!("the types are {}", offered(all.iter().map(String::as_str)))
        })
    }

    pub(super) fn check_is_declared(&self) -> Result<(), Error> {
        let what = match self.origin {
            Origin::Tsds => return Ok(()),
            Origin::Instrumentation => "an archived instrumentation",
            _ => "a Librato metric",
        };
        let name = &self.name;
        Err(Error::Refused(format!(
            "{name} is {what}, which TSDS can only read"
        )))
    }

    pub(super) fn store(&self, change: &mut Change<'_>) -> Result<(), Error> {
        change.replace(&self.name, &self.definition)
    }

    pub(super) fn field(&self, name: &str) -> Option<&Field> {
        self.definition.fields.iter().find(|it| it.name == name)
    }

    /// The fields that are directly part of one, or of none.
    pub(super) fn fields_of(&self, parent: Option<&str>) -> impl Iterator<Item = &Field> {
        let all = self.definition.fields.iter();
        // The dots in a tag's name mean nothing.
        let nests = self.origin == Origin::Tsds;
        all.filter(move |it| it.name.rsplit_once('.').filter(|_| nests).map(|it| it.0) == parent)
    }

    pub(super) fn series_name(&self, value: &str) -> String {
        match self.origin {
            Origin::Tsds => format!("{}.{value}", self.name),
            _ => Subject::series_name(&self.name, value),
        }
    }
}

pub(super) fn unknown(name: &str, offer: &str) -> String {
    format!("there is no measurement type {}; {offer}", quoted(name))
}

/// A list for an error's message.
pub(super) fn offered<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let (mut names, mut bytes) = (names.into_iter().peekable(), 0);
    let mut fits = |name: &&str| {
        bytes += name.len() + 2;
        bytes <= MAX_OFFERED_BYTES
    };
    let first = Vec::from_iter(std::iter::from_fn(|| names.next_if(&mut fits))).join(", ");
    match names.count() {
        0 if first.is_empty() => "none".into(),
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

/// Unless its series have all been deleted.
fn archived(view: &View<'_>, family: &str) -> Result<Option<Subject>, Error> {
    let Some(subject) = view.current::<Subject>(family)? else {
        return Ok(None);
    };
    let names = view.names(Origin::Instrumentation, family)?;
    let has_series = names.iter().any(|it| Subject::split(it).0 == family);
    Ok(has_series.then_some(subject.record))
}

fn of_subject(subject: &Subject) -> Definition {
    let value = |(&part, ordinal): (&&str, u64)| ValueType {
        name: part.into(),
        description: Some(match part {
            Subject::VALUE => subject.label.clone(),
            _ => format!("{} ({part})", subject.label),
        }),
        units: Some(match subject.interval / SECOND {
            _ if !subject.adds_up(part) => subject.unit_of(part).into(),
            1 => format!("{}/s", subject.unit_of(part)),
            seconds => format!("{}/{seconds}s", subject.unit_of(part)),
        }),
        ordinal: Some(ordinal),
        is_counter: None,
    };
    let mut fields = Field::required([HOSTNAME].into_iter().chain(subject.key.as_deref()));
    fields.push(Field::optional(POLICY_TAG));
    Definition {
        label: subject.label.clone(),
        values: subject.parts().iter().zip(1..).map(value).collect(),
        fields,
        ..Definition::default()
    }
}

fn of_metric(view: &View<'_>, name: &str) -> Result<Option<Definition>, Error> {
    let mut tags: Option<BTreeSet<String>> = None;
    view.each_series::<Error>(Origin::Librato, Some(name), |series| {
        tags.get_or_insert_default().extend(series.tags.into_keys());
        Ok(())
    })?;
    Ok(tags.map(|tags| Definition {
        label: name.into(),
        values: vec![ValueType {
            name: Subject::VALUE.into(),
            description: Some(name.into()),
            ordinal: Some(1),
            ..ValueType::default()
        }],
        fields: tags.iter().map(|it| Field::optional(it)).collect(),
        ..Definition::default()
    }))
}
