//! What can go wrong with the data directory, and what to do about it.

use rusqlite::ErrorCode;
use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot {step} {path}: {cause}")]
    Failed {
        step: &'static str,
        path: PathBuf,
        cause: String,
    },
    #[error("the data directory {directory} is in use by another calor{}; stop that one, or choose another directory",
        pid.map(|pid| format!(" (process {pid})")).unwrap_or_default())]
    InUse {
        directory: PathBuf,
        pid: Option<u32>,
    },
    #[error(
        "{path} has format {found}, but this calor knows formats up to {known}; use the newer calor that wrote it, or a backup from before the upgrade"
    )]
    Newer {
        path: PathBuf,
        found: u32,
        known: u32,
    },
    #[error(
        "{path} is damaged ({detail}) and is left as it is; restore a backup, or move its directory away to start afresh"
    )]
    Damaged { path: PathBuf, detail: String },
    #[error("the slots of this interval take over {0} MiB; ask for a shorter one")]
    TooMuch(usize),
}

impl StoreError {
    pub fn io(step: &'static str, path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::Failed {
            step,
            path: path.into(),
            cause: error.to_string(),
        }
    }

    pub fn sql(step: &'static str, path: &Path) -> impl Fn(rusqlite::Error) -> Self {
        use rusqlite::Error::{
            FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType,
        };
        move |error| {
            let misfit = matches!(
                error,
                FromSqlConversionFailure(..) | IntegralValueOutOfRange(..) | InvalidColumnType(..)
            );
            let cause = match error.sqlite_error_code() {
                Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                    return Self::damaged(path, error);
                }
                _ if misfit => return Self::damaged(path, error),
                Some(ErrorCode::DiskFull) => "the disk is full".into(),
                _ => error.to_string(),
            };
            Self::Failed {
                step,
                path: path.into(),
                cause,
            }
        }
    }

    pub fn damaged(path: &Path, detail: impl ToString) -> Self {
        Self::Damaged {
            path: path.into(),
            detail: detail.to_string().replace('\n', " "),
        }
    }
}
