//! Where an address is, from a database in MaxMind's format.

use super::cache::Finding;
use maxminddb::Reader;
use maxminddb::geoip2::City;
use serde_json::{Value, json};
use std::io;
use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

/// The file is read once, so findings would last for ever; this only keeps the cache small.
const LIFETIME: Duration = Duration::from_secs(3600);

pub(super) struct Database(Reader<Vec<u8>>);

impl Database {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let failed = |what: String| io::Error::other(format!("{}: {what}", path.display()));
        let bytes = std::fs::read(path).map_err(|error| failed(error.to_string()))?;
        if bytes.starts_with(&[0x1f, 0x8b]) {
            return Err(failed(
                "this is a gzip archive; unpack it and name the .mmdb file inside".into(),
            ));
        }
        Reader::from_source(bytes)
            .map(Self)
            .map_err(|error| failed(format!("expected a MaxMind .mmdb file ({error})")))
    }

    pub(super) fn locate(&self, address: IpAddr) -> Finding {
        let found = self
            .0
            .lookup(address)
            .and_then(|found| found.decode::<City<'_>>());
        (found.ok().flatten().and_then(describe), LIFETIME)
    }
}

fn describe(found: City<'_>) -> Option<Value> {
    let mut place = json!({
        "latitude": found.location.latitude,
        "longitude": found.location.longitude,
        "city": found.city.names.english,
        "region": found.subdivisions.first().and_then(|region| region.iso_code),
        "postal_code": found.postal.code,
        "metro_code": found.location.metro_code,
        "country": found.country.names.english,
        "country_code": found.country.iso_code,
        "continent_code": found.continent.code,
    });
    let members = place.as_object_mut()?;
    members.retain(|_, value| !value.is_null());
    (!members.is_empty()).then_some(place)
}
