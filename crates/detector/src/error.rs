//! What can go wrong in choosing or running a detector.

use meterwatch_model::ModelError;

/// Why a detector could not be found, built or run.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum DetectorError {
    /// No plugin has this name, or two have.
    #[error("{0}")]
    Registry(String),
    /// A parameter is unknown, or its value cannot be used.
    #[error("{0}")]
    Parameter(String),
    /// The detector cannot serve this model or this frame.
    #[error("{0}")]
    Unsupported(String),
    /// A saved state does not fit the detector.
    #[error("the saved state does not fit the detector")]
    State,
    /// The detector breaks a promise that every detector makes.
    #[error("{0}")]
    Nonconforming(String),
    /// The model failed.
    #[error(transparent)]
    Model(#[from] ModelError),
}

impl DetectorError {
    /// Checks the promise that every detector's statistic is finite. Frames count from 1.
    #[inline]
    pub fn check_statistic(statistic: f64, frame: u64) -> Result<(), Self> {
        if statistic.is_finite() {
            return Ok(());
        }
        Err(Self::Nonconforming(format!(
            "the detector's statistic is {statistic} in frame {frame}"
        )))
    }
}
