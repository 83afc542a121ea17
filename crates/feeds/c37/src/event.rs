//! What comes of a stream.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::{Configuration, LinkError, Sample};

/// The next thing that a stream brings. Only a [`Client`](crate::Client) tells of its link.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// The first configuration, or one that differs from the last. The samples after it follow it.
    Configuration(Arc<Configuration>),
    /// A data frame.
    Sample(Sample),
    /// Something that could not be used. The stream goes on.
    Flaw(Flaw),
    /// The link has failed, or a try to renew it has.
    LinkDown {
        /// What went wrong.
        cause: LinkError,
        /// How many tries have failed since the link did.
        tries: u32,
        /// The time until the next.
        wait: Duration,
    },
    /// The link brings samples again.
    LinkUp,
}

/// Something wrong at one place in a stream.
#[derive(Debug, Clone, PartialEq)]
pub struct Flaw {
    /// How many bytes of the file, or of the present connection, came before it.
    pub offset: u64,
    /// What it is.
    pub kind: FlawKind,
}

/// The kinds of flaw.
#[derive(Debug, Clone, PartialEq)]
pub enum FlawKind {
    /// This many bytes belong to no frame. They cost none.
    StrayBytes(u64),
    /// A frame has a wrong checksum, or is cut short, and is lost.
    Damaged,
    /// A data frame is lost, as no configuration says what it holds.
    NoConfiguration,
    /// A data frame is lost, as its configuration is for another size.
    WrongSize {
        /// The frame's bytes.
        found: usize,
        /// The configuration's.
        expected: usize,
    },
    /// A configuration frame makes no sense, for this reason.
    BadConfiguration(String),
    /// A frame belongs to the stream with this other IDCODE, and is passed over.
    OtherStream(u16),
    /// A station has told of a change of the configuration, and no configuration has followed.
    Unconfirmed,
}

impl fmt::Display for FlawKind {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StrayBytes(1) => write!(to, "1 byte belongs to no frame"),
            Self::StrayBytes(count) => write!(to, "{count} bytes belong to no frame"),
            Self::Damaged => write!(to, "a frame has a wrong checksum, or is cut short"),
            Self::NoConfiguration => write!(to, "no configuration says what a data frame holds"),
            Self::WrongSize { found, expected } => write!(
                to,
                "a data frame has {found} bytes, where its configuration has {expected}"
            ),
            Self::BadConfiguration(cause) => {
                write!(to, "a configuration frame makes no sense: {cause}")
            }
            Self::OtherStream(id) => write!(to, "a frame belongs to another stream, IDCODE {id}"),
            Self::Unconfirmed => write!(
                to,
                "a station tells of a change of the configuration, and no new one follows"
            ),
        }
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(to, "byte {}: {}", self.offset, self.kind)
    }
}
