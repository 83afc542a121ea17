//! What the criterion benchmarks share. Run them with `cargo bench --package meterwatch-benches`.
//!
//! ```
//! let system = meterwatch_benches::grid(100);
//! assert_eq!(meterwatch_benches::frames(&system, 3).len(), 3 * system.model().meters());
//! ```

use meterwatch_eval::{NoFiles, Scenario, Simulation};
use meterwatch_grid::{Case, Power};
use meterwatch_metering::{Metering, Physics, System};

/// A fully metered generated grid, with a sigma of 1.
pub fn grid(buses: usize) -> System {
    let case = Case::synthetic(buses);
    let meters = case.full_metering(Power::Active);
    let sigma = vec![1.0; meters.len()];
    System::grid(Metering::new(case.into(), meters, Physics::Dc), sigma)
        .expect("a generated grid is valid")
}

/// Clean frames, one after another.
pub fn frames(system: &System, count: usize) -> Vec<f64> {
    let scenario = Scenario::parse("").expect("an empty scenario is valid");
    let mut simulator = Simulation::new(&scenario, system, &NoFiles)
        .expect("it names no files")
        .stream();
    let mut readings = vec![0.0; count * system.model().meters()];
    for frame in readings.chunks_mut(system.model().meters()) {
        simulator
            .next_frame(frame, &mut [])
            .expect("the state needs no further flow");
    }
    readings
}
