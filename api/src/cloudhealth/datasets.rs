//! Reads the datasets of an upload. A fault fails its row, or its dataset, and nothing else.

use super::assets::{AssetType, parse_id};
use crate::params::{as_instant, as_real, shown};
use calor_history::{HOUR, LATEST, Time};
use jiff::tz::TimeZone;
use serde_json::Value;

const ASSET_ID: &str = "assetId";
const TIMESTAMP: &str = "timestamp";

/// An object's member, in any case.
pub(super) fn member<'a>(object: &'a Value, name: &str) -> &'a Value {
    let mut members = object.as_object().into_iter().flatten();
    members
        .find(|it| it.0.eq_ignore_ascii_case(name))
        .map_or(&Value::Null, |it| it.1)
}

pub(super) struct Metadata {
    asset_type: AssetType,
    /// In their usual spellings.
    keys: Vec<String>,
}

pub(super) struct Row<'a> {
    pub(super) asset: String,
    pub(super) time: Time,
    /// By key. A null is left out, and so leaves what is stored as it is.
    pub(super) numbers: Vec<(&'a str, f64)>,
}

impl Metadata {
    pub(super) fn of(dataset: &Value) -> Result<Self, String> {
        let metadata = member(dataset, "metadata");
        let (kind, granularity) = (
            member(metadata, "assetType"),
            member(metadata, "granularity"),
        );
        let says = |value: &Value, word: &str| {
            value
                .as_str()
                .is_some_and(|it| it.trim().eq_ignore_ascii_case(word))
        };
        let asset_type = AssetType::ALL
            .into_iter()
            .find(|it| says(kind, it.name()))
            .ok_or_else(|| {
                let names = AssetType::ALL.map(AssetType::name).join(" or ");
                format!("metadata.assetType ({}) must be {names}.", shown(kind))
            })?;
        if !says(granularity, "hour") {
            return Err(format!(
                "metadata.granularity ({}) must be hour.",
                shown(granularity)
            ));
        }
        if !member(dataset, "values").is_array() {
            return Err("values must be a list of rows.".into());
        }
        let mut keys = Vec::new();
        for given in member(metadata, "keys")
            .as_array()
            .ok_or("metadata.keys must be a list.")?
        {
            let common = [ASSET_ID, TIMESTAMP].into_iter().find(|it| says(given, it));
            let key = common.map(str::to_owned).or_else(|| asset_type.key(given.as_str()?)).ok_or_else(|| {
                let (kind, quantities) = (asset_type.name(), asset_type.quantities().join(", "));
                format!("Key {} is not supported; {kind} has {quantities}, each with .avg, .min or .max.", shown(given))
            })?;
            if keys.contains(&key) {
                return Err(format!("Key {} is given twice.", shown(given)));
            }
            keys.push(key);
        }
        match [ASSET_ID, TIMESTAMP]
            .into_iter()
            .find(|it| keys.iter().all(|key| key != it))
        {
            Some(lacking) => Err(format!("metadata.keys must include {lacking}.")),
            None => Ok(Self { asset_type, keys }),
        }
    }

    pub(super) fn row(&self, given: &Value) -> Result<Row<'_>, String> {
        let cells = given.as_array().ok_or("A row must be a list of values.")?;
        if cells.len() != self.keys.len() {
            return Err(format!(
                "Number of values ({}) must equal number of keys ({}).",
                cells.len(),
                self.keys.len()
            ));
        }
        let mut row = Row {
            asset: String::new(),
            time: 0,
            numbers: Vec::new(),
        };
        for (key, cell) in self.keys.iter().zip(cells) {
            match key.as_str() {
                ASSET_ID => row.asset = self.asset(cell)?,
                TIMESTAMP => row.time = hour(cell)?,
                _ if cell.is_null() => {}
                key => row.numbers.push((key, number(key, cell)?)),
            }
        }
        Ok(row)
    }

    fn asset(&self, cell: &Value) -> Result<String, String> {
        let found = cell
            .as_str()
            .and_then(parse_id)
            .filter(|it| it.0 == self.asset_type);
        found.map(|it| it.1).ok_or_else(|| {
            format!(
                "Asset id ({}) must be {}.",
                shown(cell),
                self.asset_type.example()
            )
        })
    }
}

fn hour(cell: &Value) -> Result<Time, String> {
    match as_instant(cell, Some(&TimeZone::UTC)).filter(|it| (0..LATEST).contains(it)) {
        Some(time) if time % HOUR == 0 => Ok(time),
        Some(_) => Err(format!(
            "Timestamp ({}) must be on an hourly boundary, in UTC.",
            shown(cell)
        )),
        None => Err(format!(
            "Timestamp ({}) must be in ISO-8601 format, such as 2015-06-03T01:00:00+00:00.",
            shown(cell)
        )),
    }
}

fn number(key: &str, cell: &Value) -> Result<f64, String> {
    match as_real(cell) {
        None => Err(format!(
            "Value ({}) of {key} must be a number.",
            shown(cell)
        )),
        Some(number @ ..0.0) => Err(format!("Value ({number}) of {key} is less than 0.")),
        Some(number) if number > 100.0 && key.contains(":percent.") => {
            Err(format!("Percentage value ({number}) is greater than 100."))
        }
        Some(number) => Ok(number),
    }
}
