//! What devices and people write for no reading.

/// What devices and historians write for no reading: the ends of 16- and 32-bit registers, plain or
/// in tenths, and rows of nines. Smaller ones, such as 999, are too often true.
const SENTINELS: [f64; 19] = [
    3276.7,
    3276.8,
    6553.5,
    9999.0,
    9999.9,
    9999.99,
    32_766.0,
    32_767.0,
    32_768.0,
    65_534.0,
    65_535.0,
    99_999.0,
    99_999.9,
    999_999.0,
    9_999_999.0,
    99_999_999.0,
    2_147_483_647.0,
    2_147_483_648.0,
    4_294_967_295.0,
];
const NEGATIVE_SENTINELS: [f64; 3] = [-999.0, -999.25, -999.9];
/// No [sentinel](is_sentinel) is nearer to zero than this.
pub const SMALLEST_SENTINEL: f64 = 999.0;

/// Whether a number, as it was sent, is one that stands for no reading, such as 32767 or −9999.
///
/// A true reading that happens to be one costs a single gap.
#[inline]
pub fn is_sentinel(reading: f64) -> bool {
    // An array of single precision holds the nearest number that it can.
    let is = |number: f64, known: &f64| number == *known || number == f64::from(*known as f32);
    reading.abs() >= SMALLEST_SENTINEL
        && (SENTINELS.iter().any(|known| is(reading.abs(), known))
            || NEGATIVE_SENTINELS.iter().any(|known| is(reading, known)))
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

    /// Whether a cell is one of them.
    pub fn has_word(&self, cell: &[u8]) -> bool {
        let is_it = |word: &String| word.as_bytes().eq_ignore_ascii_case(cell);
        self.words.iter().any(is_it)
    }

    /// Turns each of them into NaN.
    pub fn blank(&self, readings: &mut [f64]) {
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
