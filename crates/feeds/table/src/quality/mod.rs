//! Quality codes: what a cell says, and which system a table's codes belong to.

mod coding;
mod inference;

pub(crate) use coding::Mark;
pub use coding::QualityCoding;
pub(crate) use inference::{Codings, Marks, Quality};
