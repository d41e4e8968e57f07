//! The open store: its connections, its limits and its health.

use crate::change::Known;
use crate::head::Heads;
use crate::{Error, FORMAT, Policy, Time, journal, lock, policies, upkeep};
use calor_database::{StoreError, open_for_reading, used_bytes};
use rusqlite::{Connection, TransactionBehavior};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::Thread;
use tracing::{error, info};

/// A connection's cache of pages, in KiB.
const WRITER_CACHE: i32 = 8192;
const READER_CACHE: i32 = 2048;
const IDLE_READERS: usize = 2;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The bytes of the points that are not yet in chunks.
    pub memory: usize,
    /// Points are refused once the database takes this many bytes, and customers' a little before.
    pub disk: u64,
    pub series: u64,
    pub customer_series: u64,
    /// How far back from its newest point a series without a policy is kept.
    pub retention: Option<Time>,
    /// How far ahead of the clock a point may be.
    pub future: Option<Time>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory: 128 << 20,
            disk: 64 << 30,
            series: 500_000,
            customer_series: 10_000,
            retention: None,
            future: None,
        }
    }
}

/// The counts are since the start of the process.
#[derive(Clone, Debug, Default)]
pub struct Health {
    /// Why the latest write or flush failed, if it did.
    pub trouble: Option<String>,
    /// The size of the database, without its free pages.
    pub bytes: u64,
    pub series: u64,
    pub head_bytes: usize,
    pub written_points: u64,
    /// Points that were behind their series' back window.
    pub late_points: u64,
    /// Times that a chunk failed its checksum.
    pub bad_chunks: u64,
}

pub(crate) struct Writer {
    pub(crate) db: Connection,
    pub(crate) known: Known,
}

pub struct History {
    path: PathBuf,
    pub(crate) limits: Limits,
    /// The most points of a chunk.
    pub(crate) chunk_points: usize,
    pub(crate) writer: Mutex<Writer>,
    /// Points are added only by the holder of `writer`.
    pub(crate) heads: Mutex<Heads>,
    pub(crate) policies: Mutex<BTreeMap<String, Arc<Policy>>>,
    /// Held by whoever changes chunks.
    pub(crate) flushing: Mutex<()>,
    readers: Mutex<Vec<Connection>>,
    pub(crate) health: Mutex<Health>,
    /// The latest failure of a write, and of a flush.
    troubles: Mutex<[Option<Error>; 2]>,
    pub(crate) keeper: OnceLock<Thread>,
}

#[derive(Clone, Copy)]
pub(crate) enum Work {
    Writing,
    Flushing,
}

impl History {
    /// Opens or creates the store in a data directory, which the caller has claimed. Its thread
    /// ends soon after the last handle is dropped.
    pub fn open(directory: &Path, limits: Limits) -> Result<Arc<Self>, StoreError> {
        let history = Arc::new(Self::load(directory, limits)?);
        upkeep::start(&history).map_err(StoreError::io("start a thread for", directory))?;
        Ok(history)
    }

    pub(crate) fn load(directory: &Path, limits: Limits) -> Result<Self, StoreError> {
        let path = directory.join(FORMAT.file);
        let db = FORMAT.open_for_writing(&path)?;
        let read = || {
            db.set_prepared_statement_cache_capacity(64);
            db.pragma_update(None, "cache_size", -WRITER_CACHE)?;
            let mut health = Health::default();
            measure(&db, &mut health)?;
            Ok((replay(&db)?, policies::load(&db)?, health))
        };
        let (heads, policies, health) = read().map_err(|error| match error {
            Error::Damaged(detail) => StoreError::damaged(&path, detail),
            other => StoreError::io("read", &path)(std::io::Error::other(other)),
        })?;
        Ok(Self {
            path,
            limits,
            chunk_points: 2048,
            writer: Mutex::new(Writer {
                db,
                known: Known::default(),
            }),
            heads: Mutex::new(heads),
            policies: Mutex::new(policies),
            flushing: Mutex::default(),
            readers: Mutex::default(),
            health: Mutex::new(health),
            troubles: Mutex::default(),
            keeper: OnceLock::new(),
        })
    }

    pub fn health(&self) -> Health {
        let trouble = lock(&self.troubles)
            .iter()
            .flatten()
            .next()
            .map(Error::to_string);
        let head_bytes = lock(&self.heads).bytes();
        Health {
            trouble,
            head_bytes,
            ..lock(&self.health).clone()
        }
    }

    /// Lends a connection that sees what has been committed.
    pub(crate) fn with_reader<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&Connection) -> Result<T, E>,
    ) -> Result<T, E> {
        let connect = || {
            let db = open_for_reading(&self.path).map_err(|failure| {
                error!("{failure}");
                Error::Failed("its file cannot be opened".into())
            })?;
            db.set_prepared_statement_cache_capacity(32);
            db.pragma_update(None, "cache_size", -READER_CACHE)?;
            Ok::<_, Error>(db)
        };
        let idle = lock(&self.readers).pop();
        let db = idle.map_or_else(connect, Ok)?;
        let result = work(&db);
        let mut readers = lock(&self.readers);
        if readers.len() < IDLE_READERS && db.is_autocommit() {
            readers.push(db);
        }
        result
    }

    /// Does all of `work` or, if it or the disk fails, none.
    pub(crate) fn transact<T, E: From<Error>>(
        &self,
        db: &mut Connection,
        purpose: Work,
        work: impl FnOnce(&Connection) -> Result<T, E>,
    ) -> Result<T, E> {
        if let Some(damage @ Error::Damaged(_)) = lock(&self.troubles).iter().flatten().next() {
            return Err(damage.clone().into());
        }
        let failed = |error: rusqlite::Error| self.note(purpose, error.into());
        let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate);
        let transaction = transaction.map_err(failed)?;
        let changes = transaction.total_changes();
        let result = work(&transaction)?;
        if transaction.total_changes() != changes {
            transaction.commit().map_err(failed)?;
            if lock(&self.troubles)[purpose as usize].take().is_some() {
                info!("writing to {} has resumed", self.path.display());
            }
            // The work is safe by now, so a failure here must not pass for its refusal.
            let _ = measure(db, &mut lock(&self.health));
        }
        Ok(result)
    }

    /// Shows a failure of the disk in the log and the health. After damage, nothing more is written.
    pub(crate) fn note(&self, purpose: Work, failure: Error) -> Error {
        if matches!(failure, Error::Failed(_) | Error::Damaged(_)) {
            let noted = &mut lock(&self.troubles)[purpose as usize];
            if noted.replace(failure.clone()).as_ref() != Some(&failure) {
                error!("{}: {failure}", self.path.display());
            }
        }
        failure
    }

    pub(crate) fn checkpoint(&self) -> Result<(), Error> {
        Ok(lock(&self.writer)
            .db
            .execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?)
    }
}

fn measure(db: &Connection, health: &mut Health) -> rusqlite::Result<()> {
    let mut count = db.prepare_cached("SELECT coalesce(sum(series), 0) FROM tenants")?;
    (health.bytes, health.series) = (used_bytes(db)?, count.query_row([], |row| row.get(0))?);
    Ok(())
}

fn replay(db: &Connection) -> Result<Heads, Error> {
    let (mut heads, mut select) = (
        Heads::default(),
        db.prepare("SELECT id, batch FROM journal ORDER BY id")?,
    );
    let mut rows = select.query([])?;
    while let Some(row) = rows.next()? {
        let id = row.get(0)?;
        let batch = row.get_ref(1)?.as_blob().ok().and_then(journal::decode);
        let damage = || Error::Damaged(format!("row {id} of the journal fails its checksum"));
        heads.active.add(id, batch.ok_or_else(damage)?);
    }
    Ok(heads)
}
