//! The conformance check catches each kind of fault, and simulated thresholds match a closed form.

use std::sync::atomic::{AtomicU64, Ordering};

use meterwatch_detector::model::{LinearEstimator, LinearModel, SparseMatrix};
use meterwatch_detector::*;

struct Faulty {
    fault: &'static str,
    sum: f64,
}

impl Detector for Faulty {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        let residual = frame.residual();
        self.sum += match self.fault {
            "random" => CALLS.fetch_add(1, Ordering::Relaxed) as f64,
            "nan" => residual.energy() / residual.redundancy().dof() as f64,
            _ => residual.energy(),
        };
        Ok(self.sum)
    }

    fn reset(&mut self) {
        if self.fault != "reset" {
            self.sum = 0.0;
        }
    }

    fn threshold(&self, period: f64) -> Option<f64> {
        Some(period * if self.fault == "eager" { 4.0 } else { 5.0 })
    }

    fn save(&self) -> Vec<f64> {
        vec![if self.fault == "save" { 0.0 } else { self.sum }]
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        restore_into(saved, &mut [std::slice::from_mut(&mut self.sum)])
    }
}

const FAULTS: &[&str] = &["none", "random", "nan", "reset", "save", "eager"];
register!(
    Plugin::new("faulty", "A running sum", |_, given| Ok(Box::new(Faulty {
        fault: given.choice("fault")?,
        sum: 0.0
    })))
    .with_parameters(&[
        Parameter::choice("fault", "What to get wrong", FAULTS).defaulting_to("none")
    ])
);

struct Energy;

impl Detector for Energy {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        Ok(frame.residual().energy())
    }
    fn reset(&mut self) {}
}

register!(Plugin::new("energy", "One frame alone", |_, _| Ok(
    Box::new(Energy)
)));

#[test]
fn each_fault_is_named() {
    let check =
        |fault| check_conformance(&Recipe::new("faulty").unwrap().with("fault", fault).unwrap());
    assert_eq!(check("none"), Ok(()));
    let expected = [
        ("random", "different"),
        ("nan", "NaN"),
        ("reset", "`reset`"),
        ("save", "`save`"),
        ("eager", "period"),
    ];
    for (fault, word) in expected {
        assert!(
            check(fault).unwrap_err().to_string().contains(word),
            "{fault}"
        );
    }
}

#[test]
fn misspellings_get_the_nearest_name() {
    assert!(
        Recipe::new("enrgy")
            .unwrap_err()
            .to_string()
            .contains("did you mean 'energy'")
    );
    assert!(
        Recipe::new("faulty")
            .unwrap()
            .with("falt", "nan")
            .unwrap_err()
            .to_string()
            .contains("did you mean 'fault'")
    );
}

/// With two degrees of freedom the energy is exponential, so the threshold is `2 ln(period)`.
#[test]
fn simulated_and_extrapolated_thresholds_match_the_closed_form() {
    let model =
        LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 3]).unwrap(), vec![1.0; 3]).unwrap();
    let setup = Setup::new(&LinearEstimator::new(model).unwrap());
    let at =
        |period| calibrate(&Recipe::new("energy").unwrap(), &setup, period, 1, &|_| {}).unwrap();
    let (near, far) = (at(500.0), at(1e6));
    assert!(
        (near.interval.0..near.interval.1).contains(&(2.0 * 500_f64.ln())),
        "{near:?}"
    );
    assert_eq!(
        (near.extrapolated_from, far.extrapolated_from),
        (None, Some(10_000.0))
    );
    assert!(
        (0.95..1.2).contains(&(far.threshold / (2.0 * 1e6_f64.ln()))),
        "{far:?}"
    );
}
