//! A monitor's incidents, as the rows of a table.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use meterwatch_history::{Entry, Filter};
use meterwatch_pipeline::{Cause, Severity, Symptom, Watch};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct IncidentRow {
    incident: u64,
    cause: Cause,
    meter: Option<String>,
    branch: Option<String>,
    bias: Option<f64>,
    unit: String,
    onset: u64,
    onset_time: Option<String>,
    frame: Option<u64>,
    time: Option<String>,
    cleared: Option<u64>,
    open: bool,
    bus: Option<u64>,
    size: Option<f64>,
    station: Option<String>,
    symptom: Option<Symptom>,
    lag: Option<u64>,
    replayed_time: Option<String>,
    severity: Severity,
    largest_bias: Option<f64>,
    switch: Option<String>,
    name: Option<String>,
}

/// Those with these numbers, in their order. A checkpoint's history has all the earlier runs' too.
pub(super) fn incident_rows(numbers: &BTreeSet<u64>, watch: &Watch) -> Result<Vec<IncidentRow>> {
    let Some((first, history)) = numbers.first().zip(watch.history()) else {
        return Ok(Vec::new());
    };
    let filter = Filter {
        after: Some(first - 1),
        ..Filter::default()
    };
    let entries = history
        .incidents(&filter)
        .context("cannot read the history")?
        .into_iter();
    Ok(entries
        .filter(|entry| numbers.contains(&entry.story.incident.number))
        .map(row)
        .collect())
}

fn row(Entry { story, .. }: Entry) -> IncidentRow {
    let incident = story.incident;
    let suspect = incident.suspects.first();
    IncidentRow {
        incident: incident.number,
        cause: incident.cause,
        meter: suspect.map(|suspect| suspect.meter.clone()),
        branch: incident.branch,
        bias: suspect
            .filter(|suspect| !suspect.doubtful_size)
            .map(|suspect| suspect.bias),
        unit: suspect
            .map(|suspect| suspect.unit.clone())
            .unwrap_or_default(),
        onset: incident.onset,
        onset_time: incident.onset_time,
        frame: story.frame,
        time: story.time,
        cleared: story.cleared,
        open: story.open,
        bus: incident.bus,
        size: incident.size,
        station: incident.station,
        symptom: incident.symptom,
        lag: incident.lag,
        replayed_time: incident.replayed_time,
        severity: story.severity,
        largest_bias: story.largest_bias,
        switch: incident.switch,
        name: incident.name,
    }
}
