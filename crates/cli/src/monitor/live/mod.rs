//! `--serve`: the page, the status and the metrics of a run that is under way.

mod board;
mod metrics;

use std::sync::Mutex;
use std::time::SystemTime;

use anyhow::{Context, Result};
use meterwatch_pages::run::live::{Pages, waiting};
use meterwatch_serve::{Address, Metric, SCRIPT, Server, Site};

use super::Options;
use crate::terminal;
pub(super) use board::Poster;
use board::{Board, lock};

struct LiveSite {
    board: Board,
    stream: String,
    started: SystemTime,
    pages: Mutex<Pages>,
}

impl Site for LiveSite {
    fn page(&self) -> String {
        let page = match self.board.read() {
            Some(posting) => lock(&self.pages).of(&posting.view),
            None => waiting(&self.stream, self.started),
        };
        page.with_script(SCRIPT).html()
    }

    fn status(&self) -> Option<String> {
        Some(self.board.read()?.view.status().to_json() + "\n")
    }

    fn metrics(&self) -> Vec<Metric> {
        metrics::of(self.board.read().as_deref())
    }
}

/// Starts the server, and says where it is. It shows what the poster is given.
pub(super) fn serve(address: &Address, options: &Options) -> Result<(Server, Poster)> {
    let board = Board::default();
    let site = LiveSite {
        board: board.clone(),
        stream: options.stream_name(),
        started: SystemTime::now(),
        pages: Mutex::default(),
    };
    let server = Server::start(address, site).context("--serve")?;
    terminal::tell("note", format!("serving http://{}/", server.address()));
    if !server.is_loopback() {
        let message = format!(
            "--serve {address} is open to other machines, and has no log-in: whoever reaches it \
             sees the grid, its readings and its alarms. Serve on loopback instead, behind a proxy \
             such as nginx that adds a log-in and TLS"
        );
        terminal::tell("warning", message);
    }
    Ok((server, Poster::new(board)))
}
