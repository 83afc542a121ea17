//! What this crate re-exports from `meterwatch-baseline`. `cargo semver-checks` cannot follow those
//! paths, so they are used here.

use meterwatch_analysis::{
    AnalysisError, BASELINE_VERSION, Baseline, FitReport, LEAST_HISTORY, fit,
};
use meterwatch_detector::Recipe;
use meterwatch_model::{LinearModel, SparseMatrix};

const METERS: usize = 4;

/// Fits meters that all read one state, with errors of about their sigma.
fn learn(frames: usize) -> Result<(Baseline, FitReport), AnalysisError> {
    let matrix = SparseMatrix::from_dense(&[[1.0]; METERS])?;
    let model = LinearModel::new(matrix, vec![1.0; METERS])?;
    let history = (0..frames * METERS).map(|at| 1.4 * ((at * at) as f64).sin());
    let detector = Recipe::of(&meterwatch_mixture::PLUGIN)?;
    fit(&model, &[], history.collect(), &detector, "four meters")
}

#[test]
fn a_baseline_is_fitted_and_saved_through_them() {
    let too_short = learn(LEAST_HISTORY - 1);
    assert!(matches!(too_short, Err(AnalysisError::History(_))));

    let (baseline, report) = learn(LEAST_HISTORY).unwrap();
    assert_eq!((report.frames, report.dof), (LEAST_HISTORY, METERS - 1));
    let version = format!("\"version\": {BASELINE_VERSION}");
    assert!(baseline.to_json().contains(&version));
}
