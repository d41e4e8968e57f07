//! Transformations: what else is known about the addresses that are a value's keys.

mod cache;
mod dns;
mod geo;

use cache::Cache;
use calor_model::Field;
use serde_json::{Map, Value, json};
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

/// Both transformations take addresses.
const FIELD: &str = "raddr";

pub(crate) struct Transformation {
    pub(crate) name: &'static str,
    label: &'static str,
    cache: Arc<Cache>,
}

impl Transformation {
    /// What is known now. The rest is looked up for a later request.
    pub(crate) fn apply<'a>(&self, keys: impl Iterator<Item = &'a str>) -> Map<String, Value> {
        keys.filter_map(|key| Some((key.to_owned(), self.cache.get(key.parse().ok()?)?)))
            .collect()
    }
}

/// The transformations that this server offers.
pub struct Transformations(Vec<Arc<Transformation>>);

impl Transformations {
    /// Without a `resolver`, names come from the system. Without a `geoip` file, nothing is located.
    pub fn new(resolver: Option<SocketAddr>, geoip: Option<&Path>) -> io::Result<Self> {
        let names = Cache::new(move |address| dns::names(resolver, address));
        let mut all = vec![Transformation {
            name: "reversedns",
            label: "reverse dns IP addresses lookup",
            cache: names,
        }];
        if let Some(database) = geoip.map(geo::Database::open).transpose()? {
            let places = Cache::new(move |address| database.locate(address));
            all.insert(
                0,
                Transformation {
                    name: "geolocate",
                    label: "geolocate IP addresses",
                    cache: places,
                },
            );
        }
        Ok(Self(all.into_iter().map(Arc::new).collect()))
    }

    /// Those that apply to any of these fields.
    pub(crate) fn of<'a>(
        &self,
        fields: impl IntoIterator<Item = &'a Field>,
    ) -> &[Arc<Transformation>] {
        if fields.into_iter().any(|field| field.name == FIELD) {
            &self.0
        } else {
            &[]
        }
    }

    pub(crate) fn describe<'a>(&self, fields: impl IntoIterator<Item = &'a Field>) -> Value {
        self.of(fields)
            .iter()
            .map(|it| (it.name, json!({ "label": it.label, "fields": [FIELD] })))
            .collect()
    }
}
