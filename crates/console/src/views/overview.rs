//! What the console says first: whether all is well now, and what is not.

use std::collections::BTreeMap;

use meterwatch_history::{Entry, Muting};
use meterwatch_narration::{blame, lapse, moment, verdict};
use meterwatch_pages::run::{caveats, introduction_with};
use meterwatch_pipeline::{Cause, Verdict};
use serde::Serialize;

use super::grid;
use super::incidents::Card;
use crate::account::Account;
use crate::recording::Recording;

/// An operator can chase only so many. The history has all.
const MOST_OPEN: usize = 200;
/// The meters' page has all.
const MOST_NAMES: usize = 40;

/// What every page shows, and the overview is made of.
#[derive(Serialize)]
pub(crate) struct Overview {
    stream: String,
    /// Whether the run is under way, and whether a token's holder may change anything.
    live: bool,
    changeable: bool,
    verdict: Verdict,
    headline: String,
    /// Whether a live run checks nothing now.
    halted: bool,
    /// What is amiss with the monitor itself.
    faults: Vec<String>,
    latest: Option<String>,
    threshold: f64,
    open: Vec<Card>,
    open_count: usize,
    unchecked: Names,
    silent: Names,
    mutings: Vec<Muting>,
    /// What is watched and how, and what has weakened the watch.
    about: Vec<String>,
    /// What each cause is called and what it means, by its name in JSON.
    causes: BTreeMap<&'static str, [&'static str; 2]>,
    grid: Option<GridNow>,
}

#[derive(Serialize)]
struct Names {
    first: Vec<String>,
    count: usize,
}

#[derive(Serialize)]
struct GridNow {
    id: String,
    open_branches: Vec<usize>,
}

impl Overview {
    pub(crate) fn new(
        account: &Account,
        recording: &Recording,
        open: Vec<Entry>,
        mutings: Vec<Muting>,
        changeable: bool,
    ) -> Self {
        let summary = &account.status.summary;
        let names = |names: &[String]| Names {
            first: names.iter().take(MOST_NAMES).cloned().collect(),
            count: names.len(),
        };
        let meanings =
            Cause::NAMED.map(|(name, cause)| (name, [blame::cause(cause), blame::advice(cause)]));
        Self {
            stream: account.outline.stream.clone(),
            live: account.live.is_some(),
            changeable,
            verdict: account.verdict(),
            headline: headline(account),
            halted: account.obstacle().is_some(),
            faults: faults(account),
            latest: latest(account, recording),
            threshold: summary.threshold,
            open: open
                .into_iter()
                .take(MOST_OPEN)
                .map(|entry| Card::new(entry, account))
                .collect(),
            open_count: summary.open_incidents.len(),
            unchecked: names(&summary.coverage.unchecked_meters),
            silent: names(&summary.silent_meters),
            mutings,
            about: about(account, recording),
            causes: meanings.into(),
            grid: account.case.as_deref().map(|case| GridNow {
                id: grid::id(case),
                open_branches: grid::open_branches(case),
            }),
        }
    }
}

/// The verdict in words.
pub(crate) fn headline(account: &Account) -> String {
    if account.live.is_none() {
        return verdict::of_run(&account.status.summary);
    }
    let text = verdict::of_present(&account.judged_status().summary);
    match account.obstacle() {
        Some(obstacle) => format!("{obstacle}, so nothing is being checked. {text}"),
        None => text,
    }
}

pub(crate) fn faults(account: &Account) -> Vec<String> {
    let status = &account.status;
    let checkpoint = status.checkpoint_error.iter().map(|error| {
        format!("The checkpoint is not being saved, so a restart would go back to an older state: {error}.")
    });
    let history = status.history_error.iter().map(|error| {
        format!(
            "The history is not being saved, so the latest incidents are only in memory: {error}."
        )
    });
    let others = account.live.iter().flat_map(|live| live.faults.clone());
    checkpoint.chain(history).chain(others).collect()
}

fn latest(account: &Account, recording: &Recording) -> Option<String> {
    let age = account
        .live
        .as_ref()?
        .last_frame?
        .elapsed()
        .unwrap_or_default();
    let stamp = Some(recording.present.stamp.as_str()).filter(|stamp| !stamp.is_empty());
    let frame = moment(recording.latest.back()?.frame, stamp);
    Some(format!(
        "The last frame came {} ago: {frame}.",
        lapse(age.as_secs_f64())
    ))
}

fn about(account: &Account, recording: &Recording) -> Vec<String> {
    let mut introduction = introduction_with(
        &account.outline,
        account.description,
        account.status.promise,
    );
    let span = recording
        .first_stamp
        .iter()
        .map(|first| format!("From {first} to {}.", recording.present.stamp));
    introduction.extend(span);
    [introduction.join(" ")]
        .into_iter()
        .chain(caveats(&account.status))
        .collect()
}
