//! The checkpoint's format: the line `meterwatch checkpoint VERSION`, a CBOR body, and the body's CRC-32.

use std::sync::Arc;

use meterwatch_gate::SavedGate;

use meterwatch_metering::{Meter, MeterTable};
use meterwatch_model::Update;
use meterwatch_monitor::{ModelChange, State};
use serde::{Deserialize, Serialize};

use crate::CHECKPOINT_VERSION;
use crate::earlier_model::EarlierModel;
use crate::error::CheckpointError;
use crate::migrations::EarlierCheckpoint;
use crate::roster::Roster;
use crate::terms::{Present, Succession, Terms};

const MAGIC: &str = "meterwatch checkpoint ";

/// A run's state between two frames.
#[derive(Debug, Clone)]
pub struct Checkpoint(Contents);

#[derive(Debug, Clone)]
enum Contents {
    Body(Box<Body>),
    /// It can be migrated only with its model, and until then keeps its bytes.
    Earlier(Box<EarlierCheckpoint>, Vec<u8>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Body {
    terms: Arc<Terms>,
    gate: SavedGate,
    monitor: State,
}

impl Checkpoint {
    /// Of a run on these terms.
    pub fn new(terms: Arc<Terms>, gate: SavedGate, monitor: State) -> Self {
        Self(Contents::Body(Box::new(Body {
            terms,
            gate,
            monitor,
        })))
    }

    /// The number of frames that the monitor had taken.
    pub fn frames(&self) -> u64 {
        match &self.0 {
            Contents::Body(body) => body.monitor.frames(),
            Contents::Earlier(earlier, _) => earlier.frames(),
        }
    }

    /// The file's contents.
    pub fn to_bytes(&self) -> Vec<u8> {
        let body = match &self.0 {
            Contents::Body(body) => body,
            Contents::Earlier(_, bytes) => return bytes.clone(),
        };
        let mut bytes = format!("{MAGIC}{CHECKPOINT_VERSION}\n").into_bytes();
        let start = bytes.len();
        ciborium::into_writer(body, &mut bytes).expect("plain data always serialises to memory");
        bytes.extend(crc32fast::hash(&bytes[start..]).to_le_bytes());
        bytes
    }

    /// Whether a file that begins with these bytes is a checkpoint, though perhaps a damaged one.
    pub fn is_start_of_one(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC.as_bytes())
    }

    /// Reads a file's contents, of any version so far.
    ///
    /// # Errors
    ///
    /// If they are not a checkpoint's, are damaged, or come from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, CheckpointError> {
        let cut_short = || CheckpointError::damaged("it is cut short");
        let rest = bytes
            .strip_prefix(MAGIC.as_bytes())
            .ok_or(CheckpointError::Foreign)?;
        let line_end = rest
            .iter()
            .position(|&byte| byte == b'\n')
            .ok_or_else(cut_short)?;
        let version = match String::from_utf8_lossy(&rest[..line_end]).parse() {
            Ok(version @ 1..=CHECKPOINT_VERSION) => version,
            Ok(newer @ 1..) => return Err(CheckpointError::Newer(newer)),
            _ => return Err(CheckpointError::damaged("its version is unreadable")),
        };
        let (body, sum) = rest[line_end + 1..]
            .split_last_chunk()
            .ok_or_else(cut_short)?;
        if crc32fast::hash(body) != u32::from_le_bytes(*sum) {
            return Err(CheckpointError::damaged("its checksum is wrong"));
        }
        let contents = match version {
            CHECKPOINT_VERSION => ciborium::from_reader(body).map(Contents::Body),
            _ => {
                ciborium::from_reader(body).map(|earlier| Contents::Earlier(earlier, bytes.into()))
            }
        };
        contents
            .map(Self)
            .map_err(|_| CheckpointError::unreadable())
    }

    /// What its gate remembered, which must be known before a stream is opened.
    ///
    /// # Errors
    ///
    /// If that is damaged.
    pub fn gate(&self, table: &MeterTable) -> Result<SavedGate, CheckpointError> {
        match &self.0 {
            Contents::Body(body) => Ok(body.gate.clone()),
            Contents::Earlier(earlier, _) => earlier.gate(table),
        }
    }

    /// The model that it was made for. One of an earlier release does not tell, and opens only with its own.
    pub fn roster(&self) -> Option<&Roster> {
        match &self.0 {
            Contents::Body(body) => Some(&body.terms.model),
            Contents::Earlier(..) => None,
        }
    }

    /// The model of its baseline, if that is of an earlier release.
    pub fn earlier_model(&self) -> Option<&EarlierModel> {
        match &self.0 {
            Contents::Body(body) => body.terms.earlier_model.as_ref(),
            Contents::Earlier(..) => None,
        }
    }

    /// Of the meters that a header names for an empty table, each with its heading: those that it can open with.
    pub fn own_meters(&self, empty: &MeterTable, named: Vec<(Meter, &str)>) -> Vec<Meter> {
        match &self.0 {
            Contents::Body(_) => named.into_iter().map(|(meter, _)| meter).collect(),
            Contents::Earlier(earlier, _) => earlier.own_meters(empty, &named),
        }
    }

    /// What its monitor saved, and how a run differs whose controls still stand as the case has them.
    ///
    /// # Errors
    ///
    /// If it is for another detector or plainly another system, or is damaged.
    pub fn into_monitor(
        self,
        present: Present<'_>,
    ) -> Result<(State, Succession), CheckpointError> {
        match self.0 {
            Contents::Body(body) => Ok((body.monitor, body.terms.succeeded_by(present)?)),
            Contents::Earlier(earlier, _) => {
                earlier.check(present)?;
                let update = Update::none(present.table.meters().len());
                Ok((
                    earlier.monitor(present)?,
                    Succession {
                        update,
                        change: ModelChange::default(),
                        moved: Vec::new(),
                    },
                ))
            }
        }
    }
}
