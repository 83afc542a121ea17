//! A live run's pages and its API, for a server.

mod changes;
mod reading;

use std::sync::Mutex;
use std::time::SystemTime;

use meterwatch_history::HistoryError;
use meterwatch_narration::lapse;
use meterwatch_pipeline::System;
use meterwatch_serve::{Reply, Request};
use meterwatch_words::{did_you_mean, printable};

use crate::account::Account;
use crate::app;
use crate::views::overview::{faults, headline};

/// Answers requests about one run, from whatever account of it is the latest. There is none until the watch has begun.
pub struct Console {
    stream: String,
    started: SystemTime,
    is_changeable: bool,
    /// The map's id, and its JSON. Its layout costs more than all the rest.
    map: Mutex<Option<(String, String)>>,
}

/// A request's failure.
struct Refusal(u16, String);

type Outcome = Result<Reply, Refusal>;

impl From<HistoryError> for Refusal {
    fn from(error: HistoryError) -> Self {
        match error {
            HistoryError::NotFound(cause) => Self(404, cause),
            HistoryError::Refused(cause) => Self(400, cause),
            error => Self(503, format!("the history cannot be used: {error}")),
        }
    }
}

impl Console {
    /// For a run on the stream with this name. It `is_changeable` if its server has a token.
    pub fn new(stream: String, is_changeable: bool) -> Self {
        Self {
            stream,
            started: SystemTime::now(),
            is_changeable,
            map: Mutex::default(),
        }
    }

    /// The application, with the verdict for a reader that runs no script.
    pub fn page(&self, account: Option<&Account>) -> String {
        let words = match account {
            Some(account) => [vec![headline(account)], faults(account)].concat(),
            None => vec![self.waiting()],
        };
        app::page(&app::title(&self.stream), &words, None)
    }

    /// The application alone, which tells nothing until it has been given the token.
    pub fn locked_page() -> String {
        app::page("meterwatch", &[], None)
    }

    /// The answer to a request below `/api/`. The server must have checked the token of any but a `GET`.
    pub fn answer(&self, account: Option<&Account>, request: &Request) -> Reply {
        let outcome = match account {
            None => Err(Refusal(503, self.waiting())),
            Some(account) if request.method == "GET" => self.read(account, request),
            Some(account) => changes::make(account, request),
        };
        outcome.unwrap_or_else(|Refusal(code, cause)| Reply::refusal(code, &printable(&cause)))
    }

    fn waiting(&self) -> String {
        format!(
            "The watch has not begun, so nothing is being checked. The monitor started {} ago. It is setting up, or \
             waiting for the stream's header and first frames.",
            lapse(self.started.elapsed().unwrap_or_default().as_secs_f64())
        )
    }
}

fn incident_number(text: &str) -> Result<u64, Refusal> {
    text.parse().map_err(|_| {
        Refusal(
            400,
            format!("an incident has a whole number, and not '{text}'"),
        )
    })
}

/// The meter with the tag in a path. Browsers and proxies tidy up paths, which spoils tags such as `A//B`. So the
/// parameter `meter` may give it instead.
fn meter_index(in_path: &str, request: &Request, system: &System) -> Result<usize, Refusal> {
    let tag = tag(in_path, request);
    system.find(tag).ok_or_else(|| {
        let tags: Vec<String> = (0..system.model().meters())
            .map(|meter| system.model().meter_name(meter))
            .collect();
        // Comparing a very long text with every tag would take seconds.
        let hint = (tag.len() < 200).then(|| did_you_mean(tag, tags.iter().map(String::as_str)));
        Refusal(
            404,
            format!("there is no meter '{tag}'{}", hint.unwrap_or_default()),
        )
    })
}

fn tag<'a>(in_path: &'a str, request: &'a Request) -> &'a str {
    let given = request.query.iter().find(|(name, _)| name == "meter");
    given.map_or(in_path, |(_, tag)| tag)
}
