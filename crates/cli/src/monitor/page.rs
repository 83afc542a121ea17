//! The page about a run.

use std::collections::HashSet;

use meterwatch_pipeline::{Action, Incident, Status, Summary, System, Verdict};
use meterwatch_report::{Axis, Chart, Page, Series, Table, Tone, heat_map};

use super::recorder::{Peak, Recorder, Story};
use super::{blame, words};
use crate::figures::grid_diagram;

const MOST_SUSPECTS_PLOTTED: usize = 6;
const HEAT_ROWS: usize = 24;
/// Of an incident that no one meter explains, this many of the likeliest count as suspects.
const LIKELY_SUSPECTS: usize = 3;
/// A statistic this many times the threshold would flatten all else on an even scale.
const STEEP: f64 = 10.0;
/// The place in the palette of a colour that no other line on the page has.
const DIFFERENCE_STYLE: usize = 3;

pub(super) fn page(recorder: &Recorder, status: &Status, system: &System) -> Page {
    let summary = &status.summary;
    let mut page = Page::new(&format!("meterwatch: {}", recorder.stream));
    let is_clear = summary.verdict == Verdict::Clear;
    let tone = if is_clear { Tone::Good } else { Tone::Bad };
    page.verdict(tone, &words::verdict(summary));
    add_incidents(&mut page, recorder, summary, system);
    let mut introduction = recorder.introduction.join(" ");
    if let Some((first, last)) = &recorder.times {
        introduction += &format!(" From {first} to {last}.");
    }
    page.paragraph(&introduction);
    if let Some(caveats) = words::caveats(status) {
        page.paragraph(&caveats);
    }

    page.heading("Evidence");
    let thinning = thinning(recorder.statistic.width);
    page.figure(
        &evidence(recorder, summary).svg(),
        &format!("It starts afresh after each alarm. {thinning}"),
    );
    let suspects = suspects(recorder, summary, system);
    add_suspects(&mut page, recorder, &suspects, system);
    add_heat_map(&mut page, recorder, &suspects, summary, system);
    if let Some(diagram) = grid_diagram(system, &suspects, "suspect") {
        page.heading("The grid");
        page.figure(&diagram, "A large grid is drawn only around the suspects.");
    }
    page
}

/// On two lines, so that a narrow column does not break the time.
fn moment(frame: u64, time: Option<&str>) -> String {
    words::moment(frame, time).replacen(" (", "\n(", 1)
}

fn thinning(width: u64) -> String {
    if width == 1 {
        return String::new();
    }
    format!("Each point is the peak of {width} frames.")
}

fn add_incidents(page: &mut Page, recorder: &Recorder, summary: &Summary, system: &System) {
    let mut table = Table::new([
        "Incident",
        "Raised",
        "Since about",
        "Cause",
        "At the alarm",
        "Status",
    ]);
    let mut causes = Vec::new();
    let mut shown = 0;
    let mut add = |told: &Incident, story: Option<&Story>| {
        let mut open = summary.open_incidents.iter();
        let open = open.find(|open| open.number == told.number);
        let incident = open.unwrap_or(told);
        table.push([
            incident.number.to_string(),
            story.map_or_else(String::new, |story| {
                moment(story.frame, story.time.as_deref())
            }),
            moment(incident.onset, incident.onset_time.as_deref()),
            blame::cause(incident.cause).into(),
            blame::blame(incident, system),
            status(open, story, system),
        ]);
        if !causes.contains(&incident.cause) {
            causes.push(incident.cause);
        }
        shown += 1;
    };
    for open in &summary.open_incidents {
        if !recorder.stories.contains_key(&open.number) {
            add(open, None);
        }
    }
    for story in recorder.stories.values() {
        add(&story.incident, Some(story));
    }
    if shown > 0 {
        page.table(&table);
    }
    for cause in causes {
        page.paragraph(blame::advice(cause));
    }
    if shown < summary.alarms {
        page.paragraph(&format!(
            "The table has {shown} of the {} alarms: those still open, and this run's first.",
            summary.alarms
        ));
    }
}

/// What has come of an incident, with a line for each thing.
fn status(open: Option<&Incident>, story: Option<&Story>, system: &System) -> String {
    let mut lines = Vec::new();
    if let Some(frame) = story.and_then(|story| story.worsened) {
        lines.push(format!("worsened in frame {frame}"));
    }
    let action = story.map(|story| story.incident.action);
    lines.push(match (open, story.and_then(|story| story.cleared)) {
        (Some(open), _) if open.bias_now.is_some() => {
            format!("open; now {}", blame::bias_now(open, system))
        }
        (Some(_), _) => "open".into(),
        (None, Some(frame)) => format!("cleared in frame {frame}"),
        (None, None) if action == Some(Action::Stop) => "stopped".into(),
        (None, None) => "restarted".into(),
    });
    lines.join("\n")
}

/// The meters blamed, furthest off first.
fn suspects(recorder: &Recorder, summary: &Summary, system: &System) -> Vec<usize> {
    let recorded = recorder.stories.values().map(|story| &story.incident);
    let mut blamed = Vec::new();
    for incident in recorded.chain(&summary.open_incidents) {
        let is_one_meter = incident.explained && incident.branch.is_none();
        let count = if is_one_meter { 1 } else { LIKELY_SUSPECTS };
        for (at, suspect) in incident.suspects.iter().take(count).enumerate() {
            let severity = match at {
                0 => blame::present_severity(incident, system),
                _ => blame::severity(suspect, system),
            };
            blamed.push((suspect.index, severity));
        }
    }
    blamed.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut meters: Vec<usize> = blamed.iter().map(|entry| entry.0).collect();
    let mut seen = HashSet::new();
    meters.retain(|&meter| seen.insert(meter));
    meters
}

fn evidence(recorder: &Recorder, summary: &Summary) -> Chart {
    let first = recorder.first_frame as f64;
    let last = summary.frames as f64;
    let threshold = summary.threshold;
    let peaks = || recorder.statistic.series(0);
    let is_steep = threshold > 0.0 && peaks().any(|(_, peak)| peak > STEEP * threshold);
    let (axis, floor) = if is_steep {
        // A log scale has no place for the quiet frames near 0.
        (Axis::log("statistic"), threshold / 100.0)
    } else {
        (Axis::linear("statistic"), f64::NEG_INFINITY)
    };
    let statistic = peaks().map(|(after, peak)| (first + after, peak.max(floor)));
    Chart::new(
        "The statistic against its threshold",
        Axis::linear("frame"),
        axis,
    )
    .with(Series::line("statistic", statistic))
    .with(Series::line("threshold", [(first, threshold), (last, threshold)]).dashed())
    .with_size(1000, 280)
}

fn add_suspects(page: &mut Page, recorder: &Recorder, suspects: &[usize], system: &System) {
    if suspects.is_empty() {
        return;
    }
    page.heading("Suspects");
    let mut text = String::from("Each suspect against what the other meters imply. ");
    if suspects.len() > MOST_SUSPECTS_PLOTTED {
        text += "These are the suspects that were furthest off. ";
    }
    text += &thinning(recorder.meters.width);
    page.paragraph(&text);
    for &meter in suspects.iter().take(MOST_SUSPECTS_PLOTTED) {
        plot_suspect(page, recorder, system, meter);
    }
}

fn plot_suspect(page: &mut Page, recorder: &Recorder, system: &System, meter: usize) {
    let name = system.model().meter_name(meter);
    let unit = match system.unit(meter) {
        "" => "the meter's unit",
        unit => unit,
    };
    let first = recorder.first_frame as f64;
    let line = |label: &str, value: fn(Peak) -> f64| {
        let peaks = recorder.meters.series(meter);
        Series::line(
            label,
            peaks.map(|(after, peak)| (first + after, value(peak))),
        )
    };
    let chart = |title: &str| {
        Chart::new(title, Axis::linear("frame"), Axis::linear(unit)).with_size(500, 250)
    };
    let both = chart(&name)
        .with(line("implied by the others", |peak| {
            peak.reading - f64::from(peak.excess)
        }))
        .with(line("reading", |peak| peak.reading));
    page.figure(&both.svg(), "");
    let excess = line("reading less implied", |peak| peak.excess.into());
    let difference =
        chart(&format!("{name}: the difference")).with(excess.styled_like(DIFFERENCE_STYLE));
    page.figure(&difference.svg(), "");
}

fn add_heat_map(
    page: &mut Page,
    recorder: &Recorder,
    suspects: &[usize],
    summary: &Summary,
    system: &System,
) {
    let normalised = |meter| {
        recorder
            .meters
            .series(meter)
            .map(|(_, peak)| peak.normalised)
    };
    let mut others = Vec::new();
    for meter in 0..system.model().meters() {
        let peak = normalised(meter).map(f32::abs).fold(0.0, f32::max);
        others.push((peak, meter));
    }
    others.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    let others = others
        .iter()
        .map(|(_, meter)| meter)
        .filter(|meter| !suspects.contains(meter));

    let mut rows = Vec::new();
    for &meter in suspects.iter().chain(others).take(HEAT_ROWS) {
        rows.push((
            system.model().meter_name(meter),
            normalised(meter).collect(),
        ));
    }
    page.heading("The most telling residuals");
    page.figure(
        &heat_map(&rows, recorder.first_frame as f64, summary.frames as f64),
        "Normalised residuals: suspects first, then the largest. They show the open incidents \
         too, though the detector does not see those.",
    );
}
