//! The page about an audit.

use meterwatch_analysis::Audit;
use meterwatch_pipeline::System;
use meterwatch_report::{Axis, Chart, Page, Series};

use super::findings::Findings;
use super::words;
use crate::document::Document;
use crate::figures::grid_diagram;

/// One to each pixel of the chart.
const MOST_POINTS: usize = 1000;

pub(super) fn page(name: &str, findings: &Findings, system: &System) -> Page {
    let mut page = Page::new(&format!("meterwatch audit: {name}"));
    words::describe(&mut page, findings, system);
    page.heading("Redundancy");
    page.figure(
        &redundancy_chart(&findings.audit).svg(),
        "The share of a meter's error that shows in its own residual.",
    );
    let weak = weak_meters(&findings.audit);
    if let Some(diagram) = grid_diagram(system, &weak, "critical, or in a critical set") {
        page.heading("The grid");
        page.figure(
            &diagram,
            "Up to twelve weak meters are marked, and a large grid is drawn only around them.",
        );
    }
    page
}

fn redundancy_chart(audit: &Audit) -> Chart {
    let noisy = audit.meters.iter().filter(|meter| meter.sigma > 0.0);
    let mut ranked: Vec<f64> = noisy.map(|meter| meter.redundancy).collect();
    ranked.sort_by(f64::total_cmp);
    let step = ranked.len() / MOST_POINTS + 1;
    let points = (1..).map(f64::from).zip(ranked).step_by(step);
    Chart::new(
        "Redundancy of every meter",
        Axis::linear("meters, least checked first"),
        Axis::linear("redundancy"),
    )
    .with(Series::line("redundancy", points))
    .with_size(1000, 280)
}

/// The first few that are critical, or in a critical set.
fn weak_meters(audit: &Audit) -> Vec<usize> {
    let in_sets = audit.critical_sets.iter().flatten();
    let names = audit.critical_meters.iter().chain(in_sets);
    let place = |name: &String| audit.meters.iter().position(|meter| meter.meter == *name);
    names.take(Page::ROOM).filter_map(place).collect()
}
