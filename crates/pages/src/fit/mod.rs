//! A fit's findings.

mod moves;
mod page;
mod words;

use meterwatch_pipeline::Fitted;

pub use page::page;

/// Whether the history is quiet now, what has moved, what is doubtful, what was learned, and what that costs.
pub fn text(fitted: &Fitted) -> String {
    let mut text = String::new();
    words::conclude(&mut text, fitted);
    if let Some(moved) = &fitted.report.moved {
        moves::tell(&mut text, moved, &fitted.system);
    }
    words::doubts(&mut text, fitted);
    words::calibration(&mut text, fitted);
    words::costs(&mut text, fitted);
    text
}
