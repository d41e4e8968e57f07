//! The body of a submission, read without copying. A field of the wrong kind fails only its own
//! measurement, so fields are taken as they come and judged later.

use serde::Deserialize;
use serde::de::{self, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

pub(super) const MAX_MEASUREMENTS: usize = 10_000;
/// Far more than are allowed. It bounds memory until they are judged.
const MAX_TAG_ENTRIES: usize = 100;

#[derive(Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    bound(deserialize = "'de: 'a"),
    expecting = "an object with measurements"
)]
pub(super) struct Payload<'a> {
    #[serde(alias = "measure_time")]
    pub(super) time: Field<'a>,
    pub(super) period: Field<'a>,
    pub(super) tags: Option<TagList<'a>>,
    pub(super) measurements: Option<Measurements<'a>>,
    /// These three are the legacy route's.
    pub(super) source: Field<'a>,
    pub(super) gauges: Option<Measurements<'a>>,
    pub(super) counters: Option<Measurements<'a>>,
}

macro_rules! measurement {
    ($($field:ident: $($key:pat_param)|+),+) => {
        #[derive(Default)]
        pub(super) struct Measurement<'a> {
            $(pub(super) $field: Field<'a>,)+
            pub(super) tags: Option<TagList<'a>>,
            pub(super) attributes: Option<&'a RawValue>,
            /// A key that means nothing, and may be a misspelt `time` or `tags`.
            pub(super) stray: Field<'a>,
        }

        impl<'de: 'a, 'a> Visitor<'de> for Reading<Measurement<'a>> {
            type Value = Measurement<'a>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a measurement, which is an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
                let mut it = Measurement::default();
                while let Some(key) = members.next_key::<Field<'a>>()? {
                    let is_new = match key.text().as_deref().unwrap_or_default() {
                        $($($key)|+ => std::mem::replace(&mut it.$field, members.next_value()?).is_absent(),)+
                        "tags" => std::mem::replace(&mut it.tags, members.next_value()?).is_none(),
                        "attributes" => std::mem::replace(&mut it.attributes, members.next_value()?).is_none(),
                        _ => members.next_value::<IgnoredAny>().map(|_| false)?,
                    };
                    if !is_new {
                        it.stray = key;
                    }
                }
                Ok(it)
            }
        }
    };
}

// Those from `period` on count only for a new metric.
measurement! {
    name: "name", time: "time" | "measure_time", source: "source", value: "value", count: "count", sum: "sum",
    min: "min", max: "max", last: "last", stddev: "stddev", stddev_m2: "stddev_m2", sum_squares: "sum_squares",
    period: "period", display_name: "display_name", description: "description", source_lag: "source_lag", r#type: "type"
}

#[derive(Clone, Default)]
pub(super) enum Field<'a> {
    /// Or null.
    #[default]
    Absent,
    Number(f64),
    Text(Cow<'a, str>),
    Flag(bool),
    /// A list or an object.
    Compound,
}

impl Field<'_> {
    pub(super) fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    pub(super) fn text(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Text(text) => Some(Cow::Borrowed(text)),
            Self::Number(number) => Some(number.to_string().into()),
            Self::Flag(flag) => Some(flag.to_string().into()),
            Self::Absent | Self::Compound => None,
        }
    }

    pub(super) fn to_json(&self) -> Value {
        match self {
            Self::Absent => Value::Null,
            Self::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
                (*number as i64).into()
            }
            Self::Number(number) => (*number).into(),
            Self::Text(text) => text.as_ref().into(),
            Self::Flag(flag) => (*flag).into(),
            Self::Compound => "(a list or an object)".into(),
        }
    }
}

struct Reading<T>(PhantomData<T>);

macro_rules! read_by_visitor {
    ($($kind:ident),+) => {
        $(impl<'de: 'a, 'a> Deserialize<'de> for $kind<'a> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(Reading::<Self>(PhantomData))
            }
        })+
    };
}

read_by_visitor!(Field, TagList, Measurement, Measurements);

macro_rules! scalars {
    ($($method:ident($($name:ident: $kind:ty)?) => $field:expr;)+) => {
        $(fn $method<E>(self $(, $name: $kind)?) -> Result<Self::Value, E> { Ok($field) })+
    };
}

impl<'de: 'a, 'a> Visitor<'de> for Reading<Field<'a>> {
    type Value = Field<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    scalars! {
        visit_unit() => Field::Absent;
        visit_bool(flag: bool) => Field::Flag(flag);
        visit_i64(number: i64) => Field::Number(number as f64);
        visit_u64(number: u64) => Field::Number(number as f64);
        visit_f64(number: f64) => Field::Number(number);
        visit_borrowed_str(text: &'de str) => Field::Text(text.into());
        visit_str(text: &str) => Field::Text(text.to_owned().into());
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_seq(items).map(|_| Field::Compound)
    }

    fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_map(members).map(|_| Field::Compound)
    }
}

/// Names and values, as they were given.
pub(super) struct TagList<'a>(pub(super) Vec<(Field<'a>, Field<'a>)>);

impl<'de: 'a, 'a> Visitor<'de> for Reading<TagList<'a>> {
    type Value = TagList<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("tags, which are an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        up_to(MAX_TAG_ENTRIES, "tags", || members.next_entry()).map(TagList)
    }
}

/// A list or, on the legacy route, an object by name.
pub(super) struct Measurements<'a>(pub(super) Vec<Measurement<'a>>);

impl<'de: 'a, 'a> Visitor<'de> for Reading<Measurements<'a>> {
    type Value = Measurements<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of measurements")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        up_to(MAX_MEASUREMENTS, "measurements", || items.next_element()).map(Measurements)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let named = |(key, mut measurement): (Field<'a>, Measurement<'a>)| {
            if measurement.name.is_absent() {
                measurement.name = key;
            }
            measurement
        };
        up_to(MAX_MEASUREMENTS, "measurements", || {
            Ok(members.next_entry()?.map(named))
        })
        .map(Measurements)
    }
}

fn up_to<T, E: de::Error>(
    most: usize,
    what: &str,
    mut next: impl FnMut() -> Result<Option<T>, E>,
) -> Result<Vec<T>, E> {
    let mut all = Vec::new();
    while let Some(item) = next()? {
        if all.len() == most {
            return Err(E::custom(format!("with at most {most} {what}")));
        }
        all.push(item);
    }
    Ok(all)
}
