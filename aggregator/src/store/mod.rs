//! The data directory: one SQLite database with every instrumentation, and the slots of those that
//! have `persist-data`.
//!
//! Each change is one transaction, synced before it is acknowledged. A persisted instrumentation's
//! slots lie on a *shelf*. Deleting it only disowns the shelf, which is quick; the rows are then
//! cleared a few thousand at a time. Each slot has a checksum, since SQLite checks only its own
//! structure. The schema is in `format.rs`.

mod definitions;
mod format;
mod shelves;

pub use calor_database::StoreError;
pub use format::FORMAT;
pub(crate) use shelves::{Batch, Shelf};

use crate::lock;
use calor_database::used_bytes;
use rusqlite::{Connection, Transaction, TransactionBehavior};
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use tracing::{error, info};

#[derive(Clone, Debug, Default)]
pub struct StoreHealth {
    /// Why the latest write failed, if it did.
    pub trouble: Option<String>,
    /// Set once the file is found damaged. Nothing is written to it after that.
    pub damaged: bool,
    /// The size of the database, without its free pages.
    pub bytes: u64,
    /// Slots that were deleted before their time, to stay within the budget.
    pub shed_slots: u64,
    /// Times that a slot failed its checksum, and was read as a gap.
    pub bad_reads: u64,
}

pub struct Store {
    path: PathBuf,
    /// The most bytes that the database may take.
    budget: u64,
    writer: Mutex<Connection>,
    health: Mutex<StoreHealth>,
    /// The kernel releases this lock however the process ends.
    _claim: File,
}

impl Store {
    /// Claims a directory, and creates it if need be.
    pub fn open(directory: &Path, budget: u64) -> Result<Arc<Self>, StoreError> {
        let made = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(directory);
        made.map_err(StoreError::io("create the data directory", directory))?;
        let _claim = claim(directory)?;
        let path = directory.join(FORMAT.file);
        let writer = FORMAT.open_for_writing(&path)?;
        let bytes = used_bytes(&writer).map_err(StoreError::sql("read", &path))?;
        let health = Mutex::new(StoreHealth {
            bytes,
            ..StoreHealth::default()
        });
        Ok(Arc::new(Self {
            path,
            budget,
            writer: Mutex::new(writer),
            health,
            _claim,
        }))
    }

    pub fn health(&self) -> StoreHealth {
        lock(&self.health).clone()
    }

    /// Makes a change, and keeps the health up to date.
    fn write<T>(
        &self,
        change: impl FnOnce(&Transaction<'_>) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        let mut connection = lock(&self.writer);
        if self.health().damaged {
            return Err(StoreError::Damaged {
                path: self.path.clone(),
                detail: "as the log says".into(),
            });
        }
        let done = connection
            .transaction_with_behavior(TransactionBehavior::Immediate)
            .and_then(|transaction| {
                let result = change(&transaction)?;
                let bytes = used_bytes(&transaction)?;
                transaction.commit().map(|()| (result, bytes))
            });
        let (result, bytes) =
            done.map_err(|error| self.note(StoreError::sql("write to", &self.path)(error)))?;
        lock(&self.health).bytes = bytes;
        Ok(result)
    }

    fn note(&self, failure: StoreError) -> StoreError {
        let mut health = lock(&self.health);
        if !health.damaged {
            health.damaged = matches!(failure, StoreError::Damaged { .. });
            if health.trouble.replace(failure.to_string()).is_none() || health.damaged {
                error!("{failure}");
            }
        }
        failure
    }

    fn note_recovery(&self) {
        let mut health = lock(&self.health);
        if !health.damaged && health.trouble.take().is_some() {
            info!("writing to {} has resumed", self.path.display());
        }
    }

    /// Moves the log into the database, so that this one file is whole.
    pub(crate) fn checkpoint(&self) -> Result<(), StoreError> {
        if self.health().damaged {
            return Ok(());
        }
        let done = lock(&self.writer).execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        done.map_err(StoreError::sql("write to", &self.path))
    }
}

fn claim(directory: &Path) -> Result<File, StoreError> {
    let path = directory.join("lock");
    let failed = StoreError::io("lock", &path);
    let mut file = File::options()
        .append(true)
        .create(true)
        .open(&path)
        .map_err(&failed)?;
    match file.try_lock() {
        Ok(()) => {
            // The number only improves the message below, so a full disk must not stop us here.
            let _ = file
                .set_len(0)
                .and_then(|()| write!(file, "{}", std::process::id()));
            Ok(file)
        }
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse {
            directory: directory.into(),
            pid: fs::read_to_string(&path)
                .ok()
                .and_then(|text| text.parse().ok()),
        }),
        Err(TryLockError::Error(error)) => Err(failed(error)),
    }
}

#[cfg(test)]
mod tests;
