//! Copies a data directory while a server may be writing to it.

use super::{DATABASE, StoreError, format, publish};
use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

/// Makes `copy` a data directory that holds `directory` as it was at one moment. Gives its bytes.
pub fn back_up(directory: &Path, copy: &Path) -> Result<u64, StoreError> {
    let (source, target) = (directory.join(DATABASE), copy.join(DATABASE));
    File::open(&source).map_err(StoreError::io("read", &source))?;
    let connection = format::open_for_reading(&source)?;
    format::version(&connection, &source)?;

    let refuse = |cause: &str| StoreError::Failed {
        step: "back up to",
        path: copy.into(),
        cause: cause.into(),
    };
    let failed = StoreError::io("back up to", copy);
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(copy)
        .map_err(&failed)?;
    if fs::read_dir(copy).map_err(&failed)?.next().is_some() {
        return Err(refuse("it is not empty; name a new directory"));
    }
    // SQLite would take a relative name that starts with "file:" for a URI.
    let draft = std::path::absolute(target.with_extension("new")).map_err(&failed)?;
    let name = draft
        .to_str()
        .ok_or_else(|| refuse("its name is not UTF-8"))?;
    File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(&draft)
        .map_err(&failed)?;
    if let Err(error) = connection.execute("VACUUM INTO ?1", [name]) {
        let _ = fs::remove_file(&draft);
        return Err(StoreError::sql("back up", &source)(error));
    }
    publish(&draft, &target)?;
    Ok(fs::metadata(&target).map_err(&failed)?.len())
}
