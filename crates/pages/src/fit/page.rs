//! The page about a fit.

use meterwatch_pipeline::Fitted;
use meterwatch_plot::{Page, Svg};

use super::{moves, words};
use crate::diagram::{self, Group, Highlights, MOST_NAMED};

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
        if let Some(diagram) = doubts_on_the_grid(fitted) {
            page.figure(&diagram, "A large grid is drawn only around these.");
        }
    }
    page.heading("What was learned");
    words::calibration(&mut page, fitted);
    page.heading("What it costs");
    words::costs(&mut page, fitted);
    page
}

/// There is no picture if nothing is doubtful.
fn doubts_on_the_grid(fitted: &Fitted) -> Option<Svg> {
    let report = &fitted.report;
    let branches: Vec<usize> = report
        .doubtful_branches
        .iter()
        .take(MOST_NAMED)
        .map(|it| it.index)
        .collect();
    let meters: Vec<usize> = report
        .doubtful_meters
        .iter()
        .take(MOST_NAMED)
        .map(|it| it.index)
        .collect();
    if branches.is_empty() && meters.is_empty() {
        return None;
    }
    let group = |members, legend| Group { members, legend };
    let highlights = Highlights {
        picked_branches: group(&branches, "doubtful branch"),
        picked_meters: group(&meters, "doubtful meter"),
        ..Highlights::default()
    };
    diagram::draw(&fitted.system, &highlights)
}
