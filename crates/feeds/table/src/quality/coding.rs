//! Quality codes. The same number is good in one system and bad in the next.

use std::fmt;
use std::str::FromStr;

use meterwatch_csv::{cell_text, is_missing};

use crate::cell::Cell;

/// How OPC's and most historians' words begin, as in `Bad_CommFailure`.
const GOOD_STARTS: [&str; 2] = ["good", "ihopcgood"];
const BAD_STARTS: [&str; 6] = [
    "bad",
    "uncertain",
    "questionable",
    "invalid",
    "suspect",
    "doubtful",
];
const GOOD_WORDS: [&str; 2] = ["ok", "valid"];
/// OPC DA sets both of these bits for a good reading, so that 192 is the usual code.
const OPC_DA_GOOD: u32 = 0xc0;
/// OPC UA sets one of these for an uncertain or a bad one.
const OPC_UA_SEVERITY: u32 = 0xc000_0000;
/// Ignition's code for a stale reading, which happens to have OPC DA's good bits.
pub(crate) const IGNITION_STALE: u32 = 500;
const LONGEST_MARK: usize = 64;

/// Which quality codes are good. Words such as `Good` and `Bad` always mean what they say.
///
/// ```
/// use meterwatch_table::QualityCoding;
///
/// assert_eq!("iec".parse(), Ok(QualityCoding::ZeroIsGood));
/// assert_eq!("A, E".parse(), Ok(QualityCoding::Listed(vec!["a".into(), "e".into()])));
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum QualityCoding {
    /// 192 to 255 in the low byte.
    OpcDa,
    /// The top two of 32 bits are 0.
    OpcUa,
    /// 192.
    Ignition,
    /// 128 and 192.
    WinCc,
    /// 0, as in IEC 60870-5 and PI's `Status`.
    ZeroIsGood,
    /// These, in lower case. `true` is written as 1, and `false` as 0.
    Listed(Vec<String>),
    /// All, since the column is no quality.
    NoQuality,
}

impl QualityCoding {
    pub(crate) fn is_good(&self, mark: &Mark) -> bool {
        match (self, mark) {
            (Self::NoQuality, _) | (_, Mark::Good | Mark::Empty) => true,
            (Self::OpcDa, &Mark::Code(code)) => {
                code & OPC_DA_GOOD == OPC_DA_GOOD && code != IGNITION_STALE
            }
            (Self::OpcUa, Mark::Code(code)) => code & OPC_UA_SEVERITY == 0,
            (Self::Ignition, Mark::Code(192))
            | (Self::WinCc, Mark::Code(128 | 192))
            | (Self::ZeroIsGood, Mark::Code(0)) => true,
            (Self::Listed(good), Mark::Code(_) | Mark::Other(_)) => {
                good.contains(&mark.to_string())
            }
            _ => false,
        }
    }
}

/// From a system's name, `none`, or the good codes with commas between them.
impl FromStr for QualityCoding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(match text.trim().to_lowercase().as_str() {
            "opc" | "opc-da" => Self::OpcDa,
            "opc-ua" => Self::OpcUa,
            "ignition" => Self::Ignition,
            "wincc" => Self::WinCc,
            "iec" | "pi" => Self::ZeroIsGood,
            "none" => Self::NoQuality,
            "" => {
                return Err(
                    "give opc-da, opc-ua, ignition, wincc, iec, pi, none, or the good codes".into(),
                );
            }
            codes => {
                let marks = codes.split(',').map(|code| Mark::of_text(code.as_bytes()));
                Self::Listed(marks.map(|mark| mark.to_string()).collect())
            }
        })
    }
}

/// What is good under it, as a clause.
impl fmt::Display for QualityCoding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::OpcDa => "192 to 255 are good, as in OPC DA",
            Self::OpcUa => "codes whose top two bits are 0 are good, as in OPC UA",
            Self::Ignition => "only 192 is good, as in Ignition",
            Self::WinCc => "128 and 192 are good, as in WinCC",
            Self::ZeroIsGood => "only 0 is good, as in IEC 60870-5 and PI",
            Self::Listed(good) => return write!(formatter, "only '{}' is good", good.join(", ")),
            Self::NoQuality => "all are good",
        })
    }
}

/// What a quality's cell holds.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mark {
    Good,
    Bad,
    Empty,
    Code(u32),
    Other(String),
}

impl Mark {
    pub(crate) fn of(cell: &Cell<'_>) -> Self {
        match *cell {
            Cell::Number(code) if code.fract() == 0.0 => Self::Code(code as i64 as u32),
            _ => Self::of_text(&cell.bytes()),
        }
    }

    fn of_text(cell: &[u8]) -> Self {
        let text = cell_text(&cell[..cell.len().min(LONGEST_MARK)]).to_lowercase();
        let starts_with_any = |starts: &[&str]| starts.iter().any(|start| text.starts_with(start));
        let number = match text.as_str() {
            "true" | "yes" => Some(1),
            "false" | "no" => Some(0),
            other => match other.strip_prefix("0x") {
                Some(digits) => i64::from_str_radix(digits, 16).ok(),
                None => other.trim_end_matches(".0").parse().ok(),
            },
        };
        match number {
            // A database with no unsigned type stores OPC UA's bad codes as negative numbers.
            Some(number) => Self::Code(number as u32),
            None if starts_with_any(&GOOD_STARTS) || GOOD_WORDS.contains(&text.as_str()) => {
                Self::Good
            }
            None if starts_with_any(&BAD_STARTS) => Self::Bad,
            None if is_missing(&text) => Self::Empty,
            None => Self::Other(text),
        }
    }

    /// Whether it could be nothing but a quality, whatever its heading.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self, Self::Good | Self::Bad | Self::Code(OPC_DA_GOOD))
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Good => formatter.write_str("good"),
            Self::Bad => formatter.write_str("bad"),
            Self::Empty => Ok(()),
            Self::Code(code) => write!(formatter, "{code}"),
            Self::Other(text) => formatter.write_str(text),
        }
    }
}
