//! A cause in words, with what would mend it.

use std::fmt;

/// What a user could give, or do, about a fault. A library knows no options, so the front end puts
/// this into words.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Remedy {
    /// Say which is the decimal mark.
    DecimalMark,
    /// Say which quality codes are good. This one is the commonest.
    QualityCoding(String),
    /// The same, if a guess at them was wrong.
    OtherQualityCoding,
    /// Give the time between scans, if a guess at it was wrong.
    OtherInterval,
    /// Give a shorter time between scans.
    ShorterInterval,
    /// Give the time between scans, which a hold needs.
    IntervalForHold,
    /// Give no hold.
    NoHold,
    /// Give a hold or the time between scans, whichever the feed needs.
    HoldOrInterval,
    /// Make a meter list that says what each SCADA tag measures.
    NewMeterList,
    /// Put what the message says in the meter list.
    MeterList,
    /// Give each kind of meter a sigma, in place of its default.
    SigmaOfKind,
    /// Give a larger sigma, or have it estimated.
    LargerSigma,
    /// Learn the noise from history.
    Baseline,
    /// Learn the losses from history, or model them.
    BaselineOrAc,
}

/// A place and a cause, with its remedy if it has one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// The place and the cause.
    pub text: String,
    /// What would mend it.
    pub remedy: Option<Remedy>,
}

impl Message {
    /// One that has a remedy.
    pub fn mended_by(text: impl Into<String>, remedy: Remedy) -> Self {
        Self {
            text: text.into(),
            remedy: Some(remedy),
        }
    }

    /// The same, after a place such as `line 3`.
    #[must_use]
    pub fn at(self, place: impl fmt::Display) -> Self {
        Self {
            text: format!("{place}: {}", self.text),
            ..self
        }
    }

    /// The same, with what comes of it.
    #[must_use]
    pub fn so(self, effect: &str) -> Self {
        Self {
            text: format!("{}; {effect}", self.text),
            ..self
        }
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self { text, remedy: None }
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        String::from(text).into()
    }
}
