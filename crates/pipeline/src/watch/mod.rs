//! A monitor with everything around it: its builder, its checkpoints, and its run over a stream.

mod builder;
mod hints;
mod noise;
mod run;
mod running;
mod setup;
mod store;
mod truth;
mod twins;

pub use builder::Builder;
pub use run::Run;
pub use running::{Outline, Seen, Watch};
