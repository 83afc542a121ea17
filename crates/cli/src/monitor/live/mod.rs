//! `--serve`: the console, the status and the metrics of a run that is under way.

mod board;
mod metrics;

use anyhow::{Context, Result};
use meterwatch_console::Console;
use meterwatch_serve::{Address, Metric, Reply, Request, Server, Site};

use super::{Options, Subject};
use crate::terminal;
use board::Board;
pub(super) use board::Poster;

struct LiveSite {
    board: Board,
    console: Console,
}

impl Site for LiveSite {
    fn page(&self) -> String {
        self.console
            .page(self.board.read().as_ref().map(|posting| &posting.account))
    }

    fn status(&self) -> Option<String> {
        Some(self.board.read()?.account.judged_status().to_json() + "\n")
    }

    fn metrics(&self) -> Vec<Metric> {
        metrics::of(self.board.read().as_deref())
    }

    fn api(&self, request: &Request) -> Reply {
        self.console.answer(
            self.board.read().as_ref().map(|posting| &posting.account),
            request,
        )
    }

    fn locked_page(&self) -> Option<String> {
        Some(Console::locked_page())
    }
}

/// Starts the server, and says where it is. It shows what the poster is given.
pub(super) fn serve(
    address: &Address,
    options: &Options,
    subject: &Subject,
) -> Result<(Server, Poster)> {
    let board = Board::default();
    let site = LiveSite {
        board: board.clone(),
        console: Console::new(options.stream_name(), subject.token.is_some()),
    };
    let server = Server::start_with(address, site, subject.token.clone()).context("--serve")?;
    let shown = subject.token.as_ref().filter(|_| subject.is_demo);
    let fragment = shown.map(|token| format!("#token={}", token.reveal()));
    terminal::tell(
        "note",
        format!(
            "serving http://{}/{}",
            server.address(),
            fragment.unwrap_or_default()
        ),
    );
    if !server.is_loopback() {
        let message = format!(
            "--serve {address} is open to other machines, and has no encryption: whoever can listen on the way gets \
             the token. Serve on loopback instead, behind a proxy such as nginx that adds TLS"
        );
        terminal::tell("warning", message);
    }
    Ok((server, Poster::new(board)))
}
