//! Fits to histories whose faults are known.

use meterwatch_baseline::{Baseline, BaselineError as AnalysisError, FitReport, fit};
use meterwatch_detector::Recipe;
use meterwatch_grid::{Case, Power, dc_model};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const METERS: usize = 34;

fn model() -> LinearModel {
    let case = Case::ieee14();
    dc_model(&case, &case.full_metering(Power::Active), vec![1.0; METERS]).unwrap()
}

/// `reading` is given the frame, the meter, standard normal noise and a uniform number.
fn history(
    seed: u64,
    frames: usize,
    mut reading: impl FnMut(usize, usize, f64, f64) -> f64,
) -> Vec<f64> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    (0..frames * METERS)
        .map(|at| {
            reading(
                at / METERS,
                at % METERS,
                random.sample(StandardNormal),
                random.random(),
            )
        })
        .collect()
}

fn learn(
    history: Vec<f64>,
    unknown_sigma: &[usize],
) -> Result<(Baseline, FitReport), AnalysisError> {
    fit(
        &model(),
        unknown_sigma,
        history,
        &Recipe::of(&meterwatch_mixture::PLUGIN).unwrap(),
        "test",
    )
}

/// An offset, and one pattern that swells and fades.
fn missed(frame: usize, meter: usize) -> f64 {
    5.0 * ((meter * meter) as f64).sin()
        + 3.0 * (frame as f64 / 15.0).sin() * ((meter * meter) as f64).cos()
}

#[test]
fn it_finds_an_offset_and_a_direction_through_gaps_and_outliers() {
    let flawed = |frame, meter, noise, chance| match chance {
        ..0.03 => f64::NAN,
        0.9997.. => 1e6,
        _ => missed(frame, meter) + noise,
    };
    let past = history(1, 1000, flawed);
    let gross = past.iter().filter(|&&reading| reading == 1e6).count();
    let (baseline, report) = learn(past, &[]).unwrap();
    assert!(
        report.directions.len() == 1
            && report.held_out_quiet
            && (gross..gross + 3).contains(&report.outliers),
        "{report:?}"
    );

    let baseline = Baseline::from_json(&baseline.to_json()).unwrap();
    let mut estimator = LinearEstimator::new(baseline.apply(model()).unwrap()).unwrap();
    let future = history(2, 1000, |frame, meter, noise, _| {
        missed(frame, meter) + noise
    });
    let energy: f64 = future
        .chunks(METERS)
        .map(|frame| estimator.estimate(frame.into(), &[]).unwrap().energy())
        .sum();
    assert!(
        report.dof == 20 && (energy / 1000.0 - 20.0).abs() < 0.8,
        "{energy}"
    );
}

#[test]
fn pure_noise_gets_no_direction_and_no_warning() {
    for seed in 0..5 {
        let report = learn(history(seed, 400, |_, _, noise, _| noise), &[])
            .unwrap()
            .1;
        assert!(
            report.directions.is_empty() && report.warnings.is_empty() && report.tolerance < 0.4,
            "{report:?}"
        );
    }
}

#[test]
fn unequal_sigmas_are_recovered() {
    let sigma = |meter: usize| [2.0, 3.0, 4.0][meter % 3];
    let past = history(1, 2000, |frame, meter, noise, _| {
        missed(frame, meter) + sigma(meter) * noise
    });
    let found = learn(past, &(0..METERS).collect::<Vec<_>>())
        .unwrap()
        .0
        .sigma();
    let truth = LinearEstimator::new(
        model()
            .with_sigma((0..METERS).map(sigma).collect())
            .unwrap(),
    )
    .unwrap();
    for (meter, redundancy) in truth.whole().redundancy().values().iter().enumerate() {
        // A meter's own noise is only this share of its residual's variance. Estimates are raised by 3% on purpose.
        let standard_error = 1.0 / (redundancy * (2.0 * 2000_f64).sqrt());
        assert!(
            (found[meter] / sigma(meter) - 1.03).abs() < 4.0 * standard_error,
            "meter {meter}: {found:?}"
        );
    }
}

#[test]
fn it_warns_of_what_voids_the_guarantee() {
    let mut last = [0.0; METERS];
    let sticky = history(1, 600, |_, meter, noise, _| {
        last[meter] = 0.6 * last[meter] + 0.8 * noise;
        last[meter]
    });
    let spiky = history(
        1,
        600,
        |_, _, noise, chance| if chance < 0.02 { 6.0 * noise } else { noise },
    );
    for (history, warning) in [(sticky, "autocorrelation"), (spiky, "heavy tails")] {
        let warnings = learn(history, &[]).unwrap().1.warnings;
        assert!(
            warnings.iter().any(|given| given.starts_with(warning)),
            "{warnings:?}"
        );
    }
}

#[test]
fn short_history_and_foreign_baselines_are_refused() {
    let message = |error: AnalysisError| error.to_string();
    assert!(
        message(learn(history(1, 99, |_, _, noise, _| noise), &[]).unwrap_err())
            .contains("too little history")
    );
    let baseline = learn(history(1, 100, |_, _, noise, _| noise), &[])
        .unwrap()
        .0;
    let (text, names) = (
        baseline.to_json(),
        (1..=METERS)
            .rev()
            .map(|n| format!("meter{n}"))
            .collect::<Vec<_>>(),
    );
    assert!(
        message(
            Baseline::from_json(&text.replace("\"version\": 1", "\"version\": 2")).unwrap_err()
        )
        .contains("version 2")
    );
    assert!(message(Baseline::from_json(&text[..200]).unwrap_err()).contains("damaged"));
    assert!(
        baseline
            .clone()
            .matched_to("test", &names, str::to_string)
            .is_ok()
    );
    assert!(
        message(
            baseline
                .clone()
                .matched_to("other", &names, str::to_string)
                .unwrap_err()
        )
        .contains("another model")
    );
    assert!(
        message(
            baseline
                .matched_to("test", &names[1..], str::to_string)
                .unwrap_err()
        )
        .contains("meter34")
    );
}

#[test]
fn a_reading_too_large_to_use_counts_as_missing() {
    let with_cell = |value: f64| {
        let mut history = history(9, 150, |_, _, noise, _| noise);
        history[40 * METERS + 3] = value;
        learn(history, &[]).unwrap()
    };
    let huge = with_cell(1e300);
    assert_eq!(huge.1.missing_readings, 1);
    assert_eq!(huge, with_cell(f64::NAN));
}

#[test]
fn a_history_and_a_list_of_meters_must_fit_the_model() {
    let mut history = history(9, 150, |_, _, noise, _| noise);
    let error = learn(history.clone(), &[METERS]).unwrap_err();
    assert!(error.to_string().contains("index 34"), "{error}");
    history.pop();
    let error = learn(history, &[]).unwrap_err();
    assert!(error.to_string().contains("not whole frames"), "{error}");
}
