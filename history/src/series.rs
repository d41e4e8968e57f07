//! The catalogue of series: finding, adding and deleting them.

use crate::view::MAX_QUERY_SERIES;
use crate::{Change, Error, View};
use calor_model::leb128::{put_part, take_part};
use rusqlite::{OptionalExtension, Row, params};
use std::collections::BTreeMap;

/// The most bytes of a series' name and tags together.
const MAX_KEY_BYTES: usize = 4096;

/// Who writes a series. Each has names of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Instrumentation = 0,
    Gnocchi = 1,
    Librato = 2,
    Tsds = 3,
    CloudHealth = 4,
}

impl Origin {
    pub const ALL: [Self; 5] = [
        Self::Instrumentation,
        Self::Gnocchi,
        Self::Librato,
        Self::Tsds,
        Self::CloudHealth,
    ];

    pub fn name(self) -> &'static str {
        [
            "instrumentation",
            "gnocchi",
            "librato",
            "tsds",
            "cloudhealth",
        ][self as usize]
    }
}

pub type Tags = BTreeMap<String, String>;

/// Only the catalogue gives these out, each to its own tenant, and none twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SeriesId {
    pub(crate) number: i64,
    pub(crate) has_policy: bool,
}

impl SeriesId {
    pub fn number(self) -> i64 {
        self.number
    }
}

#[derive(Clone, Debug)]
pub struct Series {
    pub id: SeriesId,
    pub origin: Origin,
    pub name: String,
    pub tags: Tags,
    pub policy: Option<String>,
}

pub(crate) const COLUMNS: &str = "series.id, origin, series.name, tags, policy";

impl Series {
    /// From a row that starts with [`COLUMNS`].
    pub(crate) fn from_row(row: &Row<'_>) -> Result<Self, Error> {
        let damage = || Error::Damaged("a series of the catalogue cannot be read".into());
        let (mut packed, mut tags) = (
            row.get_ref(3)?.as_blob().map_err(|_| damage())?,
            Tags::new(),
        );
        while !packed.is_empty() {
            let mut text = || Some(str::from_utf8(take_part(&mut packed)?).ok()?.to_owned());
            tags.insert(text().ok_or_else(damage)?, text().ok_or_else(damage)?);
        }
        let policy: Option<String> = row.get(4)?;
        Ok(Self {
            id: SeriesId {
                number: row.get(0)?,
                has_policy: policy.is_some(),
            },
            origin: *Origin::ALL
                .get(row.get::<_, usize>(1)?)
                .ok_or_else(damage)?,
            name: row.get(2)?,
            tags,
            policy,
        })
    }
}

fn pack<'t>(bytes: &mut Vec<u8>, tags: impl IntoIterator<Item = (&'t str, &'t str)>) {
    for (name, value) in tags {
        put_part(bytes, name.as_bytes());
        put_part(bytes, value.as_bytes());
    }
}

impl View<'_> {
    /// The series with just these tags, which come in the order of their names.
    pub fn series_with<'t>(
        &self,
        origin: Origin,
        name: &str,
        tags: impl IntoIterator<Item = (&'t str, &'t str)>,
    ) -> Result<Option<SeriesId>, Error> {
        let mut packed = Vec::new();
        pack(&mut packed, tags);
        self.find_packed(origin, name, &packed)
    }

    fn find_packed(
        &self,
        origin: Origin,
        name: &str,
        tags: &[u8],
    ) -> Result<Option<SeriesId>, Error> {
        let mut select = self.db.prepare_cached(
            "SELECT id, policy IS NOT NULL FROM series
            WHERE tenant = ?1 AND origin = ?2 AND name = ?3 AND hash = ?4 AND tags = ?5",
        )?;
        let key = params![self.tenant, origin as u8, name, crc32fast::hash(tags), tags];
        let found = select.query_row(key, |row| {
            Ok(SeriesId {
                number: row.get(0)?,
                has_policy: row.get(1)?,
            })
        });
        Ok(found.optional()?)
    }

    /// The names that series of an origin have, in order, from `prefix` on and starting with it.
    pub fn names(&self, origin: Origin, prefix: &str) -> Result<Vec<String>, Error> {
        let mut next = self.db.prepare_cached(
            "SELECT min(name) FROM series WHERE tenant = ?1 AND origin = ?2 AND name >= ?3",
        )?;
        let (mut names, mut from) = (Vec::new(), prefix.to_owned());
        // One seek for each name, however many series have it.
        while let Some(name) = next
            .query_row(params![self.tenant, origin as u8, from], |row| {
                row.get::<_, Option<String>>(0)
            })?
            .filter(|name| name.starts_with(prefix))
        {
            from = format!("{name}\0");
            names.push(name);
        }
        Ok(names)
    }

    /// Shows `visit` each series of an origin with this name, or with any. It must not read points.
    pub fn each_series<E: From<Error>>(
        &self,
        origin: Origin,
        name: Option<&str>,
        mut visit: impl FnMut(Series) -> Result<(), E>,
    ) -> Result<(), E> {
        let test = if name.is_some() {
            "name = ?3"
        } else {
            "?3 IS NULL"
        };
        let query =
            format!("SELECT {COLUMNS} FROM series WHERE tenant = ?1 AND origin = ?2 AND {test}");
        self.each_row(&query, params![self.tenant, origin as u8, name], |row| {
            visit(Series::from_row(row)?)
        })
    }

    /// The series of a name whose tags are `wanted`, in the order of their tags.
    pub fn find_series(
        &self,
        origin: Origin,
        name: &str,
        mut wanted: impl FnMut(&Tags) -> bool,
    ) -> Result<Vec<Series>, Error> {
        let mut found = Vec::new();
        self.each_series(origin, Some(name), |series| {
            found.extend(wanted(&series.tags).then_some(series));
            if found.len() > MAX_QUERY_SERIES {
                return Err(Error::Limit(format!(
                    "over {MAX_QUERY_SERIES} series match; ask for fewer"
                )));
            }
            Ok(())
        })?;
        found.sort_by(|one, other| one.tags.cmp(&other.tags));
        Ok(found)
    }

    pub fn count_series(&self, origin: Origin, name: &str) -> Result<usize, Error> {
        let query = "SELECT count(*) FROM series WHERE tenant = ?1 AND origin = ?2 AND name = ?3";
        Ok(self
            .db
            .prepare_cached(query)?
            .query_row(params![self.tenant, origin as u8, name], |row| row.get(0))?)
    }

    pub fn series_numbered(&self, number: i64) -> Result<Option<Series>, Error> {
        let (query, mut found) = (
            format!("SELECT {COLUMNS} FROM series WHERE tenant = ?1 AND id = ?2"),
            None,
        );
        self.each_row(&query, params![self.tenant, number], |row| {
            Series::from_row(row).map(|series| found = Some(series))
        })?;
        Ok(found)
    }

    pub(crate) fn each_row<E: From<Error>>(
        &self,
        query: &str,
        parameters: impl rusqlite::Params,
        mut visit: impl FnMut(&Row<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut select = self.db.prepare_cached(query).map_err(Error::from)?;
        let mut rows = select.query(parameters).map_err(Error::from)?;
        while let Some(row) = rows.next().map_err(Error::from)? {
            visit(row)?;
            // A row of the catalogue takes about as long as this many points.
            self.charge_work(25)?;
        }
        Ok(())
    }
}

impl Change<'_> {
    /// As [`View::series_with`], but quick enough for every point.
    pub fn existing_series<'t>(
        &mut self,
        origin: Origin,
        name: &str,
        tags: impl IntoIterator<Item = (&'t str, &'t str)>,
    ) -> Result<Option<SeriesId>, Error> {
        let tenant = self.tenant;
        let (key, tags_start) = &mut self.key;
        key.clear();
        put_part(key, tenant.as_bytes());
        key.push(origin as u8);
        put_part(key, name.as_bytes());
        *tags_start = key.len();
        pack(key, tags);
        if let known @ Some(_) = self.known.series(key) {
            return Ok(known);
        }
        let found = self.find_packed(origin, name, &self.key.0[self.key.1..])?;
        Ok(found.inspect(|&id| self.known.learn_series(&self.key.0, id)))
    }

    /// Finds a series, or adds it. The tags come in the order of their names, with none twice. The
    /// policy is that of a new series, and must exist.
    pub fn series<'t>(
        &mut self,
        origin: Origin,
        name: &str,
        tags: impl IntoIterator<Item = (&'t str, &'t str)>,
        policy: Option<&str>,
    ) -> Result<SeriesId, Error> {
        if let Some(id) = self.existing_series(origin, name, tags)? {
            return Ok(id);
        }
        let id = self.add_series(origin, name, &self.key.0[self.key.1..], policy)?;
        self.known.learn_series(&self.key.0, id);
        self.added_series += 1;
        Ok(id)
    }

    fn add_series(
        &self,
        origin: Origin,
        name: &str,
        tags: &[u8],
        policy: Option<&str>,
    ) -> Result<SeriesId, Error> {
        let (db, hash) = (self.db, crc32fast::hash(tags));
        if name.len() + tags.len() > MAX_KEY_BYTES {
            return Err(Error::Limit(format!(
                "the name and tags of a series may take {MAX_KEY_BYTES} bytes together"
            )));
        }
        if let Some(missing) = policy.filter(|it| self.history.policy(it).is_none()) {
            return Err(Error::Refused(format!(
                "Archive policy {missing} does not exist"
            )));
        }
        self.check_room_for_series(origin)?;
        self.check_room_on_disk()?;
        let mut insert = db.prepare_cached(
            "INSERT INTO series (tenant, origin, name, hash, tags, policy) VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
        )?;
        Ok(SeriesId {
            number: insert.insert(params![self.tenant, origin as u8, name, hash, tags, policy])?,
            has_policy: policy.is_some(),
        })
    }

    fn check_room_for_series(&self, origin: Origin) -> Result<(), Error> {
        let mut count = self.db.prepare_cached(
            "SELECT total(series), total(archived), total(series * (tenant = ?1)) FROM tenants",
        )?;
        let (all, archived, own): (f64, f64, f64) =
            count.query_row([self.tenant], |row| row.try_into())?;
        let limits = &self.history.limits;
        let problem = if all as u64 >= limits.series {
            format!("history has {all} series, which is its limit (history.series)")
        } else if !self.tenant.is_empty() && own as u64 >= limits.customer_series {
            format!("this customer has {own} series, which is its limit (history.customer_series)")
        } else if origin == Origin::Instrumentation && archived as u64 >= limits.series.div_ceil(2)
        {
            format!(
                "instrumentations have {archived} series, which is half of history.series and their limit"
            )
        } else {
            return Ok(());
        };
        Err(Error::Limit(format!("{problem}; delete some")))
    }

    /// With its points, and its metric if it has one.
    pub fn delete_series(&mut self, series: SeriesId) -> Result<(), Error> {
        let mut delete = self
            .db
            .prepare_cached("DELETE FROM series WHERE tenant = ?1 AND id = ?2")?;
        delete.execute(params![self.tenant, series.number])?;
        self.known.forget_all();
        Ok(())
    }

    /// Deletes the series of a name whose tags are `doomed`, and gives their number.
    pub fn delete_matching(
        &mut self,
        origin: Origin,
        name: &str,
        mut doomed: impl FnMut(&Tags) -> bool,
    ) -> Result<usize, Error> {
        let mut ids = Vec::new();
        self.each_series(origin, Some(name), |series| {
            ids.extend(doomed(&series.tags).then_some(series.id));
            Ok::<_, Error>(())
        })?;
        ids.iter().try_for_each(|&id| self.delete_series(id))?;
        Ok(ids.len())
    }
}
