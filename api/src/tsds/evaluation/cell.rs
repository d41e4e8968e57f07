//! What a query works on and gives, and its shape as JSON.

use super::stored::Stretch;
use crate::params::as_real;
use calor_history::{Histogram, SECOND, Time};
use serde::ser::{Error, Serialize, SerializeMap, Serializer};
use serde_json::Value;
use std::cmp::Ordering;
use std::ops::Range;
use std::rc::Rc;

pub(super) type Point = (Time, Cell);

#[derive(Clone, Debug)]
pub(super) enum Cell {
    Null,
    /// A finite one.
    Number(f64),
    /// Anything else that metadata can be.
    Meta(Rc<Value>),
    Histogram(Rc<Histogram>),
    /// In the order of time.
    Series(Rc<Vec<Point>>),
    /// A series in which the mean of a rollup stands for its points. It has no exact statistics.
    Coarse(Rc<Vec<Point>>),
    /// A series that has not been read.
    Stored(Rc<Vec<Stretch>>),
    /// What each row of a group has. It is not for showing.
    Several(Rc<Vec<Cell>>),
    Record(Rc<Vec<(String, Cell)>>),
}

/// What is grouped: a measurement while its metadata stays the same, or a row of an inner query.
pub(super) struct Row {
    pub(super) cells: Vec<Cell>,
    pub(super) span: Range<Time>,
}

#[derive(Clone)]
pub(crate) struct Heading {
    pub(crate) name: String,
    pub(crate) is_time: bool,
}

pub(crate) struct Table {
    pub(crate) headings: Vec<Heading>,
    pub(super) rows: Vec<Vec<Cell>>,
    /// The rows before the limit, and before grouping.
    pub(crate) total: usize,
    pub(crate) total_raw: usize,
}

/// A place in the order of results: nulls, then numbers, then text in any case.
#[derive(Clone, PartialEq, PartialOrd)]
pub(super) enum Rank {
    Null,
    Number(f64),
    Text(String),
}

impl Rank {
    pub(super) fn compare<T: PartialOrd + ?Sized>(one: &T, other: &T) -> Ordering {
        one.partial_cmp(other).unwrap_or(Ordering::Equal)
    }
}

impl Cell {
    /// Null if there is none, or it has overflowed.
    pub(super) fn number(number: Option<f64>) -> Self {
        number
            .filter(|it| it.is_finite())
            .map_or(Self::Null, Self::Number)
    }

    pub(super) fn meta(value: Value) -> Self {
        match value {
            Value::Null => Self::Null,
            other => Self::Meta(other.into()),
        }
    }

    /// Text counts if it looks like a number.
    pub(super) fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Meta(value) => as_real(value),
            _ => None,
        }
    }

    /// `None` for null, and for a series or a histogram.
    pub(super) fn as_text(&self) -> Option<String> {
        match self {
            Self::Number(number) => Some(number.to_string()),
            Self::Meta(value) => Some(
                value
                    .as_str()
                    .map_or_else(|| value.to_string(), str::to_owned),
            ),
            _ => None,
        }
    }

    /// `None` for a series or a histogram.
    pub(super) fn rank(&self) -> Option<Rank> {
        match (self, self.as_number()) {
            (Self::Null, _) => Some(Rank::Null),
            (_, Some(number)) => Some(Rank::Number(number)),
            _ => Some(Rank::Text(self.as_text()?.to_lowercase())),
        }
    }

    pub(super) fn points(&self) -> Option<&[Point]> {
        match self {
            Self::Series(points) | Self::Coarse(points) => Some(points),
            _ => None,
        }
    }

    pub(super) fn is_series(&self) -> bool {
        matches!(self, Self::Series(_) | Self::Coarse(_) | Self::Stored(_))
    }

    /// A series that is as exact as the least exact of those it was made from.
    pub(super) fn series_from<'a>(
        points: Vec<Point>,
        mut sources: impl Iterator<Item = &'a Self>,
    ) -> Self {
        if sources.any(|it| matches!(it, Self::Coarse(_))) {
            Self::Coarse(points.into())
        } else {
            Self::Series(points.into())
        }
    }

    /// Where the rows of a group differ, the last one's is shown.
    pub(super) fn single(self) -> Self {
        match self {
            Self::Several(all) => all.last().cloned().unwrap_or(Self::Null),
            other => other,
        }
    }

    /// Shows `visit` each value of a series, a group or a list; or else the cell itself.
    pub(super) fn each_item(&self, visit: &mut impl FnMut(&Self)) {
        match self {
            Self::Series(points) | Self::Coarse(points) => {
                points.iter().for_each(|it| visit(&it.1))
            }
            Self::Several(all) => all.iter().for_each(|it| it.each_item(visit)),
            Self::Meta(value) if let Value::Array(items) = &**value => {
                items.iter().for_each(|it| visit(&Self::meta(it.clone())));
            }
            _ => visit(self),
        }
    }
}

impl Serialize for Cell {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => to.serialize_none(),
            Self::Number(whole) if whole.fract() == 0.0 && whole.abs() < 1e15 => {
                to.serialize_i64(*whole as i64)
            }
            Self::Number(number) => to.serialize_f64(*number),
            Self::Meta(value) => value.serialize(to),
            Self::Histogram(histogram) => {
                let mut map = to.serialize_map(None)?;
                map.serialize_entry(
                    "total",
                    &histogram.counts.iter().map(|it| it.1).sum::<u64>(),
                )?;
                map.serialize_entry("bin_size", &Self::Number(histogram.bin_size))?;
                map.serialize_entry("num_bins", &histogram.bins)?;
                map.serialize_entry("min", &Self::Number(histogram.min))?;
                map.serialize_entry("max", &Self::Number(histogram.max))?;
                map.serialize_entry("bins", &Members(histogram.counts.iter().copied()))?;
                map.end()
            }
            Self::Series(points) | Self::Coarse(points) => {
                to.collect_seq(points.iter().map(|(time, cell)| (time / SECOND, cell)))
            }
            Self::Record(members) => to.collect_map(members.iter().map(|it| (&it.0, &it.1))),
            Self::Stored(_) | Self::Several(_) => {
                Err(S::Error::custom("a cell was left unfinished"))
            }
        }
    }
}

/// An object of these pairs.
struct Members<Pairs>(Pairs);

impl<K: Serialize, V: Serialize, Pairs: Iterator<Item = (K, V)> + Clone> Serialize
    for Members<Pairs>
{
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(self.0.clone())
    }
}

/// A flat object for each row.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let names = self.headings.iter().map(|it| &it.name);
        to.collect_seq(self.rows.iter().map(|row| Members(names.clone().zip(row))))
    }
}
