//! A monitor with everything around it: its builder, its checkpoints, and its run over a stream.

mod builder;
mod cadence;
mod fingerprints;
mod hints;
mod lock;
mod losses;
mod noise;
mod parts;
mod pulse;
mod replays;
mod run;
mod running;
mod saving;
mod sequel;
mod setup;
mod store;
mod timing;
mod truth;
mod twins;
mod verdict;

pub use builder::Builder;
pub use run::Run;
pub use running::{Outline, Seen, Watch};
