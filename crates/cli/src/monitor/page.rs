//! The page about a run.

use meterwatch_monitor::{Action, Incident, Summary};
use meterwatch_report::{Axis, Chart, Page, Series, Table, Tone, heat_map};
use meterwatch_system::System;

use super::recorder::{Peak, Recorder};
use super::{Flaws, words};
use crate::figures::grid_diagram;

const MOST_SUSPECTS_PLOTTED: usize = 6;
const HEAT_ROWS: usize = 24;

pub(super) fn page(recorder: &Recorder, summary: &Summary, flaws: &Flaws, system: &System) -> Page {
    let mut page = Page::new(&format!("meterwatch: {}", recorder.stream));
    let is_clean = summary.alarms == 0 && summary.frames > summary.unchecked_frames;
    page.verdict(
        if is_clean { Tone::Good } else { Tone::Bad },
        &words::verdict(summary),
    );
    incidents(&mut page, recorder, summary, system);
    let span = recorder
        .times
        .as_ref()
        .map_or(String::new(), |(first, last)| {
            format!(" From {first} to {last}.")
        });
    page.paragraph(&(recorder.introduction.join(" ") + &span));
    words::caveats(summary, flaws)
        .into_iter()
        .for_each(|caveats| page.paragraph(&caveats));

    page.heading("Evidence");
    page.figure(
        &evidence(recorder, summary).svg(),
        &("It starts afresh after each alarm. ".to_string() + &thinning(recorder.statistic.width)),
    );
    let suspects = suspects(recorder, summary, system);
    if !suspects.is_empty() {
        page.heading("Suspects");
        let choice = if suspects.len() > MOST_SUSPECTS_PLOTTED {
            "These are the suspects that were furthest off. "
        } else {
            ""
        };
        page.paragraph(&format!(
            "Each suspect against what the other meters imply. {choice}{}",
            thinning(recorder.meters.width)
        ));
        suspects
            .iter()
            .take(MOST_SUSPECTS_PLOTTED)
            .for_each(|&meter| plot_suspect(&mut page, recorder, system, meter));
    }

    page.heading("The most telling residuals");
    let peak = |meter: usize| {
        recorder
            .meters
            .series(meter)
            .map(|bin| bin.1.normalised.abs())
            .fold(0.0, f32::max)
    };
    let mut loudest: Vec<(f32, usize)> = (0..system.model().meters())
        .map(|meter| (peak(meter), meter))
        .collect();
    loudest.sort_by(|a, b| b.0.total_cmp(&a.0));
    let shown = suspects.iter().copied().chain(
        loudest
            .iter()
            .map(|entry| entry.1)
            .filter(|meter| !suspects.contains(meter)),
    );
    let row = |meter| {
        (
            system.model().meter_name(meter),
            recorder
                .meters
                .series(meter)
                .map(|bin| bin.1.normalised)
                .collect(),
        )
    };
    let map = heat_map(
        &shown.take(HEAT_ROWS).map(row).collect::<Vec<_>>(),
        recorder.first_frame as f64,
        summary.frames as f64,
    );
    page.figure(
        &map,
        "Normalised residuals: suspects first, then the largest. A meter that is set aside is tested against the rest.",
    );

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
        String::new()
    } else {
        format!("Each point is the peak of {width} frames.")
    }
}

fn incidents(page: &mut Page, recorder: &Recorder, summary: &Summary, system: &System) {
    let mut table = Table::new(["Incident", "Raised", "Since about", "Suspect", "Status"]);
    let mut add = |incident: &Incident, raised: String, cleared: Option<u64>| {
        let status = match cleared {
            _ if summary
                .open_incidents
                .iter()
                .any(|open| open.number == incident.number) =>
            {
                "open".into()
            }
            Some(frame) => format!("cleared in frame {frame}"),
            None => if incident.action == Action::Stop {
                "stopped"
            } else {
                "restarted"
            }
            .into(),
        };
        let since = moment(incident.onset, incident.onset_time.as_deref());
        table.push([
            incident.number.to_string(),
            raised,
            since,
            words::blame(incident, system),
            status,
        ]);
    };
    let unrecorded: Vec<_> = summary
        .open_incidents
        .iter()
        .filter(|open| !recorder.stories.contains_key(&open.number))
        .collect();
    unrecorded
        .iter()
        .for_each(|open| add(open, String::new(), None));
    recorder.stories.values().for_each(|story| {
        add(
            &story.incident,
            moment(story.frame, story.time.as_deref()),
            story.cleared,
        )
    });
    let shown = (unrecorded.len() + recorder.stories.len()) as u64;
    if shown > 0 {
        page.table(&table);
    }
    if shown < summary.alarms {
        page.paragraph(&format!(
            "The table has {shown} of the {} alarms: those still open, and this run's first.",
            summary.alarms
        ));
    }
}

/// The meters blamed, furthest off first.
fn suspects(recorder: &Recorder, summary: &Summary, system: &System) -> Vec<usize> {
    let incidents = recorder
        .stories
        .values()
        .map(|story| &story.incident)
        .chain(&summary.open_incidents);
    let mut blamed: Vec<_> = incidents
        .flat_map(|incident| {
            incident
                .suspects
                .iter()
                .take(if incident.explained { 1 } else { 3 })
        })
        .collect();
    let size = |suspect: &meterwatch_monitor::Suspect| {
        suspect.bias.abs() / system.model().sigma()[suspect.index]
    };
    blamed.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let mut seen = std::collections::HashSet::new();
    blamed
        .iter()
        .map(|suspect| suspect.index)
        .filter(|&meter| seen.insert(meter))
        .collect()
}

fn evidence(recorder: &Recorder, summary: &Summary) -> Chart {
    let (first, threshold) = (recorder.first_frame as f64, summary.threshold);
    // One gross frame would flatten all else.
    let is_steep = threshold > 0.0
        && recorder
            .statistic
            .series(0)
            .any(|bin| bin.1 > 10.0 * threshold);
    let floor = if is_steep {
        threshold / 100.0
    } else {
        f64::NEG_INFINITY
    };
    Chart::new(
        "The statistic against its threshold",
        Axis::linear("frame"),
        if is_steep {
            Axis::log("statistic")
        } else {
            Axis::linear("statistic")
        },
    )
    .with(Series::line(
        "statistic",
        recorder
            .statistic
            .series(0)
            .map(|(after, peak)| (first + after, peak.max(floor))),
    ))
    .with(
        Series::line(
            "threshold",
            [(first, threshold), (summary.frames as f64, threshold)],
        )
        .dashed(),
    )
    .with_size(1000, 280)
}

fn plot_suspect(page: &mut Page, recorder: &Recorder, system: &System, meter: usize) {
    let (name, unit) = (
        system.model().meter_name(meter),
        Some(system.unit(meter)).filter(|unit| !unit.is_empty()),
    );
    let line = |label: &str, value: fn(Peak) -> f64| {
        Series::line(
            label,
            recorder
                .meters
                .series(meter)
                .map(|(after, peak)| (recorder.first_frame as f64 + after, value(peak))),
        )
    };
    let chart = |title: String| {
        Chart::new(
            title,
            Axis::linear("frame"),
            Axis::linear(unit.unwrap_or("the meter's unit")),
        )
        .with_size(500, 250)
    };
    let both = chart(name.clone())
        .with(line("implied by the others", |peak| {
            peak.reading - f64::from(peak.excess)
        }))
        .with(line("reading", |peak| peak.reading));
    page.figure(&both.svg(), "");
    page.figure(
        &chart(format!("{name}: the difference"))
            .with(line("reading less implied", |peak| peak.excess.into()).styled_like(3))
            .svg(),
        "",
    );
}
