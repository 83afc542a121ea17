//! Posts a monitor's events to a URL, in order, each until the answer is 2xx. It has a thread of its own, so a
//! receiver that is slow or dead holds up nothing else.
//!
//! ```
//! use std::time::Duration;
//!
//! use meterwatch_history::{History, Journal};
//! use meterwatch_webhook::{Url, Webhook};
//!
//! let url: Url = "https://chat.invalid/hooks/secret".parse()?;
//! assert_eq!(url.to_string(), "https://chat.invalid/…");
//!
//! let mut journal = Journal::new(History::in_memory());
//! journal.open_outbox();
//! let webhook = Webhook::start(url, journal.outbox().unwrap().clone(), |news| eprintln!("{news}"))?;
//! assert_eq!(webhook.finish(Duration::from_secs(5)), 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(clippy::print_stdout, clippy::print_stderr)]

mod chat;
mod sender;
mod url;

pub use sender::{Health, Webhook};
pub use url::{Url, UrlError};
