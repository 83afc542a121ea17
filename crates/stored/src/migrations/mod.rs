//! From every earlier version of a file to today's. Nothing else knows of them.
//!
//! Users' files hold the names, recipes and layouts here, so none of those may ever change.
//!
//! | Checkpoint | What it added |
//! |---|---|
//! | 1 | Lists by position, a fingerprint of the model, and notes as text |
//! | 2 | Incidents with directions, and what is known of repeats |
//! | 3 | Taps and shunts, and another layout of the AC estimator's numbers |
//! | 4 | What is remembered of spikes and of autocorrelated noise |
//! | 5 | Clocks as culprits |
//!
//! | Baseline | What it added |
//! |---|---|
//! | 1 | Offsets and directions by tag, and a fingerprint of the model |
//! | 2 | Gains, impedances, the noise, and the trial on held-out history |
//!
//! None of them records its model. So it is migrated when it meets one that has its fingerprint.

mod baseline;
mod checkpoint;
mod estimator;
mod fingerprints;
mod first_incidents;
mod memory;
mod notes;
mod released_case;
mod statuses;

use ciborium::Value;
use meterwatch_grid::{Case, Named};
use meterwatch_metering::Meter;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use baseline::EarlierBaseline;
pub(crate) use checkpoint::EarlierCheckpoint;

/// Builds a map of today's format from fields of any types.
macro_rules! fields {
    ($($name:ident: $value:expr),* $(,)?) => {
        ciborium::Value::Map(vec![$((stringify!($name).into(), $crate::migrations::value(&$value))),*])
    };
}
use fields;

fn value(data: &impl Serialize) -> Value {
    Value::serialized(data).expect("plain data always serialises")
}

/// Reads data that has the fields of one of today's types, as that type.
fn recast<T: DeserializeOwned>(data: &impl Serialize) -> Option<T> {
    let mut bytes = Vec::new();
    ciborium::into_writer(data, &mut bytes).ok()?;
    ciborium::from_reader(bytes.as_slice()).ok()
}

/// What a status's or a setting's name stands for, unless the case is another.
fn resolve(case: &Case, name: &str) -> Option<Named> {
    case.resolve(name)?.ok()
}

/// A pandapower network's measurement then went by its index, which is now its alias.
fn released_tag(meter: &Meter) -> &str {
    meter.aliases.first().unwrap_or(&meter.tag)
}
