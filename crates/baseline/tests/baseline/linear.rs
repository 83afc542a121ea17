//! What a fit makes of a linear model's history.

use meterwatch_baseline::{Corrections, FitError, FitReport, HistoryFault};
use meterwatch_metering::System;
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};

use crate::{
    Dice, Frames, METERS, assert_near, edited, first_alarm, learn, model, noise, try_learn,
    with_gaps,
};

fn fit_flat(frames: &Frames, unknown: &[usize]) -> Result<(Corrections, FitReport), FitError> {
    try_learn(&System::matrix(model()), frames, unknown)
}

/// An offset, and one pattern that swells and fades.
fn missed(frame: usize, meter: usize) -> f64 {
    let phase = (meter * meter) as f64;
    5.0 * phase.sin() + 3.0 * (frame as f64 / 15.0).sin() * phase.cos()
}

#[test]
fn it_finds_an_offset_and_a_direction_through_gaps_and_outliers() {
    let mut dice = Dice::new(3);
    let flawed = |frame, meter, noise| {
        if dice.chance(0.0003) {
            1e6
        } else {
            missed(frame, meter) + noise
        }
    };
    let past = with_gaps(edited(noise(1, 1000, METERS, 0.0), flawed), 0.03);
    let gross = past.concat().iter().filter(|&&x| x == 1e6).count();
    let (baseline, report) = fit_flat(&past, &[]).unwrap();
    assert_eq!((report.directions.len(), report.dof), (1, 20));
    assert_eq!(report.outliers, gross);
    assert!(report.held_out_quiet);

    let unconditioned = Corrections {
        trial: None,
        ..baseline
    };
    let mut estimator = unconditioned
        .attach(System::matrix(model()), Default::default())
        .unwrap()
        .estimator()
        .unwrap();
    let future = edited(noise(2, 1000, METERS, 0.0), |f, m, x| missed(f, m) + x);
    let mut energy = 0.0;
    for frame in &future {
        energy += estimator
            .estimate(frame.as_slice().into(), &[])
            .unwrap()
            .energy()
            / 1000.0;
    }
    // The working sigmas have a margin of a few percent.
    assert!((17.0..20.5).contains(&energy), "{energy}");
}

#[test]
fn plain_noise_teaches_nothing_and_costs_little() {
    for seed in 0..4 {
        let report = fit_flat(&noise(seed, 1000, METERS, 0.0), &[]).unwrap().1;
        assert!(report.directions.is_empty() && report.doubtful_meters.is_empty());
        assert_eq!(report.warnings, [""; 0]);
        assert_eq!((report.held_out_frames, report.tolerance), (1000, 0.1));
        assert!(report.sensitivity.cost < 1.3, "{report:?}");
    }
}

#[test]
fn unequal_sigmas_are_recovered() {
    let sigma = |meter: usize| [2.0, 3.0, 4.0][meter % 3];
    let past = edited(noise(1, 2000, METERS, 0.0), |f, m, x| {
        missed(f, m) + sigma(m) * x
    });
    let unknown: Vec<usize> = (0..METERS).collect();
    let found = fit_flat(&past, &unknown).unwrap().0.sigma;
    let truth = model()
        .with_sigma((0..METERS).map(sigma).collect())
        .unwrap();
    let truth = LinearEstimator::new(truth).unwrap();
    for (meter, redundancy) in truth.whole().redundancy().values().iter().enumerate() {
        // A meter's own noise is only this share of its residual's variance, and the search stops
        // a few percent short.
        let standard_error = 1.0 / (redundancy * (2.0 * 2000_f64).sqrt());
        assert_near(
            found[meter] / sigma(meter),
            1.0,
            4.0 * standard_error + 0.05 / redundancy,
        );
    }
}

#[test]
fn a_bias_in_a_part_of_the_history_is_left_out_and_costs_nothing() {
    let faulty = |frame, meter, x| {
        if meter == 5 && (300..450).contains(&frame) {
            x + 30.0
        } else {
            x
        }
    };
    let system = System::matrix(model());
    let (baseline, report) = learn(&system, &edited(noise(1, 1200, METERS, 0.0), faulty));
    let [doubtful] = &report.doubtful_meters[..] else {
        panic!("{report:?}")
    };
    let left_out = doubtful.left_out.as_ref().unwrap();
    assert_eq!((doubtful.index, left_out.fault), (5, HistoryFault::Biased));
    assert_eq!((left_out.first_frame, left_out.last_frame), (301, 450));
    assert_near(doubtful.error, 30.0, 0.5);
    assert!(report.dull_meters.is_empty(), "{report:?}");

    let attack = |_, meter, x| if meter == 5 { x + 3.0 } else { x };
    let attacked = edited(noise(2, 40, METERS, 0.0), attack);
    assert!(first_alarm(&baseline, &system, &attacked).is_some());
}

#[test]
fn a_history_that_cannot_be_made_quiet_and_sharp_gets_a_word() {
    // Each meter drifts by itself, ever further.
    let mut drifts = [0.0; METERS];
    let drifting = |_, meter: usize, step| {
        drifts[meter] += step;
        drifts[meter]
    };
    let report = fit_flat(&edited(noise(1, 600, METERS, 0.0), drifting), &[])
        .unwrap()
        .1;
    let said = report.warnings.join("\n");
    assert!(
        said.contains("the history is short") && said.contains("times the sigmas"),
        "{said}"
    );
    assert!(report.sensitivity.cost > 10.0);
}

#[test]
fn slow_wander_on_three_sensors_is_quiet_and_a_larger_bias_is_not() {
    let matrix = SparseMatrix::from_dense(&[[1.0]; 3]).unwrap();
    let system = System::matrix(LinearModel::new(matrix, vec![0.1; 3]).unwrap());
    let stream = |seed, frames| {
        let wander = noise(seed + 50, frames, 3, 0.99);
        edited(noise(seed, frames, 3, 0.0), |f, m, x| {
            20.0 + wander[f][m] + 0.1 * x
        })
    };
    let (baseline, _) = learn(&system, &stream(1, 10_000));
    assert_eq!(first_alarm(&baseline, &system, &stream(2, 20_000)), None);
    let attack = |frame, meter, x| {
        if meter == 1 && frame >= 500 {
            x + 12.0
        } else {
            x
        }
    };
    let alarm = first_alarm(&baseline, &system, &edited(stream(3, 600), attack));
    assert!(matches!(alarm, Some(500..540)), "{alarm:?}");
}

#[test]
fn a_reading_too_large_to_use_counts_as_missing() {
    let with_cell = |value: f64| {
        let mut history = noise(9, 150, METERS, 0.0);
        history[40][3] = value;
        fit_flat(&history, &[]).unwrap()
    };
    let huge = with_cell(1e300);
    assert_eq!(huge.1.missing_readings, 1);
    assert_eq!(huge, with_cell(f64::NAN));
}

#[test]
fn the_threads_change_no_result() {
    let past = with_gaps(
        edited(noise(1, 300, METERS, 0.5), |f, m, x| missed(f, m) + x),
        0.02,
    );
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(|| fit_flat(&past, &[]).unwrap())
    });
    assert_eq!(one, three);
}

#[test]
fn a_history_that_cannot_serve_is_refused() {
    let refusal =
        |frames: &Frames, unknown: &[usize]| fit_flat(frames, unknown).unwrap_err().to_string();
    let mut history = noise(9, 150, METERS, 0.0);
    assert!(refusal(&history[..99].to_vec(), &[]).contains("too little history: 99 frames"));
    assert!(refusal(&vec![history[0].clone(); 150], &[]).contains("149 frames only repeated"));
    assert!(refusal(&history, &[METERS]).contains("index 34"));
    history[149].pop();
    assert!(refusal(&history, &[]).contains("expected 34 readings"));
}
