//! What can be wrong with a case or a name.

use meterwatch_model::ModelError;

/// Why a case could not be read or used.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum GridError {
    /// The faults of a case, each with its line.
    #[error("{}", list(.0))]
    Case(Vec<String>),
    /// A name that the case cannot have, and why.
    #[error("{0}")]
    Name(String),
    /// A power flow has no solution.
    #[error("{0}")]
    Flow(String),
    /// The model failed.
    #[error(transparent)]
    Model(#[from] ModelError),
}

impl GridError {
    /// An error if a case has any faults.
    pub fn check(faults: Vec<String>) -> Result<(), Self> {
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Self::Case(faults))
        }
    }
}

fn list(faults: &[String]) -> String {
    const SHOWN: usize = 30;
    match faults.len() {
        1 => faults[0].clone(),
        count if count <= SHOWN => format!("{count} faults:\n  {}", faults.join("\n  ")),
        count => format!(
            "{count} faults, of which the first {SHOWN} are:\n  {}",
            faults[..SHOWN].join("\n  ")
        ),
    }
}
