//! What a run's events and summary say to a person.

use meterwatch_pipeline::{
    Alarm, Cause, Event, Incident, NoiseFault, Outline, Promise, Record, Status, Summary, System,
    Threshold,
};
use meterwatch_plot::Table;
use meterwatch_words::{counted, figure, grouped, listed};

use super::blame::{
    MOST_OF_A_SET, action, bias_now, blame, clock_error, is_of_part, present_severity, runners_up,
};
use super::{change, verdict};
use crate::words::{flaws, lapse, nonzero_counts, signed_amount};

// Each list is cut where it would no longer fit on a line or two.
const MOST_NAMES: usize = 6;
const MOST_RUNNERS_UP: usize = 4;
/// An operator can chase only so many incidents.
pub(super) const MOST_OPEN_SHOWN: usize = 20;

/// The lines that open a run. `description` is the detector's.
pub fn introduction(outline: &Outline, description: &str) -> Vec<String> {
    introduction_with(outline, description, outline.promise)
}

/// The same, with the promise as it stands now.
pub(super) fn introduction_with(
    outline: &Outline,
    description: &str,
    standing: Promise,
) -> Vec<String> {
    let mut meters = counted(outline.meters, "meter");
    if outline.centre_meters > 0 {
        let exact = grouped(outline.centre_meters as u64);
        meters += &format!(" ({exact} of them exact, at three-winding transformers' centres)");
    }
    let degrees = counted(outline.dof, "degree");
    let threshold = &outline.threshold;
    let mut lines = vec![
        format!("Watching {meters} with {degrees} of freedom."),
        format!("Detector {}: {description}.", outline.detector),
        format!("Threshold {}, {}.", figure(threshold.value), aim(threshold)),
        promise(standing),
    ];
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

pub(super) fn moment(frame: u64, time: Option<&str>) -> String {
    match time {
        Some(time) => format!("frame {frame} ({time})"),
        None => format!("frame {frame}"),
    }
}

fn onset(incident: &Incident) -> String {
    moment(incident.onset, incident.onset_time.as_deref())
}

fn alarm(
    alarm: &Alarm,
    time: Option<&str>,
    system: &System,
    alarming: fn(&str) -> String,
) -> String {
    let incident = &alarm.incident;
    let statistic = figure(alarm.statistic);
    let threshold = figure(alarm.threshold);
    let evidence = if alarm.statistic >= alarm.threshold {
        format!("{statistic} against a threshold of {threshold}")
    } else {
        "a step far beyond what the open incidents explain".into()
    };
    let mut lines = vec![
        format!(
            "{} {} at {}: {}",
            alarming("ALARM"),
            incident.number,
            moment(alarm.frame, time),
            blame(incident, system)
        ),
        format!("  since     about {}", onset(incident)),
        format!("  evidence  {evidence}"),
    ];
    let others = runners_up(incident, system);
    if !others.is_empty() {
        let label = if is_of_part(incident) {
            "meters"
        } else {
            "next"
        };
        lines.push(format!("  {label:<8}  {}", listed(others, MOST_RUNNERS_UP)));
    }
    lines.push(format!("  action    {}", action(incident)));
    if !incident.unchecked.is_empty() {
        let unchecked = listed(&incident.unchecked, MOST_OF_A_SET);
        lines.push(format!("  beware    nothing checks {unchecked} meanwhile"));
    }
    lines.join("\n") + "\n\n"
}

fn culprit(
    cause: Cause,
    meter: Option<&String>,
    branch: Option<&String>,
    bus: Option<u64>,
) -> String {
    match (meter, branch, bus) {
        (_, _, Some(bus)) if cause == Cause::Phase => format!("the phase of bus {bus}"),
        (_, _, Some(bus)) => format!("the clock at bus {bus}"),
        (_, Some(branch), None) => format!("branch {branch}"),
        (Some(meter), None, None) => meter.clone(),
        (None, None, None) => "many meters".into(),
    }
}

/// An event's lines. `alarming` makes a word stand out, such as by its colour.
pub fn event(record: &Record, system: &System, alarming: fn(&str) -> String) -> String {
    let time = record.time.as_deref();
    let (frame, news) = match &record.event {
        Event::Alarm(raised) => return alarm(raised, time, system, alarming),
        Event::Frame {
            frame, statistic, ..
        } => (frame, format!("statistic {statistic:.6}")),
        Event::Revised {
            frame,
            incident,
            cause,
            meter,
            branch,
            bus,
            angle,
            time_error,
            ..
        } => {
            let mut culprit = culprit(*cause, Some(meter), branch.as_ref(), *bus);
            if let Some(angle) = angle {
                culprit += &format!(", which is out by {}", clock_error(*angle, *time_error));
            }
            (
                frame,
                format!("incident {incident} is now laid to {culprit}"),
            )
        }
        Event::Worsened {
            frame,
            incident,
            cause,
            meter,
            branch,
            bus,
            suspect,
            ..
        } => {
            let culprit = culprit(*cause, meter.as_ref(), branch.as_ref(), *bus);
            let mut news = format!(
                "{} incident {incident}, of {culprit}, is much larger",
                alarming("WORSE:")
            );
            if let Some(suspect) = suspect {
                let bias = signed_amount(suspect.bias, system.unit(suspect.index));
                news += &format!("; {} is now off by {bias}", suspect.meter);
            }
            (frame, news)
        }
        Event::ModelChanged(changed) => (&changed.frame, change::lines(changed)),
        Event::ModelRefused { frame, cause, .. } => (
            frame,
            format!("the new model is refused, and the old one stands: {cause}"),
        ),
        Event::Cleared {
            frame,
            incident,
            meter,
            branch,
            reason: Some(reason),
            ..
        } => (
            frame,
            format!(
                "incident {incident} has ended, since {}",
                change::of_ending(*reason, meter.as_ref(), branch.as_ref())
            ),
        ),
        Event::Cleared {
            frame,
            incident,
            branch: Some(branch),
            ..
        } => (
            frame,
            format!("cleared branch {branch} of incident {incident}; it fits the model again"),
        ),
        Event::Cleared {
            frame,
            incident,
            bus: Some(bus),
            ..
        } => (
            frame,
            format!("cleared the clock at bus {bus} of incident {incident}; it is right again"),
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
        } => {
            let position = if *closed { "closed" } else { "open" };
            let degrees = counted(*dof, "degree");
            (
                frame,
                format!("{switch} is now {position}; {degrees} of freedom"),
            )
        }
        Event::Setting {
            frame,
            setting,
            value,
            ..
        } => (frame, format!("{setting} is now {value}")),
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
            "no state of the grid fits the readings, so nothing is checked until one does".into(),
        ),
        Event::Frozen { frame, since, .. } => (
            frame,
            format!("the feed seems frozen; nothing has been checked since frame {since}"),
        ),
        Event::Recovered { frame, since, .. } => (
            frame,
            format!("frames are fully checked again, for the first time since frame {since}"),
        ),
        Event::FeedStopped { frame, seconds, .. } => (
            frame,
            format!(
                "the feed has stopped; no frame has come for {}, and nothing is checked",
                lapse(*seconds)
            ),
        ),
        Event::FeedResumed { frame, seconds, .. } => (
            frame,
            format!("the feed is back, after {}", lapse(*seconds)),
        ),
        _ => return String::new(),
    };
    format!("{}: {news}\n", moment(*frame, time))
}

/// What weakened the watch, if anything did.
pub(super) fn caveats(status: &Status) -> Option<String> {
    let summary = &status.summary;
    let told_apart = summary.stale_frames.saturating_add(summary.diverged_frames);
    let mut parts = nonzero_counts(&[
        (summary.missing_readings, "missing reading"),
        (
            summary.unchecked_frames.saturating_sub(told_apart),
            "unchecked frame",
        ),
        (summary.stale_frames, "repeated or all-zero frame"),
        (summary.diverged_frames, "unchecked, unconverged frame"),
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
pub(super) fn largest_first<'a>(summary: &'a Summary, system: &System) -> Vec<&'a Incident> {
    let size = |incident: &Incident| present_severity(incident, system);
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
            bias_now(incident, system),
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
