//! What a site sees of a request, and what it answers.

/// A request below `/api/`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Request {
    /// Such as `POST`. A `HEAD` comes as a `GET`.
    pub method: String,
    /// The rest of its path, decoded. Some proxies decode a slash too, so a name in it may have slashes.
    pub path: String,
    /// Its parameters, decoded and in order.
    pub query: Vec<(String, String)>,
    /// Up to 64 kB.
    pub body: Vec<u8>,
}

/// An answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reply {
    /// Its HTTP status.
    pub code: u16,
    /// Its media type.
    pub kind: &'static str,
    /// Its contents.
    pub body: String,
}

impl Reply {
    /// A success.
    pub fn json(body: String) -> Self {
        Self {
            code: 200,
            kind: "application/json",
            body,
        }
    }

    /// A failure, with its reason in plain words.
    pub fn refusal(code: u16, reason: &str) -> Self {
        Self {
            code,
            kind: "text/plain; charset=utf-8",
            body: format!("{reason}\n"),
        }
    }
}
