//! What a stream's user knows about how it was logged, and the stream cannot show.

/// How a stream's readings were logged. See [`Source::with_logging`](crate::Source::with_logging).
///
/// ```
/// use meterwatch_io::{Logging, Missing};
///
/// let mut logging = Logging::default();
/// logging.hold = Some(600.0);
/// logging.missing = Missing::new(["32767", "Comm Fail"]);
/// assert!(logging.missing.has(32767.0));
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Logging {
    /// The seconds from one scan to the next. By default the stamps show it.
    pub interval: Option<f64>,
    /// The most seconds for which a reading stands, if the feed reports only changes.
    pub hold: Option<f64>,
    /// What stands for no reading.
    pub missing: Missing,
    /// The table is typed, and is no log: its rows are taken in their order, and the last is whole.
    pub is_typed: bool,
}

/// Numbers and words that stand for no reading.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Missing {
    numbers: Vec<f64>,
    words: Vec<String>,
}

impl Missing {
    /// Each is a number with a decimal point, or a word in any letter case.
    pub fn new(markers: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut missing = Self::default();
        for marker in markers {
            let marker = marker.as_ref().trim();
            missing.words.push(marker.into());
            if let Ok(number) = marker.parse::<f64>() {
                // An array of single precision holds the nearest number that it can.
                missing.numbers.extend([number, f64::from(number as f32)]);
            }
        }
        missing
    }

    /// Whether a reading is one of them.
    pub fn has(&self, reading: f64) -> bool {
        self.numbers.contains(&reading)
    }

    /// The same for a status, a tap or a shunt, to which 0 and 1 always mean something.
    pub fn has_control(&self, value: f64) -> bool {
        value != 0.0 && value != 1.0 && self.has(value)
    }

    pub(crate) fn has_word(&self, cell: &[u8]) -> bool {
        let is_it = |word: &String| word.as_bytes().eq_ignore_ascii_case(cell);
        self.words.iter().any(is_it)
    }

    /// Turns each of them into NaN.
    pub(crate) fn blank(&self, readings: &mut [f64]) {
        if self.numbers.is_empty() {
            return;
        }
        for reading in readings {
            if self.has(*reading) {
                *reading = f64::NAN;
            }
        }
    }
}
