//! The checks that a watch makes besides its detector's.

use std::str::FromStr;

use meterwatch_words::did_you_mean;

use crate::error::{PipelineError, Result};

/// A check that a watch makes unless it is [told not to](crate::Builder::without).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// Whether a whole station is false. Without it, its meters are blamed one by one.
    Station,
    /// Whether earlier frames are played again.
    Replay,
    /// Whether the state moves in a way that loads do not.
    Stealth,
}

impl Check {
    const NAMED: [(&str, Self); 3] = [
        ("station", Self::Station),
        ("replay", Self::Replay),
        ("stealth", Self::Stealth),
    ];
}

/// From the name of the cause that it finds.
impl FromStr for Check {
    type Err = PipelineError;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::NAMED.iter().find(|named| named.0 == name);
        found.map(|named| named.1).ok_or_else(|| {
            let hint = did_you_mean(name, Self::NAMED.map(|named| named.0));
            PipelineError::Setting(format!(
                "'{name}' is none of station, replay and stealth{hint}"
            ))
        })
    }
}
