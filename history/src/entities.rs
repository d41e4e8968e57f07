//! Entities: whatever an API keeps beside its series, each as revisions that hold for a time.

use crate::{Change, Error, Time, View};
use rusqlite::{Row, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

const MAX_RECORD_BYTES: usize = 64 * 1024;
const MAX_ID_BYTES: usize = 4096;
/// A tenant may have this many revisions for each series that it may have.
const REVISIONS_PER_SERIES: u64 = 4;

/// What is stored of one kind of entity, as JSON. What one release wrote, every later one must read.
pub trait Record: Serialize + DeserializeOwned {
    const KIND: &str;
}

#[derive(Clone, Debug, PartialEq)]
pub struct Revision<T> {
    pub id: String,
    pub since: Time,
    /// `None` for the current one.
    pub until: Option<Time>,
    pub record: T,
}

const SELECT: &str =
    "SELECT id, since, until, record FROM revisions WHERE tenant = ?1 AND kind = ?2";

fn revision<T: Record>(row: &Row<'_>) -> Result<Revision<T>, Error> {
    let (id, since, until, text): (_, _, _, String) = row.try_into()?;
    Ok(Revision {
        id,
        since,
        until,
        record: serde_json::from_str(&text)?,
    })
}

impl View<'_> {
    pub fn current<T: Record>(&self, id: &str) -> Result<Option<Revision<T>>, Error> {
        let (query, mut found) = (
            format!("{SELECT} AND id = ?3 ORDER BY since DESC LIMIT 1"),
            None,
        );
        self.each_row(&query, [self.tenant, T::KIND, id], |row| {
            revision(row).map(|it| found = Some(it))
        })?;
        Ok(found.filter(|it| it.until.is_none()))
    }

    /// Shows `visit` one entity's revisions, oldest first. It must not read points.
    pub fn each_revision<T: Record, E: From<Error>>(
        &self,
        id: &str,
        mut visit: impl FnMut(Revision<T>) -> Result<(), E>,
    ) -> Result<(), E> {
        let query = format!("{SELECT} AND id = ?3 ORDER BY since");
        self.each_row(&query, [self.tenant, T::KIND, id], |row| {
            visit(revision(row)?)
        })
    }

    /// Shows `visit` the entities whose ids start with `prefix`, by id: the current revision of
    /// each, or all of them oldest first. It must not read points.
    pub fn each_entity<T: Record, E: From<Error>>(
        &self,
        prefix: &str,
        with_past: bool,
        mut visit: impl FnMut(Revision<T>) -> Result<(), E>,
    ) -> Result<(), E> {
        let query = format!(
            "{SELECT} AND id >= ?3 AND id < ?4 AND (?5 OR until IS NULL) ORDER BY id, since"
        );
        let beyond = format!("{prefix}{}", char::MAX);
        self.each_row(
            &query,
            params![self.tenant, T::KIND, prefix, beyond, with_past],
            |row| visit(revision(row)?),
        )
    }

    /// The revisions of a kind, but counting no further than `enough`.
    pub fn count_up_to<T: Record>(&self, enough: usize) -> Result<usize, Error> {
        let mut count = self
            .db
            .prepare_cached(&format!("SELECT count(*) FROM ({SELECT} LIMIT ?3)"))?;
        Ok(count.query_row(params![self.tenant, T::KIND, enough], |row| row.get(0))?)
    }

    /// The current revisions of a kind of which there are few, by id.
    pub fn all<T: Record>(&self) -> Result<Vec<Revision<T>>, Error> {
        let mut all = Vec::new();
        self.each_entity("", false, |it| {
            self.charge_result(100).map(|()| all.push(it))
        })?;
        Ok(all)
    }
}

impl Change<'_> {
    /// Makes `record` hold from `since` to before `until`, or from then on. Revisions of that time
    /// are cut back, split or dropped.
    pub fn revise<T: Record>(
        &mut self,
        id: &str,
        since: Time,
        until: Option<Time>,
        record: &T,
    ) -> Result<(), Error> {
        let (text, end) = (self.checked_text(id, record)?, until.unwrap_or(Time::MAX));
        let entity = "tenant = ?1 AND kind = ?2 AND id = ?3";
        let reaches =
            |time: &str| format!("since < {time} AND coalesce(until, {}) > {time}", Time::MAX);
        let steps = [
            format!(
                "INSERT INTO revisions SELECT tenant, kind, id, ?5, until, record FROM revisions WHERE {entity} AND {}",
                reaches("?5")
            ),
            format!("DELETE FROM revisions WHERE {entity} AND since >= ?4 AND since < ?5"),
            format!(
                "UPDATE revisions SET until = ?4 WHERE {entity} AND since < ?5 AND {}",
                reaches("?4")
            ),
        ];
        if since >= end {
            return Err(Error::Refused("a revision must end after it starts".into()));
        }
        // Deleting can need a record to be rewritten, so only growth is refused.
        if let Err(full) = self.check_room_on_disk() {
            let query = format!(
                "SELECT 1 FROM revisions WHERE {entity} AND since = ?4 AND octet_length(record) >= ?5"
            );
            if !self.db.prepare_cached(&query)?.exists(params![
                self.tenant,
                T::KIND,
                id,
                since,
                text.len()
            ])? {
                return Err(full);
            }
        }
        for step in steps {
            self.db.prepare_cached(&step)?.execute(params![
                self.tenant,
                T::KIND,
                id,
                since,
                end
            ])?;
        }
        let mut insert = self
            .db
            .prepare_cached("INSERT INTO revisions VALUES (?1, ?2, ?3, ?4, ?5, ?6)")?;
        insert.execute(params![self.tenant, T::KIND, id, since, until, text])?;
        self.check_room_for_revisions()
    }

    /// For an entity whose past is of no interest.
    pub fn replace<T: Record>(&mut self, id: &str, record: &T) -> Result<(), Error> {
        self.revise(id, 0, None, record)
    }

    /// Changes what a revision says, and not when it holds.
    pub fn amend<T: Record>(&mut self, revision: &Revision<T>) -> Result<(), Error> {
        self.revise(
            &revision.id,
            revision.since,
            revision.until,
            &revision.record,
        )
    }

    /// With all its revisions. False if there was none.
    pub fn forget<T: Record>(&mut self, id: &str) -> Result<bool, Error> {
        let query = "DELETE FROM revisions WHERE tenant = ?1 AND kind = ?2 AND id = ?3";
        Ok(self
            .db
            .prepare_cached(query)?
            .execute([self.tenant, T::KIND, id])?
            != 0)
    }

    fn checked_text<T: Record>(&self, id: &str, record: &T) -> Result<String, Error> {
        let text = serde_json::to_string(record)?;
        if text.len() > MAX_RECORD_BYTES || id.len() > MAX_ID_BYTES {
            return Err(Error::Limit(format!(
                "an entity's id may take {MAX_ID_BYTES} bytes, and its attributes {MAX_RECORD_BYTES}"
            )));
        }
        // What is written must be readable, and JSON can be nested too deeply for that.
        serde_json::from_str::<T>(&text)
            .map_err(|error| Error::Refused(format!("this cannot be stored: {error}")))?;
        Ok(text)
    }

    fn check_room_for_revisions(&self) -> Result<(), Error> {
        let limits = &self.history.limits;
        let (key, series) = match self.tenant {
            "" => ("series", limits.series),
            _ => ("customer_series", limits.customer_series),
        };
        let mut count = self
            .db
            .prepare_cached("SELECT revisions FROM tenants WHERE tenant = ?1")?;
        let limit = series.saturating_mul(REVISIONS_PER_SERIES);
        if count.query_row([self.tenant], |row| row.get::<_, u64>(0))? > limit {
            return Err(Error::Limit(format!(
                "there may be {limit} resources and other entities, counting each revision ({REVISIONS_PER_SERIES} x history.{key}); delete some"
            )));
        }
        Ok(())
    }
}
