//! Each attack against its definition.

use std::sync::Arc;

use meterwatch_attack::{Attack, Size, Timing, bounded_vector};
use meterwatch_model::{LinearModel, Projector, SparseMatrix};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

/// What the first meter shows when it honestly reads the frame's number.
fn shown(attack: Attack, frames: u32) -> Vec<f64> {
    let mut attacker = attack.start(Pcg64Mcg::seed_from_u64(1));
    let show = |frame| {
        let mut readings = [f64::from(frame), 0.0];
        attacker.tamper(&mut readings);
        readings[0]
    };
    (1..=frames).map(show).collect()
}

#[test]
fn fixed_attacks_follow_their_definitions() {
    let add = |timing| Attack::cycle([vec![10.0, 0.0]], timing).unwrap();
    let cases = [
        (add(Timing::Steady), [1., 2., 13., 14., 15., 16., 7.]),
        (add(Timing::Ramp(2)), [1., 2., 8., 14., 15., 16., 7.]),
        (
            add(Timing::Intermittent(1, 2)),
            [1., 2., 13., 4., 5., 16., 7.],
        ),
        (
            Attack::cycle([vec![2.0, 0.0], vec![0.0, 2.0]], Timing::Growing(0.5)).unwrap(),
            [1., 2., 6., 4., 10., 6., 7.],
        ),
        (
            Attack::scaled(vec![0], -2.0).unwrap(),
            [1., 2., -6., -8., -10., -12., 7.],
        ),
        (Attack::frozen(vec![0]), [1., 2., 2., 2., 2., 2., 7.]),
        (
            Attack::replay(vec![1, 0], 3).unwrap(),
            [1., 2., 1., 1., 2., 3., 7.],
        ),
    ];
    for (attack, expected) in cases {
        assert_eq!(shown(attack.during(3, Some(6)), 7), expected);
    }
}

#[test]
fn random_attacks_have_the_right_moments() {
    let cases = [
        (
            Attack::cycle([vec![2.0, 0.0]], Timing::RandomSign),
            0.0,
            4.0,
        ),
        (
            Attack::hopping([vec![2.0, 0.0], vec![0.0, 2.0]], Timing::Steady),
            1.0,
            2.0,
        ),
        (Attack::noise(vec![2.0, 0.0]), 0.0, 4.0),
    ];
    for (attack, mean, square) in cases {
        let added: Vec<f64> = shown(attack.unwrap(), 40_000)
            .iter()
            .zip(1..)
            .map(|(x, frame)| x - f64::from(frame))
            .collect();
        assert!((added.iter().sum::<f64>() / 4e4 - mean).abs() < 0.04);
        assert!((added.iter().map(|a| a * a).sum::<f64>() / 4e4 - square).abs() < 0.12);
    }
}

/// Nine meters of one state: the residual is the deviation from the mean, and each redundancy is 8/9.
#[test]
fn sizes_and_bounds_hold() {
    let model =
        LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 9]).unwrap(), vec![0.5; 9]).unwrap();
    let projector = Arc::new(Projector::new(model).unwrap());
    let one = Size::Residual(2.0)
        .apply(&projector, (0..9).map(|m| f64::from(m == 0)).collect())
        .unwrap();
    assert!((one[0] - 2.0 * 0.5 / (8.0_f64 / 9.0).sqrt()).abs() < 1e-12);
    assert!(Size::Residual(2.0).apply(&projector, vec![1.0; 9]).is_err());
    let mut random = Pcg64Mcg::seed_from_u64(1);
    for _ in 0..50 {
        let vector = bounded_vector(&projector, (1.0, 3.0), None, &mut random).unwrap();
        assert!(
            vector
                .iter()
                .all(|a| *a == 0.0 || (1.0..=3.0).contains(&a.abs()))
                && vector.iter().any(|a| *a != 0.0)
        );
        assert!(vector.iter().sum::<f64>().abs() < 1e-9);
    }
}

#[test]
fn a_vector_must_fit_the_model_to_be_sized() {
    let matrix = SparseMatrix::from_dense(&[[1.0]; 3]).unwrap();
    let projector = Projector::new(LinearModel::new(matrix, vec![1.0; 3]).unwrap()).unwrap();
    for (vector, cause) in [
        (vec![1.0; 2], "one entry per meter"),
        (vec![1.0, f64::NAN, 0.0], "finite"),
    ] {
        let error = Size::Reading(2.0).apply(&projector, vector).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
