//! The page about a fit.

use meterwatch_pipeline::Fitted;
use meterwatch_plot::Page;

use super::{moves, words};
use crate::figures::grid_diagram;

/// The same as the text, with a picture and longer lists. `history` names what was fitted.
pub fn page(history: &str, fitted: &Fitted) -> Page {
    let mut page = Page::new(&format!("meterwatch fit: {history}"));
    words::conclude(&mut page, fitted);
    for warning in &fitted.report.warnings {
        page.paragraph(&format!("Beware: {warning}."));
    }
    if let Some(moved) = &fitted.report.moved {
        page.heading("What has moved");
        moves::tell(&mut page, moved, &fitted.system);
    }
    if !fitted.baseline.is_own_model() {
        page.heading("What is doubtful");
        words::doubts(&mut page, fitted);
        let doubtful = doubtful_places(fitted);
        if !doubtful.is_empty()
            && let Some(diagram) = grid_diagram(&fitted.system, &doubtful, "doubtful")
        {
            page.figure(&diagram, "A large grid is drawn only around these.");
        }
    }
    page.heading("What was learned");
    words::calibration(&mut page, fitted);
    page.heading("What it costs");
    words::costs(&mut page, fitted);
    page
}

/// A meter on each doubtful branch that has one, and then the doubtful meters.
fn doubtful_places(fitted: &Fitted) -> Vec<usize> {
    let Some(metering) = fitted.system.metering() else {
        return Vec::new();
    };
    let mut places = Vec::new();
    for doubtful in &fitted.report.doubtful_branches {
        let mut meters = metering.meters.iter();
        places.extend(meters.position(|meter| meter.branch() == Some(doubtful.index)));
    }
    places.extend(
        fitted
            .report
            .doubtful_meters
            .iter()
            .map(|meter| meter.index),
    );
    places
}
