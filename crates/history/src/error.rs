//! Why a history cannot be read or changed.

use rusqlite::ErrorCode;

pub(crate) type Result<T, E = HistoryError> = std::result::Result<T, E>;

/// Why a history cannot be read or changed. Its text leaves the file's name to the caller.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum HistoryError {
    /// There is no such file.
    #[error("there is no such file; a monitor makes it when it runs with --checkpoint")]
    Absent,
    /// The file is of another kind.
    #[error("it is not a meterwatch history")]
    Foreign,
    /// A later release wrote it.
    #[error("it has version {0}, which needs a later meterwatch")]
    Newer(u32),
    /// Its contents make no sense.
    #[error("it is damaged: {0}")]
    Damaged(String),
    /// It cannot be had just now, as when the disk is full.
    #[error("{0}")]
    Unavailable(String),
    /// An action is about something that it does not have.
    #[error("{0}")]
    NotFound(String),
    /// An action lacks something, or is past a limit.
    #[error("{0}")]
    Refused(String),
}

impl From<rusqlite::Error> for HistoryError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => Self::Foreign,
            Some(ErrorCode::DatabaseCorrupt) | None => Self::Damaged(error.to_string()),
            Some(_) => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<serde_json::Error> for HistoryError {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}
