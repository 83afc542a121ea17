//! A worked example of a plugin: a two-sided CUSUM on each meter's normalised residual.
//!
//! ```
//! use meterwatch_detector::{Recipe, check_conformance};
//! use meterwatch_example_plugin as _;
//!
//! check_conformance(&Recipe::new("per-meter")?.with("shift", "2")?)?;
//! # Ok::<(), meterwatch_detector::DetectorError>(())
//! ```

// A plugin's crate needs no lint settings of its own, and this keeps it so.
#![deny(unexpected_cfgs)]

use meterwatch_detector::{
    Detector, DetectorError, Frame, Parameter, Parameters, Plugin, Setup, register, restore_into,
};

const SHIFT: Parameter = Parameter::number(
    "shift",
    "The bias to look for, in standard deviations",
    0.01,
    100.0,
)
.defaulting_to("1");

register!(
    Plugin::new("per-meter", "A two-sided CUSUM on each meter", build).with_parameters(&[SHIFT])
);

struct PerMeter {
    shift: f64,
    /// For each meter, the evidence that it reads high, and that it reads low.
    sums: Vec<[f64; 2]>,
}

fn build(setup: &Setup, parameters: &Parameters) -> Result<Box<dyn Detector>, DetectorError> {
    Ok(Box::new(PerMeter {
        shift: parameters.number("shift")?,
        sums: vec![[0.0; 2]; setup.model().meters()],
    }))
}

impl Detector for PerMeter {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        let (residual, shift) = (frame.residual(), self.shift);
        // The normalisers are this frame's: a meter that is missing or unchecked has 0.
        let normalised = residual
            .values()
            .iter()
            .zip(residual.redundancy().normalisers())
            .map(|(r, n)| r * n);
        for ([high, low], z) in self.sums.iter_mut().zip(normalised) {
            *high = (*high + shift * (z - shift / 2.0)).max(0.0);
            *low = (*low + shift * (-z - shift / 2.0)).max(0.0);
        }
        Ok(self.sums.as_flattened().iter().copied().fold(0.0, f64::max))
    }

    fn reset(&mut self) {
        self.sums.fill([0.0; 2]);
    }

    /// Each sum takes `exp(threshold)` frames or more to ring by chance, and they share the false alarms.
    fn threshold(&self, period: f64) -> Option<f64> {
        Some((2.0 * self.sums.len() as f64 * period).ln())
    }

    fn save(&self) -> Vec<f64> {
        self.sums.concat()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        restore_into(saved, &mut [self.sums.as_flattened_mut()])
    }
}

/// Compiles and runs the walk-through.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/plugins.md")]
struct WalkThrough;
