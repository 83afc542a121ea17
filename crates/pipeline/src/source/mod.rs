//! Where frames come from, and their way to whatever takes them.

mod ammeters;
mod feed;
mod frames;
mod phasors;
mod readings;
mod relay;
mod rows;

pub(crate) use ammeters::Ammeters;
pub use feed::Feed;
pub(crate) use feed::Pace;
pub use frames::Frames;
pub(crate) use frames::{Layout, Notice, Sum};
pub(crate) use phasors::FREQUENCY;
pub use readings::{Readings, Source};
pub use rows::Rows;
