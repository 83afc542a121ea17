//! What can be wrong with a model.

/// Why a model could not be built or used.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum ModelError {
    /// A list has the wrong length.
    #[error("expected {expected} {what}, found {found}")]
    Length {
        /// What the list holds.
        what: &'static str,
        /// The length that the model needs.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// A value cannot be used. The text names it and says why.
    #[error("{0}")]
    Invalid(String),
    /// The meters determine a state so faintly that double precision cannot tell whether they do.
    #[error(
        "the model is too ill-conditioned{0}: look for sigmas or coefficients that differ by a factor of 1e6 or \
         more, and give an exact meter a sigma of 0, not a tiny one"
    )]
    IllConditioned(String),
    /// The factor would not fit in memory.
    #[error("the model is too dense: its factor would need more than {0} entries")]
    TooDense(usize),
}

impl ModelError {
    /// Checks that a list has the expected length.
    pub fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found {
            Ok(())
        } else {
            Err(Self::Length {
                what,
                expected,
                found,
            })
        }
    }
}
