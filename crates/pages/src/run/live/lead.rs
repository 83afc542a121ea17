//! What a live page says first: whether all is well now, and what is not.

use std::time::Duration;

use meterwatch_pipeline::{Status, Verdict};
use meterwatch_plot::{Page, Table, Tone};
use meterwatch_words::grouped;

use super::View;
use crate::run::page::{add_advice, add_checkpoint_error, moment};
use crate::run::{blame, verdict, words};
use crate::words::lapse;

/// A run posts a view every second, even with no frames. The slowest frames take several.
const LONGEST_HOLD_UP: Duration = Duration::from_secs(30);

impl View {
    /// Why nothing is being checked now, if that is so.
    pub fn obstacle(&self) -> Option<&'static str> {
        let status = &self.account.status;
        if self.posted.elapsed() > LONGEST_HOLD_UP {
            Some("The monitor is held up, by a slow frame or by an output that nobody reads")
        } else if status.feed_stopped {
            Some("The feed has stopped")
        } else if self.last_frame.is_none() {
            Some("No new frame has come yet")
        } else if status.summary.frozen_since.is_some() {
            Some("The feed seems frozen")
        } else if !self.account.recorder.is_checking {
            Some("The latest frame is replayed, has no redundancy, or fits no state of the grid")
        } else {
            None
        }
    }

    /// The verdict that the page, the status and the metrics all give.
    pub fn verdict(&self) -> Verdict {
        match self.account.status.summary.verdict {
            Verdict::Clear | Verdict::Partial if self.obstacle().is_some() => Verdict::Unchecked,
            verdict => verdict,
        }
    }

    /// The status, with that verdict.
    pub fn status(&self) -> Status {
        let mut status = self.account.status.clone();
        status.summary.verdict = self.verdict();
        status
    }
}

pub(super) fn add(page: &mut Page, view: &View) {
    add_verdict(page, view);
    add_checkpoint_error(page, &view.account.status);
    add_last_frame(page, view);
    add_open_incidents(page, view);
}

fn add_verdict(page: &mut Page, view: &View) {
    let summary = view.status().summary;
    let mut text = verdict::of_present(&summary);
    if let Some(obstacle) = view.obstacle() {
        text = format!("{obstacle}, so nothing is being checked. {text}");
    }
    let is_clear = summary.verdict == Verdict::Clear;
    page.verdict(if is_clear { Tone::Good } else { Tone::Bad }, &text);
}

fn add_last_frame(page: &mut Page, view: &View) {
    let Some(arrival) = view.last_frame else {
        return;
    };
    let age = arrival.elapsed().unwrap_or_default();
    let time = view.account.recorder.times.as_ref();
    let frame = view.account.status.summary.frames;
    page.paragraph(&format!(
        "The last frame came {} ago: {}.",
        lapse(age.as_secs_f64()),
        words::moment(frame, time.map(|(_, last)| last.as_str()))
    ));
}

/// In few columns, so that it fits a phone.
fn add_open_incidents(page: &mut Page, view: &View) {
    let system = &view.account.system;
    let open = words::largest_first(&view.account.status.summary, system);
    if open.is_empty() {
        return;
    }
    let mut table = Table::new(["Incident", "At the alarm", "Now", "Since about"]);
    let shown = open.iter().take(words::MOST_OPEN_SHOWN);
    for incident in shown.clone() {
        let cause = blame::cause(incident.cause);
        table.push([
            incident.number.to_string(),
            format!("{cause}: {}", blame::blame(incident, system)),
            blame::bias_now(incident, system),
            moment(incident.onset, incident.onset_time.as_deref()),
        ]);
    }
    page.table(&table);
    if open.len() > words::MOST_OPEN_SHOWN {
        let more = grouped((open.len() - words::MOST_OPEN_SHOWN) as u64);
        page.paragraph(&format!("And {more} smaller; /status lists all."));
    }
    add_advice(page, shown.map(|incident| incident.cause));
}
