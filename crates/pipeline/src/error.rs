//! Why a run cannot start or go on.

use std::io;
use std::path::PathBuf;

use meterwatch_c37::LinkError;
use meterwatch_detector::DetectorError;
use meterwatch_grid::GridError;
use meterwatch_history::HistoryError;
use meterwatch_stored::CheckpointError;
use meterwatch_words::{InputError, listed};

use crate::remedies;

pub(crate) type Result<T, E = PipelineError> = std::result::Result<T, E>;

/// Why a run cannot start or go on. Its text is whole: it names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PipelineError {
    /// An option has an impossible value, or does not go with the others.
    #[error("{0}")]
    Setting(String),
    /// A file or a stream is unreadable, or does not fit the model.
    #[error("{}", .0.spelt(remedies::spelt))]
    Input(InputError),
    /// Some meters have no sigma.
    #[error(
        "there is no sigma for {}: give --sigma, or a sigma column in --meters, or let \
         `meterwatch fit` estimate them",
        listed(meters, 3)
    )]
    NoSigma {
        /// Their names.
        meters: Vec<String>,
    },
    /// A case is faulty, or no model can be made of it or of a matrix.
    #[error("{name}: {cause}")]
    Model {
        /// The case or the matrix.
        name: String,
        /// What is wrong with it.
        cause: GridError,
    },
    /// A baseline cannot be used, or cannot be learned from a history.
    #[error("{name}: {cause}")]
    Baseline {
        /// The baseline or the history.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The detector cannot be found, or cannot serve this model.
    #[error(transparent)]
    Detector(#[from] DetectorError),
    /// The detector has no formula for its threshold, and simulation found none.
    #[error("cannot find a threshold by simulation, so give --threshold: {0}")]
    Calibration(DetectorError),
    /// The estimator or the detector failed on a frame.
    #[error("{place}: {cause}")]
    Frame {
        /// The stream, and the frame's line or row in it.
        place: String,
        /// How it failed.
        cause: DetectorError,
    },
    /// A checkpoint is damaged, or is for another run.
    #[error("cannot resume from {name}, which is left as it is: {cause}")]
    Resume {
        /// The checkpoint.
        name: String,
        /// Why it does not fit.
        cause: CheckpointError,
    },
    /// The checkpoint file exists, and cannot be read.
    #[error("cannot resume from {}, which is left as it is: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// The history beside the checkpoint is damaged, or is a file of another kind.
    #[error("cannot use {}, which is left as it is: {cause}; move it away to begin a new history", path.display())]
    History {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: HistoryError,
    },
    /// The checkpoint file cannot be written.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// There were no readings, so the lack of an alarm means nothing.
    #[error("{stream}: {}", why_unchecked(*frames))]
    NothingChecked {
        /// The stream.
        stream: String,
        /// The number of frames taken.
        frames: u64,
    },
    /// No frame was checked, since the AC model found no state for those that had redundancy.
    #[error(
        "{stream}: no state of the grid fits any frame, so nothing was checked; look at the \
         readings' units and signs, and whether the case is this grid's"
    )]
    NothingEstimated {
        /// The stream.
        stream: String,
    },
    /// A device cannot be reached, or sends no configuration.
    #[error("{address}: {cause}")]
    Device {
        /// Its address.
        address: String,
        /// What went wrong.
        cause: LinkError,
    },
    /// Another monitor has the checkpoint file.
    #[error(
        "{} is in use by another monitor; stop that one, or give this one a checkpoint of its own",
        path.display()
    )]
    InUse {
        /// The file.
        path: PathBuf,
    },
}

fn why_unchecked(frames: u64) -> &'static str {
    if frames == 0 {
        "it has no frames"
    } else {
        "its frames have no readings, so nothing was checked"
    }
}

// With `#[from]` it would be the error's source too, and be told twice.
impl From<InputError> for PipelineError {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl PipelineError {
    pub(crate) fn input(name: &str, cause: impl std::fmt::Display) -> Self {
        InputError::new(name, cause).into()
    }

    pub(crate) fn model(name: &str, cause: impl Into<GridError>) -> Self {
        Self::Model {
            name: name.into(),
            cause: cause.into(),
        }
    }

    pub(crate) fn baseline(name: &str, cause: impl std::fmt::Display) -> Self {
        Self::Baseline {
            name: name.into(),
            cause: cause.to_string(),
        }
    }

    /// For an option whose value is out of its range.
    pub(crate) fn range(option: &str, value: impl std::fmt::Display, allowed: &str) -> Self {
        Self::Setting(format!("{option} is {value}; it must be {allowed}"))
    }
}
