//! A monitor's incidents, as the rows of a table.

use meterwatch_pages::run::{Stories, Story};
use meterwatch_pipeline::{Cause, Incident, Symptom, System, Watch};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct IncidentRow {
    incident: u64,
    cause: Cause,
    meter: Option<String>,
    branch: Option<String>,
    bias: Option<f64>,
    unit: &'static str,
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
}

/// In the order of their numbers. One from before a checkpoint has no frame, and shows while it is open.
pub(super) fn incident_rows(stories: &Stories, watch: &Watch) -> Vec<IncidentRow> {
    let open = watch.status().summary.open_incidents;
    let mut rows = Vec::new();
    for incident in &open {
        rows.push(row(
            incident,
            stories.get(incident.number),
            true,
            watch.system(),
        ));
    }
    for story in stories.iter() {
        if open.iter().all(|open| open.number != story.incident.number) {
            rows.push(row(&story.incident, Some(story), false, watch.system()));
        }
    }
    rows.sort_by_key(|row| row.incident);
    rows
}

fn row(incident: &Incident, story: Option<&Story>, open: bool, system: &System) -> IncidentRow {
    let suspect = incident.suspects.first();
    IncidentRow {
        incident: incident.number,
        cause: incident.cause,
        meter: suspect.map(|suspect| suspect.meter.clone()),
        branch: incident.branch.clone(),
        bias: suspect.map(|suspect| suspect.bias),
        unit: suspect.map_or("", |suspect| system.unit(suspect.index)),
        onset: incident.onset,
        onset_time: incident.onset_time.clone(),
        frame: story.map(|story| story.frame),
        time: story.and_then(|story| story.time.clone()),
        cleared: story.and_then(|story| story.cleared),
        open,
        bus: incident.bus,
        size: incident.size,
        station: incident.station.clone(),
        symptom: incident.symptom,
        lag: incident.lag,
        replayed_time: incident.replayed_time.clone(),
    }
}
