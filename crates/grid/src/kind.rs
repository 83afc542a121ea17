//! The kinds of reading.

/// Which part of a complex power.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Power {
    /// `P`, in MW.
    Active,
    /// `Q`, in MVAr.
    Reactive,
}

/// The kinds of reading. Each has one unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// `P`, in MW.
    Active,
    /// `Q`, in MVAr.
    Reactive,
    /// `V`, in per unit.
    Voltage,
    /// `I`, in kA.
    Current,
    /// `A` and `IA`, in degrees.
    Angle,
}

impl From<Power> for Kind {
    fn from(power: Power) -> Self {
        match power {
            Power::Active => Self::Active,
            Power::Reactive => Self::Reactive,
        }
    }
}
