//! From a grid or a matrix, a meter list and some options to a running monitor: all that the
//! `meterwatch` command does between its arguments and its printing.
//!
//! ```
//! use meterwatch_mixture as _; // links the default detector
//! use meterwatch_pipeline::{Builder, Model, Output};
//!
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! # std::fs::write("readings.csv", "time,P1,P1-2,P1-5\n08:00,219,148,71\n08:15,219,148,91\n")?;
//! let model = Model::case("ieee14").sigma(1.0);
//! let run = Builder::new(model).checkpoint("state").open("readings.csv")?;
//! for output in run {
//!     match output? {
//!         Output::Record(record) => println!("{}", record.to_json()),
//!         Output::Summary(status) => println!("{}", status.to_json()),
//!         Output::Warning(warning) => eprintln!("{warning}"),
//!         _ => {}
//!     }
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Start from |
//! |---|---|
//! | Say what the meters measure, from files or from memory | [`Model`] |
//! | Watch a file, a pipe or a [`Source`] of your own | [`Builder::open`] |
//! | Watch numbers that are in memory | [`Rows`] |
//! | Hand in frames one at a time | [`Builder::build`] |
//! | Go on under an edited model | [`Watch::reload`] |
//! | List past incidents, acknowledge one, or mute a meter | [`Watch::history`] |
//! | Get the corrected readings and the state | [`Watch::give_estimates`] |
//! | Learn a baseline | [`Fit`] |
//! | Get the model alone, to audit it or to simulate it | [`Blueprint`] |
//!
//! Nothing here prints. Each option has the name of the command's, and messages spell it as the
//! command does: `--sigma-v` is [`Model::sigma_v`].

#![deny(clippy::print_stdout, clippy::print_stderr)]

mod blueprint;
mod error;
mod feed;
mod fit;
mod formats;
mod model;
mod origin;
mod promise;
mod record;
mod recording;
mod remedies;
mod threshold;
mod watch;

pub use meterwatch_baseline::{
    DoubtfulBranch, DoubtfulMeter, DoubtfulShunt, FitReport, HistoryFault, LeftOut, MovedMeter,
    MovedParameter, Moves, NoiseReport, Sensitivity,
};
pub use meterwatch_columns::Draft;
pub use meterwatch_csv::DecimalMark;
pub use meterwatch_detector::Recipe;
pub use meterwatch_gate::Flaws;
pub use meterwatch_grid::{Case, Parameter};
pub use meterwatch_hints::NoiseFault;
pub use meterwatch_history::{Filter, History, HistoryError};
pub use meterwatch_metering::{Matrix, MeterEntry, Physics, System, Term};
pub use meterwatch_model::Places;
pub use meterwatch_monitor::{
    Action, Alarm, Basis, Cause, Coverage, Edit, Ending, Event, Incident, ModelChange, OnAlarm,
    Remark, Severity, SpikeCount, Step, Summary, Suspect, Symptom, TurnedBus, Unchecked, Verdict,
};
pub use meterwatch_stored::{Baseline, Checkpoint, CheckpointError};
pub use meterwatch_table::{QualityCoding, Rows};
pub use meterwatch_words::{InputError, Warning, WarningKind};

pub use blueprint::{Assembly, Blueprint, draft_meter_list, draft_meter_list_of_case};
pub use error::PipelineError;
pub use feed::{Feed, Frames, Readings, Source};
pub use fit::{Fit, Fitted, Mend};
pub use model::{Model, is_built_in, read_case};
pub use origin::Origin;
pub use promise::Promise;
pub use record::{EstimatedColumns, Estimates, Output, Record, Status};
pub use recording::Recording;
pub use threshold::{Period, Threshold};
pub use watch::{Builder, Check, Outline, Prepared, Reload, Run, Seen, Watch};

/// The detector that is used unless another is chosen. The crate `meterwatch-mixture` has it.
pub const DEFAULT_DETECTOR: &str = "mixture";

/// Compiles and runs the manual's page.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;
