//! A plugin with no tolerance of its own, which borrows one.

use meterwatch_detector::model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
use meterwatch_detector::{Detector, DetectorError, Frame, Plugin, Recipe, Setup};

struct Energy;

impl Detector for Energy {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        Ok(frame.residual().energy())
    }

    fn reset(&mut self) {}
}

const ENERGY: Plugin = Plugin::new("energy", "Each frame's", |_, _| Ok(Box::new(Energy)));

#[test]
fn a_steady_bias_reaches_the_plugin_less_the_tolerance() {
    let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 2]).unwrap(), vec![1.0; 2]);
    let mut estimator = LinearEstimator::new(model.unwrap()).unwrap();
    let setup = Setup::new(&estimator).with_tolerance(2.0).unwrap();
    let recipe = Recipe::of(&ENERGY).unwrap();
    assert!(recipe.build(&setup).is_err());
    let build = || recipe.clone().lending_tolerance().build(&setup).unwrap();

    // With two meters, the energy is the square of either's normalised residual.
    let mut energy = |detector: &mut dyn Detector, deviations: f64| {
        let readings = [deviations * 2_f64.sqrt(), 0.0];
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        detector.step(&Frame::new(&readings, residual)).unwrap()
    };
    for (deviations, expected) in [(1.5, 0.0), (-5.0, 9.0)] {
        let mut detector = build();
        for _ in 0..30 {
            energy(&mut *detector, deviations);
        }
        let mut restored = build();
        restored.restore(&detector.save()).unwrap();
        assert!((energy(&mut *restored, deviations) - expected).abs() < 1e-9);
    }
}
