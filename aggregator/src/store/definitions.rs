//! The instrumentations in the database, and the sequences that number them.

use super::{Shelf, Store, StoreError};
use crate::lock;
use crate::slots::Resume;
use calor_model::{Customer, Definition, Id, Instrumentation};
use rusqlite::types::Type;
use rusqlite::{Row, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::sync::Arc;

/// An instrumentation as an earlier process left it.
pub(crate) struct Saved {
    pub(crate) id: Id,
    pub(crate) definition: Definition,
    pub(crate) shelf: Option<Shelf>,
    pub(crate) resume: Option<Resume>,
}

impl Store {
    /// The last number that each customer, and the operator, has used.
    pub(crate) fn sequences(&self) -> Result<BTreeMap<Option<Customer>, u64>, StoreError> {
        self.select("SELECT customer, last FROM sequences", |row| {
            Ok((customer(row)?, row.get(1)?))
        })
    }

    /// The fleet of whose instrumentations this holds a copy.
    pub fn fleet(&self) -> Result<Option<String>, StoreError> {
        Ok(self
            .select::<_, Vec<_>>("SELECT id FROM fleet", |row| row.get(0))?
            .pop())
    }

    pub fn set_fleet(&self, id: Option<&str>) -> Result<(), StoreError> {
        if self.fleet()?.as_deref() == id {
            return Ok(());
        }
        self.write(|transaction| {
            transaction.execute("DELETE FROM fleet", [])?;
            transaction
                .execute("INSERT INTO fleet SELECT ?1 WHERE ?1 NOT NULL", [id])
                .map(drop)
        })
    }

    pub(crate) fn instrumentations(self: &Arc<Self>) -> Result<Vec<Saved>, StoreError> {
        let query = "SELECT customer, number, definition, shelf, coalesce(resume, 'null')
            FROM instrumentations LEFT JOIN shelves ON shelves.id = shelf";
        self.select(query, |row| {
            Ok(Saved {
                id: Id {
                    customer: customer(row)?,
                    number: row.get(1)?,
                },
                definition: from_json(row, 2)?,
                shelf: row.get::<_, Option<_>>(3)?.map(|id| Shelf::new(self, id)),
                resume: from_json(row, 4)?,
            })
        })
    }

    fn select<T, C: FromIterator<T>>(
        &self,
        query: &str,
        read: impl FnMut(&Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<C, StoreError> {
        let connection = lock(&self.writer);
        let rows = connection
            .prepare(query)
            .and_then(|mut query| query.query_map([], read)?.collect());
        rows.map_err(StoreError::sql("read", &self.path))
    }

    /// Adds or changes an instrumentation. With `persist-data` it keeps its shelf, or gets one.
    pub(crate) fn put(
        self: &Arc<Self>,
        instrumentation: &Instrumentation,
        shelf: Option<&Shelf>,
    ) -> Result<Option<Shelf>, StoreError> {
        let (customer, number) = key(&instrumentation.id);
        self.write(|transaction| {
            let shelf = match shelf {
                _ if !instrumentation.settings.persist_data() => None,
                Some(shelf) => Some(shelf.id),
                None => Some(transaction.query_row("INSERT INTO shelves DEFAULT VALUES RETURNING id", [], |row| row.get(0))?),
            };
            transaction.execute(
                "INSERT OR REPLACE INTO instrumentations VALUES (?1, ?2, ?3, ?4)",
                params![customer, number, to_json(&Definition::of(instrumentation))?, shelf],
            )?;
            transaction.execute(
                "INSERT INTO sequences VALUES (?1, ?2) ON CONFLICT DO UPDATE SET last = max(last, ?2)",
                (customer, number),
            )?;
            Ok(shelf.map(|id| Shelf::new(self, id)))
        })
    }

    pub(crate) fn remove(&self, id: &Id) -> Result<(), StoreError> {
        let statement = "DELETE FROM instrumentations WHERE customer = ?1 AND number = ?2";
        self.write(|transaction| transaction.execute(statement, key(id)).map(drop))
    }
}

fn key(id: &Id) -> (&str, u64) {
    (id.customer.as_ref().map_or("", Customer::as_str), id.number)
}

fn customer(row: &Row<'_>) -> rusqlite::Result<Option<Customer>> {
    let name: String = row.get(0)?;
    (!name.is_empty())
        .then(|| Customer::new(&name))
        .transpose()
        .map_err(|error| misfit(0, error))
}

fn from_json<T: DeserializeOwned>(row: &Row<'_>, column: usize) -> rusqlite::Result<T> {
    serde_json::from_str(&row.get::<_, String>(column)?).map_err(|error| misfit(column, error))
}

pub(super) fn to_json(value: &impl Serialize) -> rusqlite::Result<String> {
    serde_json::to_string(value)
        .map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}

fn misfit(column: usize, error: impl std::error::Error + Send + Sync + 'static) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(column, Type::Text, error.into())
}
