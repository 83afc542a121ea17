//! GCUSUM: Algorithm 1 of Zhang and Wang's paper, with each frame's problem solved exactly.
//!
//! A frame adds the largest `μ·r − ‖μ‖²/2` over attacks `μ` in the residual space whose entries are each 0 or between
//! `rho_l` and `rho_u` in size. The cost is exponential at worst, so past [`MOST_METERS`] or its node budget it stops
//! with an error. It never returns an approximation.
//!
//! ```
//! use meterwatch_detector::{Frame, Recipe, Setup};
//! use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
//!
//! let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0], [1.0]])?, vec![1.0; 2])?;
//! let mut estimator = LinearEstimator::new(model)?;
//! let mut detector = Recipe::of(&meterwatch_gcusum::PLUGIN)?.with("rho_u", "1")?.build(&Setup::new(&estimator))?;
//! let readings = [10.0, 14.0];
//! let residual = estimator.estimate(readings.as_slice().into(), &[])?;
//! // The residual is (−2, 2), and the nearest attack allowed is (−1, 1).
//! assert!((detector.step(&Frame::new(&readings, residual))? - 3.0).abs() < 1e-12);
//! # Ok::<(), meterwatch_detector::DetectorError>(())
//! ```

mod relaxation;
mod search;

use meterwatch_detector::{
    Detector, DetectorError, Frame, Parameter, Parameters, Plugin, Setup, register, restore_into,
};
use meterwatch_model::{Places, Residual};
use meterwatch_rgcusum::{Bounds, RHO_L, RHO_U, StepScale};

use search::Search;

/// The most meters that it accepts.
pub const MOST_METERS: usize = 100;

const MAX_NODES: Parameter = Parameter::number(
    "max_nodes",
    "The most nodes to search in one frame before giving up",
    1.0,
    1e15,
)
.defaulting_to("1e6");

/// The plugin `gcusum`.
pub const PLUGIN: Plugin = Plugin::new(
    "gcusum",
    "The paper's Algorithm 1, exact by branch and bound, for up to 100 meters",
    build,
)
.with_parameters(&[RHO_L, RHO_U, MAX_NODES]);

register!(PLUGIN);

/// How many nodes the search visits for one frame, or `None` if it is more than `budget` or there are too many meters.
pub fn nodes_searched(residual: Residual<'_>, bounds: Bounds, budget: u64) -> Option<u64> {
    let weights =
        Some(residual.model().weights()).filter(|weights| weights.len() <= MOST_METERS)?;
    let mut search = Search::new(bounds, &weights);
    search.take_projector(residual);
    search
        .best_ratio(residual.values(), budget)
        .map(|_| budget - search.nodes_left)
}

struct Gcusum {
    scale: StepScale,
    search: Search,
    /// The revision of the projector that the search holds.
    revision: Option<u64>,
    budget: u64,
    total: f64,
}

fn build(setup: &Setup, parameters: &Parameters) -> Result<Box<dyn Detector>, DetectorError> {
    let meters = setup.model().meters();
    if meters > MOST_METERS {
        return Err(DetectorError::Unsupported(format!(
            "gcusum takes at most {MOST_METERS} meters, and this model has {meters}; use rgcusum, its relaxation"
        )));
    }
    let scale = StepScale::new(setup, parameters)?;
    let (search, budget) = (
        Search::new(scale.bounds(), scale.weights()),
        parameters.number("max_nodes")? as u64,
    );
    Ok(Box::new(Gcusum {
        scale,
        search,
        revision: None,
        budget,
        total: 0.0,
    }))
}

impl Detector for Gcusum {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        let residual = frame.residual();
        let revision = Some(residual.redundancy().revision());
        if self.revision != revision {
            self.search.take_projector(residual);
            self.revision = revision;
        }
        let step = self.search.best_ratio(residual.values(), self.budget).ok_or_else(|| {
            DetectorError::Unsupported(format!(
                "gcusum could not finish a frame within {} nodes; raise max_nodes, or use rgcusum, its relaxation",
                self.budget
            ))
        })?;
        self.total += step * self.scale.factor(residual.redundancy());
        Ok(self.total)
    }

    fn reset(&mut self) {
        self.total = 0.0;
    }

    /// RGCUSUM's threshold, which is safe because no step here exceeds RGCUSUM's.
    fn threshold(&self, period: f64) -> Option<f64> {
        Some(self.scale.threshold(period))
    }

    fn save(&self) -> Vec<f64> {
        vec![self.total]
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        restore_into(saved, &mut [std::slice::from_mut(&mut self.total)])
    }

    fn carry_over(&mut self, saved: &[f64], _: &Places) -> Result<(), DetectorError> {
        self.restore(saved)
    }
}
