//! Where to listen, and which names a request may call that by.

use std::fmt;
use std::io;
use std::net::{IpAddr, TcpListener, ToSocketAddrs};
use std::str::FromStr;

use hyper::http::uri::Authority;

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// A text is no [`Address`].
    #[error("give a port, or a host and a port, such as 8080, 0.0.0.0:8080 or [::1]:8080")]
    Address,
    /// The system does not allow it, as when another program has the port.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// What was asked for.
        address: Address,
        /// The system's reason.
        cause: io::Error,
    },
}

const DEFAULT_HOST: &str = "127.0.0.1";

/// A host and a port, from `[HOST:]PORT`. With no host, only this machine can connect.
///
/// ```
/// use meterwatch_serve::Address;
///
/// assert_eq!("8080".parse::<Address>()?.to_string(), "127.0.0.1:8080");
/// assert_eq!("[::1]:8080".parse::<Address>()?.to_string(), "[::1]:8080");
/// assert!("localhost".parse::<Address>().is_err());
/// # Ok::<(), meterwatch_serve::ServeError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    /// An IPv6 address keeps its brackets.
    host: String,
    port: u16,
}

impl FromStr for Address {
    type Err = ServeError;

    fn from_str(text: &str) -> Result<Self, ServeError> {
        let (host, port) = text.rsplit_once(':').unwrap_or((DEFAULT_HOST, text));
        // Elsewhere `:8080` means every interface, which nobody should get by accident.
        let is_host = !host.is_empty() && host_of(host).is_some_and(|whole| whole == host);
        match port.parse() {
            Ok(port) if is_host => Ok(Self {
                host: host.into(),
                port,
            }),
            _ => Err(ServeError::Address),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.host, self.port)
    }
}

impl Address {
    /// Whether it stands for this machine's loopback interface and nothing else.
    pub fn is_loopback(&self) -> bool {
        let found = (without_brackets(&self.host), self.port).to_socket_addrs();
        found.is_ok_and(|mut found| found.all(|address| address.ip().to_canonical().is_loopback()))
    }

    pub(crate) fn listen(&self) -> io::Result<TcpListener> {
        TcpListener::bind((without_brackets(&self.host), self.port))
    }

    /// Whether a request's `Host` is this one, or the loopback interface. A web page from elsewhere
    /// can point a name of its own at 127.0.0.1, and the browser then sends that name.
    ///
    /// The port may be any, since a tunnel changes it.
    pub(crate) fn is_local(&self, authority: &str) -> bool {
        let Some(host) = host_of(authority) else {
            return false;
        };
        match without_brackets(&host).parse::<IpAddr>() {
            Ok(number) => number.to_canonical().is_loopback(),
            Err(_) => ["localhost", &self.host]
                .iter()
                .any(|name| name.eq_ignore_ascii_case(&host)),
        }
    }
}

/// From `HOST` or `HOST:PORT`.
fn host_of(authority: &str) -> Option<String> {
    let parsed: Authority = authority.parse().ok()?;
    let has_user = authority.contains('@');
    (!has_user).then(|| parsed.host().into())
}

fn without_brackets(host: &str) -> &str {
    host.trim_start_matches('[').trim_end_matches(']')
}
