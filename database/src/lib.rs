//! The SQLite files of a data directory: creating, checking, migrating and copying them.

mod backup;
mod error;
mod format;

pub use backup::back_up;
pub use error::StoreError;
pub use format::{Format, migrate, open_for_reading};

use rusqlite::Connection;
use std::fs::{self, File};
use std::path::Path;

/// The size of a database, without its free pages.
pub fn used_bytes(connection: &Connection) -> rusqlite::Result<u64> {
    let query = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
    connection
        .prepare_cached(query)?
        .query_row([], |row| row.get(0))
}

/// Gives a finished file its name, in a way that outlasts a power cut.
fn publish(draft: &Path, path: &Path) -> Result<(), StoreError> {
    let sync = |path: &Path| File::open(path)?.sync_all();
    let renamed = sync(draft).and_then(|()| fs::rename(draft, path));
    renamed
        .and_then(|()| path.parent().map_or(Ok(()), sync))
        .map_err(StoreError::io("create", path))
}
