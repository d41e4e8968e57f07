//! Copies a data directory while a server may be writing to it.

use crate::{Format, StoreError, open_for_reading, publish};
use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

/// Makes `copy` a data directory that holds each file of `directory` as it was at one moment, and
/// gives their bytes. A directory from an earlier release may lack the `later` files.
pub fn back_up(
    directory: &Path,
    copy: &Path,
    main: &Format,
    later: &[&Format],
) -> Result<u64, StoreError> {
    let present = later.iter().filter(|it| directory.join(it.file).exists());
    // The main file comes last, so that a copy which was cut short does not pass for a whole one.
    let mut sources = Vec::new();
    for format in present.copied().chain([main]) {
        let source = directory.join(format.file);
        File::open(&source).map_err(StoreError::io("read", &source))?;
        let connection = open_for_reading(&source)?;
        format.version(&connection, &source)?;
        sources.push((connection, source, copy.join(format.file)));
    }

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
    let mut bytes = 0;
    for (connection, source, target) in &sources {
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
            for made in sources.iter().map(|it| &it.2).chain([&draft]) {
                let _ = fs::remove_file(made);
            }
            return Err(StoreError::sql("back up", source)(error));
        }
        publish(&draft, target)?;
        bytes += fs::metadata(target).map_err(&failed)?.len();
    }
    Ok(bytes)
}
