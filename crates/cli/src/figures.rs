//! The pictures that the commands draw, for programs that lay out their own documents.

use std::collections::HashMap;

use meterwatch_eval::Point;
use meterwatch_grid::{BusKind, Case, Quantity};
use meterwatch_report::{Axis, Chart, Datum, Diagram, Mark, Series, Svg};
use meterwatch_system::System;

/// A grid up to this size is drawn whole; of a larger one, this many buses.
const MOST_BUSES: usize = 130;
/// Each meter that is picked out adds about this many buses around it.
const NEIGHBOURHOOD: usize = 25;
const MOST_PICKED: usize = 12;

/// The buses nearest to some others, breadth first.
fn nearest_buses(case: &Case, mut buses: Vec<usize>) -> Vec<usize> {
    buses.sort_unstable();
    buses.dedup();
    let (at, most, mut next) = (
        case.branches_at_buses(),
        (NEIGHBOURHOOD * buses.len()).min(MOST_BUSES),
        0,
    );
    while let Some(&bus) = buses.get(next) {
        for branch in at[bus].iter().map(|&branch| &case.branches()[branch]) {
            let far = branch.other_end(bus);
            buses.extend(
                (branch.closed && buses.len() < most && !buses.contains(&far)).then_some(far),
            );
        }
        next += 1;
    }
    buses
}

/// A grid with its meters, of which the first few of `picked` stand out as `legend`. A large grid is drawn only around
/// those. There is no picture of a plain matrix, or of a large grid with nothing picked.
pub fn grid_diagram(system: &System, picked: &[usize], legend: &str) -> Option<Svg> {
    let (metering, picked) = (system.metering()?, &picked[..picked.len().min(MOST_PICKED)]);
    let case = &metering.case;
    let buses: Vec<usize> = match case.buses().len() {
        size @ ..=MOST_BUSES => (0..size)
            .filter(|&bus| case.buses()[bus].kind != BusKind::Isolated)
            .collect(),
        _ => nearest_buses(
            case,
            picked
                .iter()
                .map(|&meter| metering.meters[meter].bus())
                .collect(),
        ),
    };
    let places: HashMap<usize, usize> = buses.iter().copied().zip(0..).collect();
    let place = |bus: usize| places.get(&bus).copied();
    let mark = |(meter, quantity): (usize, &Quantity)| {
        let towards = match quantity.branch() {
            Some(branch) => Some(place(case.branches()[branch].other_end(quantity.bus()))?),
            None => None,
        };
        let mark = Mark::new(place(quantity.bus())?, towards);
        Some(if picked.contains(&meter) {
            mark.picked_out(system.model().meter_name(meter))
        } else {
            mark
        })
    };
    let mut diagram = Diagram::default();
    diagram.buses = buses
        .iter()
        .map(|&bus| case.buses()[bus].number.to_string())
        .collect();
    diagram.branches = case
        .branches()
        .iter()
        .filter(|b| b.closed)
        .filter_map(|b| place(b.from).zip(place(b.to)))
        .collect();
    diagram.meters = metering
        .meters
        .iter()
        .enumerate()
        .filter_map(mark)
        .collect();
    diagram.picked_out = legend.into();
    (!buses.is_empty()).then(|| diagram.svg())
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
