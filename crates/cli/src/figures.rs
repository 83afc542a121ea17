//! The pictures that the commands draw, for programs that lay out their own documents.

// These are functions of our own, since `cargo semver-checks` cannot follow a re-export to another crate.

use meterwatch_eval::Point;
use meterwatch_pages::figures;
use meterwatch_pipeline::System;
use meterwatch_plot::{Chart, Svg};

/// A grid with its meters, of which some stand out. See [`figures::grid_diagram`].
pub fn grid_diagram(system: &System, picked: &[usize], legend: &str) -> Option<Svg> {
    figures::grid_diagram(system, picked, legend)
}

/// Delay against measured false-alarm period. See [`figures::delay_chart`].
pub fn delay_chart<'a>(
    title: &str,
    curves: impl IntoIterator<Item = (String, Vec<&'a Point>)>,
) -> Chart {
    figures::delay_chart(title, curves)
}
