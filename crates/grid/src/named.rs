//! The three things that a stream may report.

use crate::{Quantity, Setting, Switch};

/// What a column's name stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Named {
    /// A meter.
    Meter(Quantity),
    /// `S4-5`: the status of a branch, at the end that the name begins with. Or `S:ID`, that of a switch.
    Status(Switch),
    /// `TAP5-6`, `SHUNT9` or `STEP:ID`.
    Setting(Setting),
}
