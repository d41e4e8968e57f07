//! Why history refuses something. No message names a file, so a customer may see any of them.

use rusqlite::ErrorCode;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// It would go beyond a stated limit.
    #[error("{0}")]
    Limit(String),
    /// It is at odds with what is stored, or with the settings.
    #[error("{0}")]
    Refused(String),
    #[error(
        "a percentile needs every point, and some of this time is kept only as rollups or was sent as summaries; \
        ask for a granularity and a percentile of the archive policy, or for later times"
    )]
    Inexact,
    /// The disk would not do it.
    #[error("history cannot be used: {0}")]
    Failed(String),
    #[error("history is damaged ({0}); restore a backup")]
    Damaged(String),
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                Self::Damaged(error.to_string())
            }
            Some(ErrorCode::DiskFull) => Self::Failed("the disk is full".into()),
            Some(ErrorCode::CannotOpen) => Self::Failed("its file cannot be opened".into()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(format!("a record of the catalogue: {error}"))
    }
}
