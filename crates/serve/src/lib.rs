//! A status server, on threads of its own. It knows nothing of what it shows.
//!
//! | Route | Gives |
//! |---|---|
//! | `/` | [`Site::page`] |
//! | `/status` | [`Site::status`] |
//! | `/metrics` | [`Site::metrics`], in Prometheus's text format |
//! | `/live.js` | The [`SCRIPT`] that keeps an open page current |
//! | `/api/…` | [`Site::api`]. Only here can anything be changed, and only with the [`Token`] |
//!
//! ```
//! use std::io::{Read, Write};
//!
//! use meterwatch_serve::{Metric, Server, Site};
//!
//! struct Kettle;
//!
//! impl Site for Kettle {
//!     fn page(&self) -> String {
//!         "<!doctype html><script src=\"live.js\" defer></script><p>It is hot.".into()
//!     }
//!
//!     fn status(&self) -> Option<String> {
//!         Some(r#"{"celsius":98.5}"#.into())
//!     }
//!
//!     fn metrics(&self) -> Vec<Metric> {
//!         vec![Metric::gauge("kettle_celsius", "How hot it is.", 98.5)]
//!     }
//! }
//!
//! // Port 0 is any that is free.
//! let server = Server::start(&"0".parse()?, Kettle)?;
//! let mut client = std::net::TcpStream::connect(server.address())?;
//! client.write_all(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
//! let mut answer = String::new();
//! client.read_to_string(&mut answer)?;
//! assert!(answer.ends_with("kettle_celsius 98.5\n"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(clippy::print_stdout, clippy::print_stderr)]

mod address;
mod api;
mod cache;
mod connections;
mod metric;
mod routes;
mod server;
mod token;

pub use address::{Address, ServeError};
pub use api::{Reply, Request};
pub use metric::Metric;
pub use server::Server;
pub use token::Token;

/// Where a page finds the script that keeps it current, and that says so when the server is lost.
pub const SCRIPT: &str = "live.js";

/// What a [`Server`] shows.
///
/// Each method but [`Site::api`] is called by one thread at a time, and a slow one holds up only its own route.
/// Requests that come close together may share an answer.
pub trait Site: Send + Sync + 'static {
    /// A page of HTML, which may load [`SCRIPT`] by that relative path.
    fn page(&self) -> String;

    /// A JSON document, or `None` if there is nothing to tell yet. The answer is then 503.
    fn status(&self) -> Option<String>;

    /// The figures for Prometheus.
    fn metrics(&self) -> Vec<Metric>;

    /// The answer to a request below `/api/`. Any but a `GET` has come with the token.
    fn api(&self, request: &Request) -> Reply {
        let _ = request;
        Reply::refusal(404, "There is no API here.")
    }

    /// The page for a browser that may not read, on which its user can give the token. It must hold no secret.
    fn locked_page(&self) -> Option<String> {
        None
    }
}
