//! The pictures that the pages have, for programs that lay out their own documents.

use meterwatch_eval::Point;
use meterwatch_metering::System;
use meterwatch_plot::{Axis, Chart, Datum, Series, Svg};

use crate::diagram::{self, Group, Highlights, MOST_NAMED};

/// A grid with its meters, of which the first few of `picked` stand out as `legend`. A large grid is drawn only around
/// those. There is no picture of a plain matrix, or of a large grid with nothing picked.
pub fn grid_diagram(system: &System, picked: &[usize], legend: &str) -> Option<Svg> {
    let members = &picked[..picked.len().min(MOST_NAMED)];
    let highlights = Highlights {
        picked_meters: Group { members, legend },
        ..Highlights::default()
    };
    diagram::draw(system, &highlights)
}

/// Delay from a fresh start against measured false-alarm period, with a line for each labelled curve.
pub fn delay_chart<'a>(
    title: &str,
    curves: impl IntoIterator<Item = (String, Vec<&'a Point>)>,
) -> Chart {
    let datum = |point: &Point| {
        let (period, delay) = (point.period, point.delay?);
        let datum = Datum::new(period.value, delay.value)
            .with_intervals((period.low, period.high), (delay.low, delay.high));
        Some(datum.with_bound(delay.censored + period.censored > 0))
    };
    let empty = Chart::new(
        title,
        Axis::log("measured false-alarm period (frames)"),
        Axis::log("mean delay (frames)"),
    );
    curves.into_iter().fold(empty, |chart, (label, points)| {
        chart.with(Series::measured(
            label,
            points.into_iter().filter_map(datum),
        ))
    })
}
