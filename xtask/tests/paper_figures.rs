//! RGCUSUM's theory on the paper's meters, against figures found by quadrature outside this project.

use meterwatch_files::Input;
use meterwatch_lists::read_matrix;
use meterwatch_model::{LinearModel, Projector, SparseMatrix};
use meterwatch_rgcusum::{Bounds, theory};

fn dense(name: &str) -> Vec<Vec<f64>> {
    let matrix = read_matrix(
        Input::open(format!("experiments/{name}.csv").as_ref()).unwrap(),
        None,
    )
    .unwrap();
    let entry = |row: &Vec<(usize, f64)>, column| {
        row.iter()
            .find(|entry| entry.0 == column)
            .map_or(0.0, |entry| entry.1)
    };
    matrix
        .rows
        .iter()
        .map(|row| {
            (0..matrix.states.len())
                .map(|column| entry(row, column))
                .collect()
        })
        .collect()
}

fn projector(variance: f64) -> Projector {
    let matrix = SparseMatrix::from_dense(&dense("matrix")).unwrap();
    Projector::new(LinearModel::new(matrix, vec![variance.sqrt(); 23]).unwrap()).unwrap()
}

fn assert_agrees_to_six_digits(found: &[f64], expected: &[f64]) {
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found / expected - 1.0).abs() < 1e-6),
        "{found:?} {expected:?}"
    );
}

#[test]
fn mean_steps_and_theorem_1_at_the_four_noise_levels() {
    let (bounds, attacks) = (Bounds::new(0.025, 100.0).unwrap(), dense("attacks"));
    for (variance, expected) in [
        (0.01, [4.981683, 4939.568, 3205.414, 11475.315]),
        (0.005, [4.949680, 9874.135, 6405.826, 16226.475]),
        (0.001, [4.544548, 49350.68, 32009.09, 36277.32]),
        (0.0005, [3.969569, 98696.37, 64013.17, 51301.81]),
    ] {
        let projector = projector(variance);
        let (sigma, k) = (projector.model().sigma(), projector.redundancy().values());
        let under = |column: usize| {
            let shift = projector.projected(
                &attacks
                    .iter()
                    .map(|row| row[column] / sigma[0])
                    .collect::<Vec<_>>(),
            );
            theory::mean_step_under_attack(bounds, sigma, k, &shift)
        };
        let cycling = (under(1) + under(2) + under(3)) / 3.0;
        let found = [
            theory::mean_step(bounds, sigma, k),
            under(0),
            cycling,
            theory::theorem1_threshold(1.0, bounds, sigma, k),
        ];
        assert_agrees_to_six_digits(&found, &expected);
        assert_eq!(theory::theorem2_delay_bound(1.0, bounds, sigma, k), None);
    }
}

#[test]
fn both_theorems_with_a_narrow_upper_bound() {
    let (bounds, projector) = (Bounds::new(0.025, 0.06).unwrap(), projector(0.005));
    let (sigma, k) = (projector.model().sigma(), projector.redundancy().values());
    let denominator = 1.0 / theory::theorem2_delay_bound(1.0, bounds, sigma, k).unwrap();
    let found = [
        denominator,
        theory::theorem1_threshold(1.0, bounds, sigma, k),
        theory::mean_step(bounds, sigma, k),
    ];
    assert_agrees_to_six_digits(&found, &[0.0820521, 18.784808, 4.409229]);
}
