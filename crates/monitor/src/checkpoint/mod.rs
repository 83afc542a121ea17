//! The checkpoint format: the line `meterwatch checkpoint VERSION`, a CBOR body, and the body's CRC-32.
//!
//! The body is [`Checkpoint`]'s own fields, and the private types of `v1` and `v2`. To store anything else, add a version with
//! types of its own, and keep a way from each old one to the working types. Version 3 differs from 2 only in
//! having settings, and in the numbers that the AC estimator saves. Version 4 adds what is remembered of spikes and
//! carried-over noise, under a baseline that knows of them. Version 5 adds clocks as culprits.

mod migrate;
mod restore;
mod store;
pub(crate) mod v1;
mod v2;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The format version that this release writes.
pub const CHECKPOINT_VERSION: u32 = 5;
const MAGIC: &str = "meterwatch checkpoint ";

/// Why a checkpoint cannot be resumed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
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

/// A monitor's state between two frames.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Checkpoint {
    /// That of the file which it was read from. The first line holds it, and not the body.
    #[serde(skip, default = "current_version")]
    pub(crate) version: u32,
    pub(crate) identity: BTreeMap<String, String>,
    /// Whatever else the caller wants to find again.
    pub notes: BTreeMap<String, String>,
    pub(crate) estimator: Vec<f64>,
    pub(crate) detector: Vec<f64>,
    pub(crate) memory: v2::Memory,
}

fn current_version() -> u32 {
    CHECKPOINT_VERSION
}

impl Checkpoint {
    /// The number of frames that the monitor had taken.
    pub fn frames(&self) -> u64 {
        self.memory.frames
    }

    /// What it was made for: see [`Monitor::checkpoint`](crate::Monitor::checkpoint).
    pub fn identity(&self) -> &BTreeMap<String, String> {
        &self.identity
    }

    /// Whether each switch is closed. Change the list to resume in a monitor with other switches.
    pub fn switches_mut(&mut self) -> &mut Vec<bool> {
        &mut self.memory.closed
    }

    /// The file's contents.
    pub fn to_bytes(&self) -> Vec<u8> {
        // One that was read, and never resumed, is still of its own version.
        let is_first_version = self.memory.since_v2.is_none();
        let version = if is_first_version { 1 } else { self.version };
        let mut bytes = format!("{MAGIC}{version}\n").into_bytes();
        let start = bytes.len();
        ciborium::into_writer(self, &mut bytes).expect("plain data always serialises to memory");
        bytes.extend(crc32fast::hash(&bytes[start..]).to_le_bytes());
        bytes
    }

    /// Whether a file that begins with these bytes is a checkpoint, though perhaps a damaged one.
    pub fn is_start_of_one(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC.as_bytes())
    }

    /// Reads a file's contents.
    ///
    /// # Errors
    ///
    /// If they are not a checkpoint's, are damaged, or come from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, CheckpointError> {
        let damaged = |cause: &str| CheckpointError::Damaged(cause.into());
        let Some(rest) = bytes.strip_prefix(MAGIC.as_bytes()) else {
            return Err(CheckpointError::Foreign);
        };
        let Some(line_end) = rest.iter().position(|&byte| byte == b'\n') else {
            return Err(damaged("it is cut short"));
        };
        let version = match String::from_utf8_lossy(&rest[..line_end]).parse() {
            Ok(version @ 1..=CHECKPOINT_VERSION) => version,
            Ok(newer) if newer > CHECKPOINT_VERSION => return Err(CheckpointError::Newer(newer)),
            _ => return Err(damaged("its version is unreadable")),
        };
        let Some((body, sum)) = rest[line_end + 1..].split_last_chunk() else {
            return Err(damaged("it is cut short"));
        };
        if crc32fast::hash(body) != u32::from_le_bytes(*sum) {
            return Err(damaged("its checksum is wrong"));
        }
        match ciborium::from_reader(body) {
            Ok(checkpoint) => Ok(Self {
                version,
                ..checkpoint
            }),
            Err(_) => Err(damaged("its contents are unreadable")),
        }
    }

    pub(crate) fn check_identity(
        &self,
        wanted: &BTreeMap<String, String>,
    ) -> Result<(), CheckpointError> {
        for key in wanted.keys().chain(self.identity.keys()) {
            let saved = self.identity.get(key);
            let now = wanted.get(key);
            if saved != now {
                let saved = saved.map_or("none", String::as_str);
                let now = now.map_or("none", String::as_str);
                return Err(CheckpointError::Mismatch(format!(
                    "{key}: it has {saved}, and this run has {now}"
                )));
            }
        }
        Ok(())
    }
}

/// Converts each item of a list.
fn each<T, U: From<T>>(items: impl IntoIterator<Item = T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}

/// Converts the first of each pair.
fn each_key<K, L: From<K>, V, C: FromIterator<(L, V)>>(
    pairs: impl IntoIterator<Item = (K, V)>,
) -> C {
    let pairs = pairs.into_iter();
    pairs.map(|(key, value)| (key.into(), value)).collect()
}
