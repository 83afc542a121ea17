//! The pictures of a run, which its report and its live page share.

use std::collections::HashSet;

use meterwatch_pipeline::{Incident, System};
use meterwatch_plot::{Axis, Chart, Page, Series, Svg, heat_map};

use super::blame;
use super::peaks::Peak;
use super::recorder::Reel;

const HEAT_ROWS: usize = 24;
/// Of an incident that no one meter explains, this many of the likeliest count as suspects.
const LIKELY_SUSPECTS: usize = 3;
/// A statistic this many times the threshold would flatten all else on an even scale.
const STEEP: f64 = 10.0;
/// The place in the palette of a colour that no other line on the page has.
const DIFFERENCE_STYLE: usize = 3;
/// Two of these fit side by side, and one fits a phone.
pub(super) const HALF_SIZE: (u16, u16) = (500, 250);

/// The meters that these incidents blame, furthest off first.
pub(super) fn suspects<'a>(
    incidents: impl IntoIterator<Item = &'a Incident>,
    system: &System,
) -> Vec<usize> {
    let mut blamed = Vec::new();
    for incident in incidents {
        let is_one_meter = incident.explained && !blame::is_of_part(incident);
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
    meters.retain(|&meter| meter < system.model().meters() && seen.insert(meter));
    meters
}

pub(super) fn thinning(width: u64) -> String {
    if width == 1 {
        return String::new();
    }
    format!("Each point is the peak of {width} frames.")
}

/// The statistic against its threshold.
pub(super) fn evidence(title: &str, reel: &Reel, threshold: f64) -> Chart {
    let first = reel.first_frame as f64;
    let last = reel.last_frame() as f64;
    let peaks = || reel.statistic.series(0);
    let is_steep = threshold > 0.0 && peaks().any(|(_, peak)| peak > STEEP * threshold);
    let (axis, floor) = if is_steep {
        // A log scale has no place for the quiet frames near 0.
        (Axis::log("statistic"), threshold / 100.0)
    } else {
        (Axis::linear("statistic"), f64::NEG_INFINITY)
    };
    let statistic = peaks().map(|(after, peak)| (first + after, peak.max(floor)));
    Chart::new(title, Axis::linear("frame"), axis)
        .with(Series::line("statistic", statistic))
        .with(Series::line("threshold", [(first, threshold), (last, threshold)]).dashed())
}

/// A meter's reading beside what the others imply.
pub(super) fn reading(title: &str, reel: &Reel, system: &System, meter: usize) -> Svg {
    let implied = |peak: Peak| peak.reading - f64::from(peak.excess);
    meter_chart(title, system, meter)
        .with(line("implied by the others", reel, meter, implied))
        .with(line("reading", reel, meter, |peak| peak.reading))
        .svg()
}

/// The difference of those two.
pub(super) fn difference(title: &str, reel: &Reel, system: &System, meter: usize) -> Svg {
    let excess = |peak: Peak| peak.excess.into();
    let excess = line("reading less implied", reel, meter, excess);
    let chart = meter_chart(title, system, meter);
    chart.with(excess.styled_like(DIFFERENCE_STYLE)).svg()
}

fn meter_chart(title: &str, system: &System, meter: usize) -> Chart {
    let unit = match system.unit(meter) {
        "" => "the meter's unit",
        unit => unit,
    };
    let chart = Chart::new(title, Axis::linear("frame"), Axis::linear(unit));
    chart.with_size(HALF_SIZE.0, HALF_SIZE.1)
}

fn line(label: &str, reel: &Reel, meter: usize, value: fn(Peak) -> f64) -> Series {
    let first = reel.first_frame as f64;
    let point = |(after, peak)| (first + after, value(peak));
    Series::line(label, reel.meters.series(meter).map(point))
}

pub(super) fn add_heat_map(page: &mut Page, reel: &Reel, suspects: &[usize], system: &System) {
    let peaks = reel.meters.peaks();
    // A meter that was never checked comes last.
    let size = |meter: usize| peaks[meter].normalised.abs().max(0.0);
    let mut others: Vec<usize> = (0..peaks.len()).collect();
    let larger_first = |a: &usize, b: &usize| size(*b).total_cmp(&size(*a)).then(a.cmp(b));
    // Sorting all of a large grid's would take much of a live page's time.
    if others.len() > HEAT_ROWS {
        others.select_nth_unstable_by(HEAT_ROWS, larger_first);
        others.truncate(HEAT_ROWS);
    }
    others.sort_by(larger_first);
    let others = others.iter().filter(|meter| !suspects.contains(meter));

    let mut rows = Vec::new();
    for &meter in suspects.iter().chain(others).take(HEAT_ROWS) {
        let cells = reel.meters.series(meter).map(|(_, peak)| peak.normalised);
        rows.push((system.model().meter_name(meter), cells.collect()));
    }
    page.heading("The most telling residuals");
    page.figure(
        &heat_map(&rows, reel.first_frame as f64, reel.last_frame() as f64),
        "Normalised residuals: suspects first, then the largest. They show the open incidents \
         too, though the detector does not see those.",
    );
}

/// `diagram` is the grid with its suspects, if it has a picture.
pub(super) fn add_grid(page: &mut Page, diagram: Option<&Svg>) {
    if let Some(diagram) = diagram {
        page.heading("The grid");
        page.figure(diagram, "A large grid is drawn only around the suspects.");
    }
}
