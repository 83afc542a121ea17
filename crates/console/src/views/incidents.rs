//! Incidents, in a list and on a page of their own.

use meterwatch_history::{Entry, Happening};
use meterwatch_narration::{blame, signed_amount};
use serde::Serialize;
use serde_json::value::RawValue;

use super::grid::Place;
use crate::account::Account;
use crate::recording::Recording;

/// A line of `meterwatch incidents --json`, with what a page says of it.
#[derive(Serialize)]
pub(crate) struct Card {
    #[serde(flatten)]
    pub(crate) entry: Entry,
    /// Its cause in a word or two.
    kind: &'static str,
    /// How it stands, or how it ended.
    state: &'static str,
    /// Its size now, unless nothing shows that.
    now: Option<String>,
    /// Its largest size, in words.
    largest: Option<String>,
    /// What its alarm rests on.
    evidence: Option<String>,
    /// What the monitor did.
    response: String,
    /// The tags of the suspects that are held to be wrong, and are not only runners-up.
    blamed: Vec<String>,
    /// Each suspect's error, in words.
    errors: Vec<String>,
    place: Place,
}

/// What an incident's own page has besides.
#[derive(Serialize)]
pub(crate) struct Detail {
    pub(crate) events: Vec<Happening>,
    pub(crate) chart: Option<Box<RawValue>>,
}

impl Card {
    pub(crate) fn new(entry: Entry, account: &Account) -> Self {
        let (story, incident) = (&entry.story, &entry.story.incident);
        let unit = incident.suspects.first().map(|first| first.unit.as_str());
        let now = account
            .open_incident(incident.number)
            .filter(|_| account.obstacle().is_none());
        let test = story.statistic.zip(story.threshold);
        Self {
            kind: blame::cause(incident.cause),
            state: blame::standing(story.open, story.cleared.is_some(), story.reason),
            now: now.map(blame::bias_now).filter(|now| !now.is_empty()),
            largest: story
                .largest_bias
                .zip(unit)
                .map(|(bias, unit)| signed_amount(bias, unit)),
            evidence: test
                .map(|(statistic, threshold)| blame::evidence(incident, statistic, threshold)),
            response: blame::action(incident),
            blamed: incident
                .blamed()
                .map(|suspect| suspect.meter.clone())
                .collect(),
            errors: incident.suspects.iter().map(blame::error).collect(),
            place: Place::of(incident, &account.system),
            entry,
        }
    }
}

impl Detail {
    /// A history that cannot be read leaves it without events, which the overview tells of.
    pub(crate) fn of(number: u64, account: &Account, recording: &Recording) -> Self {
        let running = recording.chart_of(number).map(|chart| chart.to_json());
        let json = running.or_else(|| account.history.charts(number).ok()?);
        Self {
            events: account.history.events_of(number).unwrap_or_default(),
            chart: json.and_then(|json| RawValue::from_string(json).ok()),
        }
    }
}
