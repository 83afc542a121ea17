//! The branches and meters that a fit finds fault with.

use serde::Serialize;

/// A branch that is not as its case has it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct DoubtfulBranch {
    /// Its name, such as `4-5`.
    pub branch: String,
    /// Its place among the case's branches.
    pub index: usize,
    /// The true reactance over the stated one.
    pub reactance: f64,
    /// The standard deviation of that.
    pub reactance_sd: f64,
    /// The true resistance over the stated one.
    pub resistance: f64,
    /// The standard deviation of that.
    pub resistance_sd: f64,
    /// The true charging over the stated one.
    pub charging: f64,
    /// The standard deviation of that.
    pub charging_sd: f64,
    /// The true tap ratio over the stated one.
    pub ratio: f64,
    /// The standard deviation of that.
    pub ratio_sd: f64,
    /// Which of those four are plainly wrong.
    pub wrong: Vec<&'static str>,
}

/// A bus whose shunt is not as its case has it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct DoubtfulShunt {
    /// Its number.
    pub bus: u64,
    /// Its place among the case's buses.
    pub index: usize,
    /// The true MVAr over the stated ones.
    pub shunt: f64,
    /// The standard deviation of that.
    pub shunt_sd: f64,
    /// The one meter that reads it. A bias on that would look nearly the same.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub or_meter: Option<String>,
}

/// A meter that reads `gain × truth + offset`, and not the truth.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct DoubtfulMeter {
    /// Its name.
    pub meter: String,
    /// Its place in the model.
    pub index: usize,
    /// Its true gain over the stated one.
    pub gain: f64,
    /// The standard deviation of that.
    pub gain_sd: f64,
    /// In its unit.
    pub offset: f64,
    /// The standard deviation of that.
    pub offset_sd: f64,
    /// What both add to its mean reading. A steady reading tells this better than it tells either.
    pub error: f64,
    /// The standard deviation of that.
    pub error_sd: f64,
    /// Whether the gain is further out than a fit allows. Unless the meter is left out, the other
    /// figures then say little.
    pub is_beyond_fit: bool,
    /// The readings that these figures are of, if they were left out and so not learned as normal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<LeftOut>,
}

/// The lists of branches and meters are worst first.
#[derive(Default)]
pub(super) struct Doubts {
    pub(super) branches: Vec<DoubtfulBranch>,
    pub(super) shunts: Vec<DoubtfulShunt>,
    pub(super) meters: Vec<DoubtfulMeter>,
    /// The standard deviation of every meter's gain.
    pub(super) gains: Vec<f64>,
    /// And of the logarithm of every parameter of the grid.
    pub(super) parameters: Vec<f64>,
}

pub(super) fn worst_first<T>(mut scored: Vec<(f64, T)>) -> Vec<T> {
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().map(|(_, item)| item).collect()
}

/// What has moved since a previous baseline. Each list is worst first.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Moves {
    /// The meters that have a new bias.
    pub meters: Vec<MovedMeter>,
    /// The parameters of the grid that have changed. The new baseline has their new values.
    pub parameters: Vec<MovedParameter>,
    /// The factor by which the lines' resistances have changed together, as with the weather, if they have.
    pub resistances: Option<f64>,
}

/// A meter that the previous baseline finds biased.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct MovedMeter {
    /// Its name.
    pub meter: String,
    /// Its place in the model.
    pub index: usize,
    /// In its unit, towards the end of the history.
    pub bias: f64,
    /// The standard deviation of that.
    pub bias_sd: f64,
    /// Whether the new baseline takes it as normal.
    #[serde(rename = "accepted")]
    pub is_accepted: bool,
}

/// A parameter of the grid that is not as the previous baseline has it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct MovedParameter {
    /// `branch` or `bus`.
    pub of: &'static str,
    /// The name of that.
    pub name: String,
    /// Which parameter, such as `reactance`.
    pub field: &'static str,
    /// Its value over the previous one.
    pub factor: f64,
    /// The standard deviation of that.
    pub factor_sd: f64,
}

/// Why some of a meter's readings were left out of a fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum HistoryFault {
    /// It reads nothing, or one value, whatever the others imply.
    Dead,
    /// It has the wrong sign.
    Flipped,
    /// It is out by a large factor, as in another unit.
    Scaled,
    /// It stepped away from the others for a part of the history.
    Biased,
    /// It gave one reading for a part of the history, while the others moved.
    Stuck,
}

/// The readings of one meter that a fit left out.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct LeftOut {
    /// Why.
    pub fault: HistoryFault,
    /// The first of their frames, counted from 1.
    pub first_frame: usize,
    /// The last.
    pub last_frame: usize,
}
