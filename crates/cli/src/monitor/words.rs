//! What a run's events and summary say to a person.

use meterwatch_detector::{Recipe, Setup};
use meterwatch_monitor::{Action, Alarm, Event, Incident, Summary, Suspect};
use meterwatch_report::{Table, figure, grouped};
use meterwatch_system::System;

use super::Flaws;
use crate::terminal::{alarming, amount, counted, listed, signed_amount};

const MOST_NAMES: usize = 6;
const MOST_OPEN_SHOWN: usize = 20;

/// The lines that open a run.
pub(super) fn introduction(
    recipe: &Recipe,
    setup: &Setup,
    threshold: f64,
    promise: &str,
    first_frame: u64,
) -> Vec<String> {
    let (model, redundancy, plugin) = (setup.model(), setup.redundancy(), recipe.plugin());
    let mut lines = vec![
        format!(
            "Watching {} with {} of freedom.",
            counted(model.meters(), "meter"),
            counted(redundancy.dof(), "degree")
        ),
        format!("Detector {}: {}.", plugin.name(), plugin.description()),
        format!("Threshold {}, {promise}.", figure(threshold)),
    ];
    lines.extend((setup.tolerance() > 0.0).then(|| {
        format!(
            "Biases under {} standard deviations are tolerated.",
            setup.tolerance()
        )
    }));
    let critical = (0..model.meters())
        .filter(|&meter| redundancy.values()[meter] == 0.0 && model.sigma()[meter] > 0.0);
    let critical: Vec<String> = critical.map(|meter| model.meter_name(meter)).collect();
    lines.extend((!critical.is_empty()).then(|| {
        format!(
            "Nothing checks {}; see `meterwatch audit`.",
            listed(critical, MOST_NAMES)
        )
    }));
    lines.extend((first_frame > 1).then(|| format!("Resuming at frame {}.", grouped(first_frame))));
    lines
}

pub(super) fn moment(frame: u64, time: Option<&str>) -> String {
    format!(
        "frame {frame}{}",
        time.map_or(String::new(), |time| format!(" ({time})"))
    )
}

fn suspect(suspect: &Suspect, system: &System) -> String {
    let unit = system.unit(suspect.index);
    match suspect.steady {
        true => format!(
            "{} (off by {})",
            suspect.meter,
            signed_amount(suspect.bias, unit)
        ),
        false => format!(
            "{} (erratic by {})",
            suspect.meter,
            amount(suspect.bias.abs(), unit)
        ),
    }
}

/// Who is to blame, in one phrase.
pub(super) fn blame(incident: &Incident, system: &System) -> String {
    let suspects = incident.suspects.iter().map(|entry| suspect(entry, system));
    match (
        incident.suspects.first(),
        incident.indistinguishable.get(1..),
    ) {
        (None, _) => "no meter stands out".into(),
        (Some(first), Some(twins)) => {
            format!(
                "{} or {}, which no data can tell apart",
                suspect(first, system),
                listed(twins, 12)
            )
        }
        (Some(first), None) if incident.explained => suspect(first, system),
        _ => format!(
            "no one meter explains it; likeliest are {}",
            listed(suspects, 3)
        ),
    }
}

fn alarm(alarm: &Alarm, time: Option<&str>, system: &System) -> String {
    let incident = &alarm.incident;
    let mut lines = vec![
        format!(
            "{} {} at {}: {}",
            alarming("ALARM"),
            incident.number,
            moment(alarm.frame, time),
            blame(incident, system)
        ),
        format!(
            "  since     about {}",
            moment(incident.onset, incident.onset_time.as_deref())
        ),
        format!(
            "  evidence  {} against a threshold of {}",
            figure(alarm.statistic),
            figure(alarm.threshold)
        ),
    ];
    let others =
        incident.suspects.iter().skip(1).filter(|other| {
            incident.explained && !incident.indistinguishable.contains(&other.meter)
        });
    let others: Vec<String> = others.map(|other| suspect(other, system)).collect();
    lines.extend((!others.is_empty()).then(|| format!("  next      {}", listed(others, 4))));
    let action = match (incident.action, incident.suspects.first()) {
        (Action::SetAside, Some(first)) => {
            format!(
                "{} is set aside until it agrees again; the rest are still watched",
                first.meter
            )
        }
        (Action::Restart, _) => "the detector starts afresh".into(),
        (Action::Stop, _) => "stopping".into(),
        _ => "nothing is set aside; the incident stays open until the residuals are quiet".into(),
    };
    lines.push(format!("  action    {action}"));
    lines.extend((!incident.unchecked.is_empty()).then(|| {
        format!(
            "  beware    nothing checks {} meanwhile",
            listed(&incident.unchecked, 12)
        )
    }));
    lines.join("\n") + "\n\n"
}

/// An event's lines.
pub(super) fn event(event: &Event, time: Option<&str>, system: &System) -> String {
    let (frame, news) = match event {
        Event::Alarm(raised) => return alarm(raised, time, system),
        Event::Frame {
            frame, statistic, ..
        } => (frame, format!("statistic {statistic:.6}")),
        Event::Revised {
            frame,
            incident,
            meter,
            ..
        } => (
            frame,
            format!("incident {incident} is now laid to {meter}, which is set aside"),
        ),
        Event::Cleared {
            frame,
            incident,
            meter: Some(meter),
            ..
        } => (
            frame,
            format!("cleared {meter} of incident {incident}; it agrees with the others again"),
        ),
        Event::Cleared {
            frame, incident, ..
        } => (
            frame,
            format!("cleared incident {incident}; the residuals are quiet again"),
        ),
        Event::Switch {
            frame,
            switch,
            closed,
            dof,
            ..
        } => (
            frame,
            format!(
                "{switch} is now {}; {} of freedom",
                if *closed { "closed" } else { "open" },
                counted(*dof, "degree")
            ),
        ),
        Event::Silent {
            frame,
            since,
            meters,
            ..
        } => (
            frame,
            format!("silent since frame {since}: {}", listed(meters, MOST_NAMES)),
        ),
        Event::Returned { frame, meters, .. } => (
            frame,
            format!("reporting again: {}", listed(meters, MOST_NAMES)),
        ),
        Event::NoRedundancy { frame, .. } => (
            frame,
            "no redundancy is left, so nothing is checked until readings return".into(),
        ),
        Event::Diverged { frame, .. } => (
            frame,
            "the AC estimate did not converge; checking against the last good state".into(),
        ),
        Event::Recovered { frame, since, .. } => (
            frame,
            format!("frames are fully checked again, for the first time since frame {since}"),
        ),
        _ => return String::new(),
    };
    format!("{}: {news}\n", moment(*frame, time))
}

pub(super) fn verdict(summary: &Summary) -> String {
    let frames = counted(summary.frames, "frame");
    match (summary.alarms, summary.open_incidents.len()) {
        (0, _) => format!("No alarm in {frames}."),
        (alarms, 0) => format!("{} in {frames}.", counted(alarms, "alarm")),
        (alarms, open) => {
            format!(
                "{} in {frames}, with {} still open.",
                counted(alarms, "alarm"),
                counted(open, "incident")
            )
        }
    }
}

/// What weakened the watch, if anything did.
pub(super) fn caveats(summary: &Summary, flaws: &Flaws) -> Option<String> {
    let counts = [
        (summary.missing_readings, "missing reading"),
        (summary.unchecked_frames, "unchecked frame"),
        (summary.diverged_frames, "unconverged frame"),
    ];
    let parts: Vec<String> = counts
        .iter()
        .filter(|entry| entry.0 > 0)
        .map(|&(n, noun)| counted(n, noun))
        .chain(flaws.totals())
        .collect();
    let silent = (!summary.silent_meters.is_empty()).then(|| {
        format!(
            " Still silent: {}.",
            listed(&summary.silent_meters, MOST_NAMES)
        )
    });
    (!parts.is_empty()).then(|| {
        format!(
            "Gaps and flaws: {}.{}",
            parts.join(", "),
            silent.unwrap_or_default()
        )
    })
}

pub(super) fn summary(summary: &Summary, flaws: &Flaws, system: &System) -> String {
    let mut text = verdict(summary) + "\n";
    if !summary.open_incidents.is_empty() {
        // The largest first, since an operator can chase only so many.
        let size = |incident: &Incident| {
            incident
                .suspects
                .first()
                .map_or(0.0, |s| s.bias.abs() / system.model().sigma()[s.index])
        };
        let mut open: Vec<&Incident> = summary.open_incidents.iter().collect();
        open.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let mut table = Table::new(["incident", "since", "suspect"]);
        for incident in open.iter().take(MOST_OPEN_SHOWN) {
            table.push([
                incident.number.to_string(),
                moment(incident.onset, incident.onset_time.as_deref()),
                blame(incident, system),
            ]);
        }
        text += &table.plain();
        text.extend((open.len() > MOST_OPEN_SHOWN).then(|| {
            format!(
                "  and {} smaller; --json lists all\n",
                open.len() - MOST_OPEN_SHOWN
            )
        }));
    }
    text + &caveats(summary, flaws).map_or(String::new(), |caveats| caveats + "\n")
}
