//! A database's schema and version: creating, checking and migrating it.

use crate::{StoreError, publish};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};
use std::fs::{self, File};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use tracing::info;

/// In a larger file the values are checked as they are read, so that starting stays quick.
const FULL_CHECK_BYTES: u64 = 256 << 20;

/// One of the files of a data directory.
pub struct Format {
    pub file: &'static str,
    pub application_id: u32,
    pub page_size: u32,
    /// Each leads from the format of its index to the next. One that has been released never changes.
    pub migrations: &'static [&'static str],
    /// The tables that are checked at every start, however large the file is.
    pub always_checked: &'static [&'static str],
}

pub fn open_for_reading(path: &Path) -> Result<Connection, StoreError> {
    connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(StoreError::sql("open", path))
}

fn connect(path: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    // Closing must not write to a file that turns out to be damaged.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    Ok(connection)
}

impl Format {
    pub fn open_for_writing(&self, path: &Path) -> Result<Connection, StoreError> {
        if !path.try_exists().map_err(StoreError::io("open", path))? {
            self.create(path)?;
        }
        // SQLite would take a file that we may not write as read-only, and fail only later.
        let writable = File::options()
            .write(true)
            .open(path)
            .and_then(|file| file.metadata());
        let length = writable.map_err(StoreError::io("write to", path))?.len();
        if length == 0 {
            return Err(StoreError::damaged(path, "it is empty"));
        }
        let mut connection = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)
            .map_err(StoreError::sql("open", path))?;
        let version = self.version(&connection, path)?;
        self.check(&connection, path, length <= FULL_CHECK_BYTES)?;
        if (version as usize) < self.migrations.len() {
            info!("migrating {} from format {version}", path.display());
        }
        let tuned = connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 4194304;",
    );
        tuned
            .and_then(|()| migrate(&mut connection, version, self.migrations))
            .map_err(StoreError::sql("write to", path))?;
        Ok(connection)
    }

    /// Under another name at first, so that a database without its tables is always a damaged one.
    fn create(&self, path: &Path) -> Result<(), StoreError> {
        if fs::metadata(path.with_extension("db-wal")).is_ok_and(|log| log.len() > 0) {
            return Err(StoreError::damaged(
                path,
                "it is missing, though its log is there",
            ));
        }
        let draft = path.with_extension("new");
        let empty = File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(&draft);
        empty.map_err(StoreError::io("create", path))?;
        let filled =
            connect(&draft, OpenFlags::SQLITE_OPEN_READ_WRITE).and_then(|mut connection| {
                connection.pragma_update(None, "page_size", self.page_size)?;
                connection.execute_batch(
                    "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = MEMORY;",
                )?;
                connection.pragma_update(None, "application_id", self.application_id)?;
                migrate(&mut connection, 0, self.migrations)
            });
        filled.map_err(StoreError::sql("create", path))?;
        publish(&draft, path)
    }

    /// The format of a database that is ours, and not newer than we are.
    pub(crate) fn version(&self, connection: &Connection, path: &Path) -> Result<u32, StoreError> {
        let pragma = |name| {
            connection
                .pragma_query_value(None, name, |row| row.get::<_, u32>(0))
                .map_err(StoreError::sql("read", path))
        };
        match (
            pragma("application_id")? == self.application_id,
            pragma("user_version")?,
            self.migrations.len() as u32,
        ) {
            (true, found, known) if found > known => Err(StoreError::Newer {
                path: path.into(),
                found,
                known,
            }),
            (true, found @ 1.., _) => Ok(found),
            _ => Err(StoreError::damaged(
                path,
                "it is not one of Calor's databases",
            )),
        }
    }

    fn check(&self, connection: &Connection, path: &Path, whole: bool) -> Result<(), StoreError> {
        let parts: &[&str] = if whole { &["1"] } else { self.always_checked };
        for part in parts {
            let verdict = connection.query_row(&format!("PRAGMA quick_check({part})"), [], |row| {
                row.get::<_, String>(0)
            });
            match verdict.map_err(StoreError::sql("read", path))? {
                verdict if verdict == "ok" => {}
                fault => {
                    return Err(StoreError::damaged(
                        path,
                        fault.trim_start_matches("*** in database main ***\n"),
                    ));
                }
            }
        }
        Ok(())
    }
}

/// All steps or none, so that a failed upgrade leaves a file that the old release still opens.
pub fn migrate(
    connection: &mut Connection,
    from: u32,
    migrations: &[&str],
) -> rusqlite::Result<()> {
    let transaction = connection.transaction()?;
    for (version, migration) in (1u32..).zip(migrations).skip(from as usize) {
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", version)?;
    }
    transaction.commit()
}
