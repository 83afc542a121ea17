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

/// What a meter reads, wherever it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Measurand {
    /// `P` or `Q`.
    Power(Power),
    /// `V`.
    Voltage,
    /// `I`.
    Current,
    /// `A`.
    Angle,
    /// `IA`.
    CurrentAngle,
}

impl Measurand {
    /// Each with what its meters' names begin with.
    pub(crate) const LETTERS: [(&str, Self); 6] = [
        ("P", Self::Power(Power::Active)),
        ("Q", Self::Power(Power::Reactive)),
        ("V", Self::Voltage),
        ("I", Self::Current),
        ("A", Self::Angle),
        ("IA", Self::CurrentAngle),
    ];

    /// What its meters' names begin with.
    pub fn letters(self) -> &'static str {
        let own = Self::LETTERS.into_iter().find(|entry| entry.1 == self);
        own.map_or("", |entry| entry.0)
    }

    /// Its kind.
    pub fn kind(self) -> Kind {
        match self {
            Self::Power(power) => power.into(),
            Self::Voltage => Kind::Voltage,
            Self::Current => Kind::Current,
            Self::Angle | Self::CurrentAngle => Kind::Angle,
        }
    }

    /// Whether it is of what flows into something, and not of the voltage.
    pub fn is_of_flow(self) -> bool {
        !matches!(self, Self::Voltage | Self::Angle)
    }
}

impl From<Power> for Kind {
    fn from(power: Power) -> Self {
        match power {
            Power::Active => Self::Active,
            Power::Reactive => Self::Reactive,
        }
    }
}
