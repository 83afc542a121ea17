//! Why a stored file cannot be used.

use std::fmt::Display;

use crate::{BASELINE_VERSION, CHECKPOINT_VERSION};

/// The remedy for a file that does not record its model.
pub(crate) const EARLIER: &str = "It is of an earlier release, so monitor with its own model once, and it will then go on through updates";

/// Why a checkpoint cannot be resumed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum CheckpointError {
    /// It does not begin as a checkpoint does.
    #[error("this is not a meterwatch checkpoint")]
    Foreign,
    /// A later release wrote it.
    #[error(
        "the checkpoint has format version {0}, but this release reads up to {CHECKPOINT_VERSION}; upgrade meterwatch"
    )]
    Newer(u32),
    /// It is cut short or altered.
    #[error("the checkpoint is damaged: {0}")]
    Damaged(String),
    /// It belongs to another model or detector. The text says how they differ.
    #[error("the checkpoint is for another {0}")]
    Mismatch(String),
}

impl CheckpointError {
    /// For one whose contents are impossible.
    pub fn damaged(cause: impl Display) -> Self {
        Self::Damaged(cause.to_string())
    }

    pub(crate) fn unreadable() -> Self {
        Self::damaged("its contents are unreadable")
    }

    /// An error, unless what was saved is what this run has.
    pub(crate) fn compare<T: Display + PartialEq>(
        what: &str,
        saved: Option<T>,
        now: Option<T>,
    ) -> Result<(), Self> {
        if saved == now {
            return Ok(());
        }
        let [saved, now] =
            [saved, now].map(|value| value.map_or("none".into(), |value| value.to_string()));
        Err(Self::Mismatch(format!(
            "{what}: it has {saved}, and this run has {now}"
        )))
    }
}

/// Why a baseline cannot be used.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum BaselineError {
    /// It does not say that it is one.
    #[error("this is not a meterwatch baseline; make one with `fit`")]
    Foreign,
    /// A later release wrote it.
    #[error(
        "the baseline has format version {0}, but this release reads up to {BASELINE_VERSION}; upgrade meterwatch"
    )]
    Newer(u32),
    /// It is cut short or altered.
    #[error("the baseline is damaged: {0}")]
    Damaged(String),
    /// It was fitted to another model. The text says how they differ.
    #[error("the baseline is for another model: {0}; run `fit` again")]
    Mismatch(String),
    /// An earlier release fitted it to another model, of which it has only a fingerprint.
    #[error("the baseline is for another model: {0}. {EARLIER}")]
    Earlier(String),
}

impl BaselineError {
    pub(crate) fn damaged(cause: impl Display) -> Self {
        Self::Damaged(cause.to_string())
    }
}
