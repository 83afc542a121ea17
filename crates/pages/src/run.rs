//! What a run says to a person: its opening, its events and its summary.

use meterwatch_narration::blame::{bias_now, blame};
use meterwatch_narration::{onset, severity, verdict};
use meterwatch_pipeline::{
    Check, Incident, NoiseFault, Outline, Promise, Record, Status, Summary, System, Threshold,
};
use meterwatch_plot::Table;
use meterwatch_words::{counted, figure, grouped, listed};

use crate::words::{flaws, nonzero_counts};

// Each list is cut where it would no longer fit on a line or two.
const MOST_NAMES: usize = 6;
/// An operator can chase only so many incidents.
const MOST_OPEN_SHOWN: usize = 20;

/// The lines that open a run. `description` is the detector's.
pub fn introduction(outline: &Outline, description: &str) -> Vec<String> {
    introduction_with(outline, description, outline.promise)
}

/// The same, with the promise as it stands now.
pub fn introduction_with(outline: &Outline, description: &str, standing: Promise) -> Vec<String> {
    let mut meters = counted(outline.meters, "meter");
    if outline.centre_meters > 0 {
        let exact = grouped(outline.centre_meters as u64);
        meters += &format!(" ({exact} of them exact, where nothing takes power)");
    }
    let degrees = counted(outline.dof, "degree");
    let threshold = &outline.threshold;
    let mut lines = vec![
        format!("Watching {meters} with {degrees} of freedom."),
        format!("Detector {}: {description}.", outline.detector),
        format!("Threshold {}, {}.", figure(threshold.value), aim(threshold)),
        promise(standing),
    ];
    if outline.checks.contains(&Check::Stealth) {
        lines.push(
            "Stealth attacks are told by how the injections moved in the baseline's history."
                .into(),
        );
    }
    if outline.tolerance > 0.0 {
        lines.push(format!(
            "Biases under {} standard deviations are tolerated.",
            outline.tolerance
        ));
    }
    if !outline.critical_meters.is_empty() {
        let critical = listed(&outline.critical_meters, MOST_NAMES);
        lines.push(format!(
            "Nothing checks {critical}; see `meterwatch audit`."
        ));
    }
    if outline.first_frame > 1 {
        lines.push(format!(
            "Resuming at frame {}.",
            grouped(outline.first_frame)
        ));
    }
    lines
}

/// What stands behind the false-alarm period.
fn promise(promise: Promise) -> String {
    const TEXTBOOK: &str = "for a right model and independent Gaussian noise";
    let standing = match promise {
        Promise::Proved => format!("proved, {TEXTBOOK}"),
        Promise::Simulated => format!("simulated, {TEXTBOOK}"),
        Promise::Measured {
            held_out_frames: Some(frames),
            held_out_alarms,
            ..
        } => {
            let alarms = match held_out_alarms.unwrap_or(0) {
                0 => "no alarm".into(),
                alarms => counted(alarms, "alarm"),
            };
            format!(
                "measured, not proved: the baseline gave {alarms} in {} of held-out history",
                counted(frames, "frame")
            )
        }
        Promise::Measured { .. } => {
            "measured, not proved, on a history whose length the baseline does not tell".into()
        }
        Promise::Belied { noise_fault, .. } => {
            let fault = match noise_fault {
                NoiseFault::Autocorrelation(_) => "is autocorrelated",
                NoiseFault::TooLarge(_) => "is larger than the sigmas",
                _ => "has heavy tails",
            };
            format!("not proved, since the noise {fault}; `meterwatch fit` can measure it")
        }
        _ => "neither proved nor measured, with this threshold and tolerance".into(),
    };
    format!("The false-alarm period is {standing}.")
}

fn aim(threshold: &Threshold) -> String {
    let Some(period) = threshold.period else {
        return "as given".into();
    };
    let how = match threshold.calibration {
        None => "",
        Some(found) if found.extrapolated_from.is_some() => "extrapolated from simulation ",
        Some(_) => "simulated ",
    };
    let each = match threshold.interval {
        // Thirty frames a second have no end of digits.
        Some(seconds) => format!(" of {} s", (seconds * 1e9).round() / 1e9),
        None => String::new(),
    };
    format!(
        "{how}for at most one false alarm per {} frames{each} on average",
        figure(period)
    )
}

/// An event's lines. `alarming` makes a word stand out, such as by its colour.
pub fn event(record: &Record, system: &System, alarming: fn(&str) -> String) -> String {
    meterwatch_narration::lines(&record.event, record.time.as_deref(), system, alarming)
}

/// What weakened the watch, if anything did.
pub fn caveats(status: &Status) -> Option<String> {
    let summary = &status.summary;
    let told_apart = [
        summary.stale_frames,
        summary.diverged_frames,
        summary.replayed_frames,
    ];
    let told_apart = told_apart.into_iter().fold(0, u64::saturating_add);
    let mut parts = nonzero_counts(&[
        (summary.missing_readings, "missing reading"),
        (
            summary.unchecked_frames.saturating_sub(told_apart),
            "unchecked frame",
        ),
        (summary.stale_frames, "repeated or all-zero frame"),
        (summary.diverged_frames, "unchecked, unconverged frame"),
        (summary.replayed_frames, "replayed frame"),
    ]);
    parts.extend(flaws(&status.flaws));
    parts.extend(nonzero_counts(&[(summary.spikes.unwrap_or(0), "spike")]));
    if parts.is_empty() {
        return None;
    }
    let mut text = format!("Gaps and flaws: {}.", parts.join(", "));
    if !summary.silent_meters.is_empty() {
        let silent = listed(&summary.silent_meters, MOST_NAMES);
        text += &format!(" Still silent: {silent}.");
    }
    if !summary.spiky_meters.is_empty() {
        let spiky = summary.spiky_meters.iter();
        let spiky = spiky.map(|count| format!("{} ({})", count.meter, grouped(count.spikes)));
        text += &format!(
            " Far more spikes than the rest: {}.",
            listed(spiky, MOST_NAMES)
        );
    }
    if let Some(since) = summary.frozen_since {
        text += &format!(" The feed has seemed frozen since frame {since}.");
    }
    Some(text)
}

/// The open incidents.
fn largest_first<'a>(summary: &'a Summary, system: &System) -> Vec<&'a Incident> {
    let size = |incident: &Incident| severity::size(incident, system);
    let mut open: Vec<&Incident> = summary.open_incidents.iter().collect();
    open.sort_by(|a, b| size(b).total_cmp(&size(a)));
    open
}

fn open_incidents(summary: &Summary, system: &System) -> String {
    let open = largest_first(summary, system);
    let mut table = Table::new(["incident", "since", "now", "at the alarm"]);
    for incident in open.iter().take(MOST_OPEN_SHOWN) {
        table.push([
            incident.number.to_string(),
            onset(incident),
            bias_now(incident),
            blame(incident, system),
        ]);
    }
    let mut text = table.plain();
    if open.len() > MOST_OPEN_SHOWN {
        let more = open.len() - MOST_OPEN_SHOWN;
        text += &format!("  and {more} smaller; --json lists all\n");
    }
    text
}

/// The lines that end a run.
pub fn summary(status: &Status, system: &System) -> String {
    let mut text = verdict::of_run(&status.summary) + "\n";
    if !status.summary.open_incidents.is_empty() {
        text += &open_incidents(&status.summary, system);
    }
    if let Some(caveats) = caveats(status) {
        text += &caveats;
        text.push('\n');
    }
    text + &promise(status.promise) + "\n"
}
