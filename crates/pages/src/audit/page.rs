//! The page about an audit.

use std::collections::HashMap;

use meterwatch_audit::Audit;
use meterwatch_grid::Case;
use meterwatch_jobs::Audited;
use meterwatch_pipeline::System;
use meterwatch_plot::{Axis, Chart, Page, Series};

use super::words;
use crate::diagram::{self, Group, Highlights, MOST_NAMED};

/// One to each pixel of the chart.
const MOST_POINTS: usize = 1000;
/// With no blind spot to show, this many of the least checked meters are marked.
const LEAST_CHECKED: usize = 5;

/// The same as the text, with pictures and longer lists.
pub fn page(audited: &Audited) -> Page {
    let Audited {
        name,
        system,
        findings,
        ..
    } = audited;
    let audit = &findings.audit;
    let mut page = Page::new(&format!("meterwatch audit: {name}"));
    words::conclude(&mut page, audit);
    let ranked = ranked(audit);
    match system.metering() {
        Some(metering) => add_grid(&mut page, audit, &ranked, system, &metering.case),
        // A matrix has no other picture to lead with.
        None => add_redundancy(&mut page, audit, &ranked),
    }
    words::describe(&mut page, findings, system);
    if system.metering().is_some() {
        page.heading("Redundancy");
        add_redundancy(&mut page, audit, &ranked);
    }
    page
}

fn add_grid(page: &mut Page, audit: &Audit, ranked: &[usize], system: &System, case: &Case) {
    let names = audit.meters.iter().map(|meter| &meter.meter);
    let places: HashMap<&String, usize> = names.zip(0..).collect();
    let place = |name| places.get(name).copied();
    let critical: Vec<usize> = audit.critical_meters.iter().filter_map(place).collect();
    let in_sets = audit.critical_sets.iter().flatten();
    let in_sets: Vec<usize> = in_sets.filter_map(place).collect();
    let unobservable = unobservable_buses(audit, case);

    let group = |members, legend| Group { members, legend };
    let mut highlights = Highlights {
        picked_meters: group(&critical, "critical: its errors are never seen"),
        flagged_meters: group(&in_sets, "in a critical set: seen, but not told apart"),
        shaded_buses: group(&unobservable, "unobservable bus"),
        ..Highlights::default()
    };
    let mut caption = String::from("The blind spots.");
    if critical.is_empty() && in_sets.is_empty() && unobservable.is_empty() {
        let weakest = &ranked[..ranked.len().min(LEAST_CHECKED)];
        highlights.flagged_meters = group(weakest, "among the least checked");
        caption = "There is no blind spot, so the least checked meters are marked.".into();
    }
    if critical.len() + in_sets.len() > MOST_NAMED {
        caption += &format!(" The first {MOST_NAMED} are named.");
    }
    if !diagram::is_drawn_whole(case) {
        caption += " The grid is large, so only the part around those is drawn.";
    }
    if let Some(picture) = diagram::draw(system, &highlights) {
        page.figure(&picture, &caption);
    }
}

/// Those whose angle or magnitude no reading determines.
fn unobservable_buses(audit: &Audit, case: &Case) -> Vec<usize> {
    let labels = (0..case.buses().len()).map(|bus| (case.bus_label(bus), bus));
    let by_label: HashMap<String, usize> = labels.collect();
    let mut buses = Vec::new();
    for state in &audit.unobservable {
        let label = state.strip_prefix("angle");
        let label = label.or_else(|| state.strip_prefix("magnitude"));
        buses.extend(label.and_then(|label| by_label.get(label)));
    }
    buses
}

/// The meters that have noise, least checked first.
fn ranked(audit: &Audit) -> Vec<usize> {
    let meters = &audit.meters;
    let noisy = (0..meters.len()).filter(|&meter| meters[meter].sigma > 0.0);
    let mut ranked: Vec<usize> = noisy.collect();
    ranked.sort_by(|&a, &b| meters[a].redundancy.total_cmp(&meters[b].redundancy));
    ranked
}

fn add_redundancy(page: &mut Page, audit: &Audit, ranked: &[usize]) {
    let redundancies = ranked.iter().map(|&meter| audit.meters[meter].redundancy);
    let step = ranked.len() / MOST_POINTS + 1;
    let points = (1..).map(f64::from).zip(redundancies).step_by(step);
    let chart = Chart::new(
        "Redundancy of every meter",
        Axis::linear("meters, least checked first"),
        Axis::linear("redundancy"),
    )
    .with(Series::line("redundancy", points))
    .with_size(1000, 280);
    page.figure(
        &chart.svg(),
        "The share of a meter's error that shows in its own residual.",
    );
}
