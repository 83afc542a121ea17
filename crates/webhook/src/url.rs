//! Where to post.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ureq::http::Uri;

/// A text is no [`Url`]. It is not repeated, since it may hold a secret.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("give a whole URL that begins with http:// or https://")]
pub struct UrlError;

/// A receiver's address. For a chat room it is the password too, so it shows only its host.
#[derive(Clone)]
pub struct Url(pub(crate) Uri);

impl FromStr for Url {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let uri: Uri = text.trim().parse().map_err(|_| UrlError)?;
        let has_host = uri.host().is_some_and(|host| !host.is_empty());
        let is_web = matches!(uri.scheme_str(), Some("http" | "https"));
        (has_host && is_web).then_some(Self(uri)).ok_or(UrlError)
    }
}

impl Url {
    /// Whether it is on this machine, which no proxy could reach.
    pub(crate) fn is_local(&self) -> bool {
        let host = self.0.host().unwrap_or_default().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost")
            || host
                .parse()
                .is_ok_and(|number: IpAddr| number.is_loopback())
    }
}

impl fmt::Display for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scheme, host) = (self.0.scheme_str(), self.0.host());
        let port = self.0.port().map(|port| format!(":{port}"));
        write!(
            formatter,
            "{}://{}{}/…",
            scheme.unwrap_or_default(),
            host.unwrap_or_default(),
            port.unwrap_or_default()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_shows_no_password_path_or_query() {
        let url: Url = " https://ann:hidden@chat.invalid:8443/hooks/hidden?sig=hidden\r\n"
            .parse()
            .unwrap();
        assert_eq!(url.to_string(), "https://chat.invalid:8443/…");
        for text in [
            "chat.invalid/hook",
            "ftp://chat.invalid/",
            "http://",
            "/hook",
            "",
        ] {
            assert!(text.parse::<Url>().is_err(), "{text}");
        }
    }
}
