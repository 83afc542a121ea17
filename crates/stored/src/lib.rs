//! What users store: a [`Baseline`] and a [`Checkpoint`].
//!
//! Each file lists the meters, buses and branches that it was made for, by their identities, and all its
//! other lists follow that order. So it finds them again in a model that has been edited. A reader
//! passes over fields that it does not know, and a new field has a default, so a file can grow without a
//! new version. Only the module `migrations` knows of the earlier ones.
//!
//! ```
//! use meterwatch_baseline::{Corrections, MeterCorrection};
//! use meterwatch_metering::{ControlTable, MeterEntry, MeterList, MeterTable, Network, Options};
//! use meterwatch_stored::{Baseline, Roster};
//!
//! let table = |tags: [&str; 2]| {
//!     let mut list = MeterList::new(&Network::None, "row");
//!     tags.into_iter().try_for_each(|tag| list.add(MeterEntry::new(tag))).unwrap();
//!     MeterTable::new("plant", Network::None, list.finish(), Options::default(), &|_, _| false).unwrap()
//! };
//! let meter = |offset| MeterCorrection {
//!     offset, directions: vec![1.0], gain: 1.0, autocorrelation: 0.0, working_sigma: 0.5, reach: None, anchor: None,
//! };
//! let meters = vec![meter(20.0), meter(70.0)];
//! let learned = Corrections { sigma: vec![0.5; 2], meters, grid: Default::default(), tolerance: 0.1, trial: None };
//! let file = Baseline::new(&table(["inlet", "outlet"]), &ControlTable::default(), learned).to_json();
//!
//! let sorted = table(["Outlet", "Inlet"]);
//! let found = Baseline::from_json(&file)?.matched_to(&sorted, &Roster::new(&sorted))?;
//! assert_eq!(found.corrections.meters[0].offset, 70.0);
//! # Ok::<(), meterwatch_stored::BaselineError>(())
//! ```

mod baseline;
mod checkpoint;
mod earlier_model;
mod error;
mod file;
mod fnv;
mod grid_lists;
mod migrations;
mod roster;
mod terms;

pub use baseline::{Baseline, Matched};
pub use checkpoint::Checkpoint;
pub use earlier_model::EarlierModel;
pub use error::{BaselineError, CheckpointError};
pub use file::{CheckpointFile, FileError};
pub use roster::Roster;
pub use terms::{Present, Succession, Terms};

/// The version of the checkpoint's format that this release writes.
const CHECKPOINT_VERSION: u32 = 6;

/// The same for the baseline's.
const BASELINE_VERSION: u32 = 3;
