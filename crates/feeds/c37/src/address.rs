//! Where a stream is to be had.

use std::fmt;
use std::str::FromStr;

const SCHEME: &str = "c37://";
const FORM: &str = "c37://HOST:PORT/IDCODE, as in c37://pmu.example:4712/1";

/// A device and one of its streams, written `c37://HOST:PORT/IDCODE`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    /// A name or an IP address, with no brackets.
    pub host: String,
    /// The TCP port.
    pub port: u16,
    /// The stream's IDCODE.
    pub id: u16,
}

/// What is wrong with an address.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}; write {FORM}")]
pub struct AddressError(&'static str);

impl Address {
    /// Whether a text is meant as an address, and not as the name of a file.
    pub fn is_meant(text: &str) -> bool {
        let start = text.get(..SCHEME.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(SCHEME))
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        if !Self::is_meant(text) {
            return Err(AddressError("it does not begin with c37://"));
        }
        let rest = text[SCHEME.len()..].trim_end_matches('/');
        let (place, id) = rest
            .split_once('/')
            .ok_or(AddressError("it has no IDCODE"))?;
        let split = place.rsplit_once(':').filter(|_| !place.ends_with(']'));
        let (host, port) = split.ok_or(AddressError("it has no port"))?;
        let host = host.trim_start_matches('[').trim_end_matches(']');
        if host.is_empty() {
            return Err(AddressError("it has no host"));
        }
        let bad_port = AddressError("its port is no number up to 65535");
        let bad_id = AddressError("its IDCODE is no number up to 65535");
        Ok(Self {
            host: host.into(),
            port: port.parse().map_err(|_| bad_port)?,
            id: id.parse().map_err(|_| bad_id)?,
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, id } = self;
        if host.contains(':') {
            write!(to, "{SCHEME}[{host}]:{port}/{id}")
        } else {
            write!(to, "{SCHEME}{host}:{port}/{id}")
        }
    }
}
