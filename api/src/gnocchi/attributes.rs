//! The attributes of resources: what each may be, and how any is found for filtering and sorting.

use super::input::{Input, MAX_NAME};
use super::wire;
use crate::error::ApiError;
use calor_history::{Attribute, Creator, Resource, Revision, parse_uuid};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Kind {
    String {
        min_length: usize,
        max_length: usize,
    },
    Uuid,
    Number {
        min: Option<f64>,
        max: Option<f64>,
    },
    Bool,
    Datetime,
}

impl Kind {
    pub(super) const TEXT: Self = Self::String {
        min_length: 0,
        max_length: MAX_NAME,
    };
    pub(super) const NUMBER: Self = Self::Number {
        min: None,
        max: None,
    };

    pub(super) fn read(&self, input: &Input<'_>) -> Result<Attribute, ApiError> {
        Ok(match *self {
            Self::String {
                min_length,
                max_length,
            } => Attribute::Text(input.text(min_length..=max_length)?),
            Self::Uuid => Attribute::Text(input.convert("a UUID", |it| parse_uuid(it.as_str()?))?),
            Self::Number { min, max } => match (input.number()?, min, max) {
                (number, Some(min), _) if number < min => {
                    return Err(input.wrong(format_args!("at least {min}")));
                }
                (number, _, Some(max)) if number > max => {
                    return Err(input.wrong(format_args!("at most {max}")));
                }
                (number, ..) => Attribute::Number(number),
            },
            Self::Bool => Attribute::Flag(input.flag()?),
            Self::Datetime => Attribute::Time(input.timestamp()?),
        })
    }
}

/// One attribute of a type of resource.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Declared {
    pub(super) name: String,
    /// What resources store it under. One that is removed and added again starts afresh.
    pub(super) key: String,
    pub(super) kind: Kind,
    pub(super) required: bool,
    /// The value of the resources that are older than the attribute.
    pub(super) fill: Option<Attribute>,
}

impl Declared {
    pub(super) fn new(name: &str, kind: Kind, required: bool) -> Self {
        Self {
            name: name.into(),
            key: name.into(),
            kind,
            required,
            fill: None,
        }
    }

    /// Those that every type has, and that a request can set.
    pub(super) fn common() -> [Self; 4] {
        [
            ("started_at", Kind::Datetime),
            ("ended_at", Kind::Datetime),
            ("user_id", Kind::TEXT),
            ("project_id", Kind::TEXT),
        ]
        .map(|(name, kind)| Self::new(name, kind, false))
    }

    pub(super) fn parse(name: &str, input: &Input<'_>) -> Result<Self, ApiError> {
        let is_word = name.starts_with(|it: char| it.is_ascii_alphanumeric())
            && name
                .bytes()
                .all(|it| it.is_ascii_alphanumeric() || it == b'_');
        let is_taken = Column::common(name).is_some() || ["metrics", "revision"].contains(&name);
        if !is_word || is_taken || name.len() > 63 {
            let accepted =
                "up to 63 letters, digits and underscores, and no name that every resource has";
            return Err(ApiError::invalid(format!(
                "Resource attribute name {name:.80} is invalid: expected {accepted}"
            )));
        }
        let length = |key| {
            Ok::<_, ApiError>(
                input
                    .optional(key, |it| it.whole(0..=MAX_NAME as u64))?
                    .map(|it| it as usize),
            )
        };
        let (named, bound) = (
            input.members().and_then(|_| input.required("type"))?,
            |key| input.optional(key, Input::number),
        );
        let (kind, own_keys): (_, &[_]) = match named.name()?.to_ascii_lowercase().as_str() {
            "string" => {
                let (min_length, max_length) = (
                    length("min_length")?.unwrap_or(0),
                    length("max_length")?.unwrap_or(MAX_NAME),
                );
                (
                    Kind::String {
                        min_length,
                        max_length,
                    },
                    &["min_length", "max_length"],
                )
            }
            "number" => (
                Kind::Number {
                    min: bound("min")?,
                    max: bound("max")?,
                },
                &["min", "max"],
            ),
            "uuid" => (Kind::Uuid, &[]),
            "bool" => (Kind::Bool, &[]),
            "datetime" => (Kind::Datetime, &[]),
            _ => return Err(named.wrong("string, uuid, number, bool or datetime")),
        };
        input.with_keys(&[&["type", "required", "options"], own_keys].concat())?;
        match kind {
            Kind::String {
                min_length,
                max_length,
            } if min_length > max_length => {
                return Err(input.fault("min_length is above max_length"));
            }
            Kind::Number {
                min: Some(min),
                max: Some(max),
            } if min > max => return Err(input.fault("min is above max")),
            _ => {}
        }
        let fill = input
            .optional("options", |it| {
                it.with_keys(&["fill"])?
                    .optional("fill", |it| kind.read(it))
            })?
            .flatten();
        let required = input.optional("required", Input::flag)?.unwrap_or(true);
        if fill.is_some() && !required {
            return Err(input.fault("only a required attribute may have a fill"));
        }
        Ok(Self {
            fill,
            ..Self::new(name, kind, required)
        })
    }

    pub(super) fn describe(&self) -> Value {
        let mut described = json!(self.kind);
        described["required"] = self.required.into();
        described
    }

    pub(super) fn of(&self, resource: &Resource) -> Option<Attribute> {
        resource
            .attributes
            .get(&self.key)
            .or(self.fill.as_ref())
            .cloned()
    }
}

pub(super) fn to_json(attribute: Option<Attribute>) -> Value {
    match attribute {
        None => Value::Null,
        Some(Attribute::Flag(flag)) => flag.into(),
        Some(Attribute::Number(number)) => number.into(),
        Some(Attribute::Text(text)) => text.into(),
        Some(Attribute::Time(time)) => wire::timestamp(time).into(),
    }
}

/// As later releases of Gnocchi show it.
pub(super) fn creator_name(creator: &Creator) -> String {
    match (
        creator.user.as_deref().unwrap_or_default(),
        &creator.project,
    ) {
        (user, Some(project)) if user != project => format!("{user}:{project}"),
        (user, _) => user.into(),
    }
}

type Derive = fn(&Revision<Resource>) -> Option<Attribute>;

/// Anything that a resource can be searched, sorted or grouped by.
#[derive(Clone)]
pub(super) enum Column {
    Derived(Kind, Derive),
    Stored(Declared),
}

impl Column {
    /// The lifespan is in seconds, and is the only one that a description leaves out.
    #[rustfmt::skip]
    pub(super) const DERIVED: [(&str, Kind, Derive); 9] = [
        ("id", Kind::Uuid, |it| Some(Attribute::Text(it.id.clone()))),
        ("type", Kind::TEXT, |it| Some(Attribute::Text(it.record.kind.clone()))),
        ("original_resource_id", Kind::TEXT, |it| Some(Attribute::Text(it.record.original_id.clone()))),
        ("created_by_user_id", Kind::TEXT, |it| it.record.creator.user.clone().map(Attribute::Text)),
        ("created_by_project_id", Kind::TEXT, |it| it.record.creator.project.clone().map(Attribute::Text)),
        ("creator", Kind::TEXT, |it| Some(Attribute::Text(creator_name(&it.record.creator)))),
        ("revision_start", Kind::Datetime, |it| Some(Attribute::Time(it.since))),
        ("revision_end", Kind::Datetime, |it| it.until.map(Attribute::Time)),
        ("lifespan", Kind::NUMBER, |it| lifespan(&it.record).map(Attribute::Number)),
    ];

    pub(super) fn common(name: &str) -> Option<Self> {
        let derived = Self::DERIVED
            .into_iter()
            .find(|it| it.0 == name)
            .map(|it| Self::Derived(it.1, it.2));
        derived.or_else(|| {
            Declared::common()
                .into_iter()
                .find(|it| it.name == name)
                .map(Self::Stored)
        })
    }

    pub(super) fn kind(&self) -> &Kind {
        match self {
            Self::Derived(kind, _) | Self::Stored(Declared { kind, .. }) => kind,
        }
    }

    pub(super) fn of(&self, revision: &Revision<Resource>) -> Option<Attribute> {
        match self {
            Self::Derived(_, derive) => derive(revision),
            Self::Stored(declared) => declared.of(&revision.record),
        }
    }
}

pub(super) fn lifespan(resource: &Resource) -> Option<f64> {
    match (
        resource.attributes.get("started_at")?,
        resource.attributes.get("ended_at")?,
    ) {
        (Attribute::Time(start), Attribute::Time(end)) => Some(wire::seconds(end - start)),
        _ => None,
    }
}
