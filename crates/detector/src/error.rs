//! What can go wrong in choosing or running a detector.

use meterwatch_model::ModelError;

/// Why a detector could not be found, built or run.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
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

/// `"; did you mean 'x'?"` for the nearest of the known names, or nothing if none is near.
pub fn did_you_mean<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let given = given.to_lowercase();
    let likeness =
        |name: &str| strsim::normalized_damerau_levenshtein(&given, &name.to_lowercase());
    let nearest = known
        .into_iter()
        .map(|name| (likeness(name), name))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    nearest
        .filter(|nearest| nearest.0 >= 0.5)
        .map_or(String::new(), |(_, name)| {
            format!("; did you mean '{name}'?")
        })
}
