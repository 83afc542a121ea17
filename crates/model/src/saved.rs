//! What an estimator remembers between frames.

use std::collections::BTreeMap;

use ciborium::Value;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::ModelError;

/// The typed parts of an estimator's memory, each under a name of its own. One estimator may wrap
/// another, and each adds its part. Users' checkpoints hold the names and the fields.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Saved(BTreeMap<String, Value>);

impl Saved {
    /// Adds a part.
    ///
    /// # Panics
    ///
    /// If its `Serialize` fails, as a derived one never does.
    pub fn put(&mut self, name: &str, part: &impl Serialize) {
        self.0.insert(
            name.into(),
            Value::serialized(part).expect("plain data always serialises"),
        );
    }

    /// Gives a part back, if there is one of this name.
    ///
    /// # Errors
    ///
    /// If it is of another type.
    pub fn find<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, ModelError> {
        self.0
            .contains_key(name)
            .then(|| self.get(name))
            .transpose()
    }

    /// Gives a part back.
    ///
    /// # Errors
    ///
    /// If there is none of this name and type.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T, ModelError> {
        let part = self.0.get(name).and_then(|part| part.deserialized().ok());
        part.ok_or_else(|| {
            ModelError::Invalid(format!(
                "what was saved as `{name}` is lacking or unreadable"
            ))
        })
    }
}
