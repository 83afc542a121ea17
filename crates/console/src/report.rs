//! A run's pages as one file, which holds the answers that a server would give.

use std::collections::BTreeMap;

use meterwatch_history::{Entry, Filter, Muting};
use serde::Serialize;

use crate::account::Account;
use crate::app;
use crate::recording::{Chart, Recording};
use crate::views::grid::Map;
use crate::views::incidents;
use crate::views::meters::{self, Line, Meters, Query};
use crate::views::overview::{self, Overview};
use crate::views::timeline::{Item, Timeline};
use crate::views::to_json;

// These keep it to a few megabytes, however long the run and however large the grid.
const MOST_ITEMS: usize = 400;
const MOST_CHARTED_INCIDENTS: usize = 60;
const MOST_METERS: usize = 2000;
const MOST_CHARTED_METERS: usize = 40;

/// All that a run's page will show. It stays as it is while the run goes on, and the page is made when it is wanted.
pub struct Report {
    account: Account,
    recording: Recording,
    open: Vec<Entry>,
    mutings: Vec<Muting>,
    timeline: Timeline<Entry>,
    details: BTreeMap<u64, incidents::Detail>,
}

#[derive(Serialize)]
struct Contents<'a> {
    overview: Overview,
    evidence: Chart,
    grid: Option<Map>,
    timeline: Timeline,
    incidents: &'a BTreeMap<u64, incidents::Detail>,
    /// Each incident's line, after the header's under 0.
    csv: BTreeMap<u64, String>,
    /// The worst, out of so many.
    meters: &'a [Line],
    meter_count: usize,
    charted_meters: BTreeMap<usize, meters::Detail>,
}

impl Report {
    /// Takes what it needs from the run's history and its recorder.
    pub fn new(mut account: Account) -> Self {
        let recording = account.recorder.snapshot();
        let timeline = Timeline::read(&account.history, &Filter::default(), MOST_ITEMS)
            .unwrap_or_else(|error| {
                account
                    .status
                    .history_error
                    .get_or_insert(error.to_string());
                Timeline {
                    items: Vec::new(),
                    next: None,
                }
            });
        let mut report = Self {
            open: account.open_incidents(),
            mutings: account.history.mutings().unwrap_or_default(),
            details: BTreeMap::new(),
            account,
            recording,
            timeline,
        };
        let numbers: Vec<u64> = report
            .entries()
            .map(|entry| entry.story.incident.number)
            .collect();
        for number in numbers {
            if report.details.len() < MOST_CHARTED_INCIDENTS {
                let detail = || incidents::Detail::of(number, &report.account, &report.recording);
                report.details.entry(number).or_insert_with(detail);
            }
        }
        report
    }

    /// The open ones first, and then the newest.
    fn entries(&self) -> impl Iterator<Item = &Entry> {
        let listed = self.timeline.items.iter().filter_map(|item| match item {
            Item::Incident(entry) => Some(&**entry),
            Item::Event(_) => None,
        });
        self.open.iter().chain(listed)
    }

    /// The file's contents.
    pub fn html(&self) -> String {
        let (account, recording) = (&self.account, &self.recording);
        let meters = Meters::new(account, recording, &self.open, &self.mutings);
        let lines = Query::default().list(&meters);
        let charted = lines.iter().take(MOST_CHARTED_METERS);
        let csv = self
            .entries()
            .map(|entry| (entry.story.incident.number, entry.to_csv()));
        let contents = Contents {
            overview: Overview::new(
                account,
                recording,
                self.open.clone(),
                self.mutings.clone(),
                false,
            ),
            evidence: recording.chart(&[]),
            grid: account.case.as_deref().map(Map::of),
            timeline: self.timeline.described(account),
            incidents: &self.details,
            csv: csv.chain([(0, Entry::CSV_HEADER.into())]).collect(),
            meters: &lines[..lines.len().min(MOST_METERS)],
            meter_count: lines.len(),
            charted_meters: charted
                .map(|line| (line.index, meters.detail(line.index)))
                .collect(),
        };
        let mut words = vec![overview::headline(account)];
        words.extend(overview::faults(account));
        let told = |entry: &Entry| {
            format!(
                "Incident {} is open: {}.",
                entry.story.incident.number, entry.story.text
            )
        };
        words.extend(self.open.iter().map(told));
        app::page(
            &app::title(&account.outline.stream),
            &words,
            Some(&to_json(&contents)),
        )
    }
}
