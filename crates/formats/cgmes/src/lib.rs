//! Reading CGMES 2.4.15 and 3.0: a zip, zips within a zip, or a folder, with any number of operators' parts.
//!
//! The files' headers often mislead, so none is believed. Every file only adds what it says to the objects, which are
//! merged by their mRIDs, and the case is made from those.
//!
//! ```
//! use meterwatch_cgmes::Set;
//!
//! let set = Set::from_bytes("valley.xml", include_bytes!("../tests/cgmes/two-buses.xml"))?;
//! let case = set.case()?;
//! assert_eq!(case.bus_label(0), "North 110 kV");
//! assert_eq!(case.quantity("P:_line-north")?.branch(), Some(0));
//! # Ok::<(), meterwatch_grid::GridError>(())
//! ```

mod archives;
mod assembly;
mod attributes;
mod buses;
mod devices;
mod draft;
mod kinds;
mod lines;
mod measurements;
mod nodes;
mod objects;
mod places;
mod profiles;
mod solution;
mod taps;
mod transformers;
mod xml;

use std::io::Cursor;
use std::path::Path;

use meterwatch_grid::{Case, GridError};

use archives::Unpacker;
pub use archives::is_set;
use objects::Objects;

/// The objects of a set's files.
#[derive(Debug)]
pub struct Set(Objects);

impl Set {
    /// Reads a folder, a zip, or one XML file.
    ///
    /// # Errors
    ///
    /// Every file that cannot be read, is no well-formed XML, declares entities, or is past a limit.
    pub fn open(path: &Path) -> Result<Self, GridError> {
        let mut unpacker = Unpacker::default();
        unpacker.read_path(path);
        unpacker.finish().map(Self)
    }

    /// The same for a zip or an XML file in memory, which messages call `name`.
    ///
    /// # Errors
    ///
    /// Those of [`Set::open`].
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, GridError> {
        let mut unpacker = Unpacker::default();
        unpacker.read_file(name, Cursor::new(bytes));
        unpacker.finish().map(Self)
    }

    /// Whether none of its files is of CIM.
    pub fn is_empty(&self) -> bool {
        self.0.files().is_empty()
    }

    /// The grid, as the SSH profile has it switched.
    ///
    /// # Errors
    ///
    /// All faults together, each with its file and its mRID: a missing profile, a reference to nothing, a figure that
    /// is lacking or impossible, or equipment in service whose class is not modelled.
    pub fn case(&self) -> Result<Case, GridError> {
        assembly::case(&self.0)
    }

    /// What its SV profile has, as one frame: each name, such as `P:ID`, with its reading. It is empty if there is none.
    pub fn solution(&self) -> Vec<(String, f64)> {
        solution::frame(&self.0)
    }
}
