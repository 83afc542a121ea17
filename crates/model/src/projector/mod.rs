//! The projection for one fixed set of meters.

mod basis;
mod redundancies;
mod thinning;

use std::sync::{Arc, OnceLock};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::kernel::{self, LANES, Units, Workspace};
use crate::normal::{Basis, Layout, NormalEquations, RIDGE};
use crate::{Direction, LARGEST_READING, LinearModel, ModelError, Redundancy};
pub(crate) use basis::Effort;

/// A pivot below this is mostly the ridge, summed over the states that are open together.
const RIDGED_PIVOT: f64 = 1e3 * RIDGE;
/// With fewer frames than this, taking them singly is quicker than filling the lanes.
const FEWEST_FOR_LANES: usize = 4;

/// A factored model. It never changes, so threads can share it.
#[derive(Debug)]
pub struct Projector {
    model: LinearModel,
    equations: NormalEquations,
    absent: Vec<usize>,
    /// 1 for a noisy meter that is present, else 0.
    counted: Vec<f64>,
    zeros: Arc<[f64]>,
    /// Meters whose residual is zero but for rounding.
    unchecked: Vec<usize>,
    /// The redundancies, or if it is [thinned](thinning) a bound on them.
    bound: Redundancy,
    /// A thinned one's own.
    exact: Option<OnceLock<Redundancy>>,
}

/// The first of a run of models. Each later one takes its order from this one and not from the last, so that its bits
/// do not depend on those between, which a resumed run never sees.
#[derive(Debug, Clone)]
pub(crate) struct Origin {
    model: LinearModel,
    layout: Arc<Layout>,
}

impl Projector {
    /// Factors a model and finds every meter's redundancy.
    pub fn new(model: LinearModel) -> Result<Self, ModelError> {
        let layout = Arc::new(Layout::new(&model, None)?);
        Self::with_layout(model, layout, Vec::new(), Effort::Thorough)
    }

    /// The projector of the same model with these meters absent, and all others present.
    pub fn without(&self, meters: &[usize]) -> Result<Self, ModelError> {
        self.leaving_out(meters, Effort::Thorough)
    }

    pub(crate) fn leaving_out(&self, meters: &[usize], effort: Effort) -> Result<Self, ModelError> {
        let mut absent = meters.to_vec();
        absent.sort_unstable();
        absent.dedup();
        if let Some(meter) = absent.last().filter(|&&meter| meter >= self.model.meters()) {
            return Err(ModelError::Invalid(format!("there is no meter {meter}")));
        }
        Self::with_layout(self.model.clone(), self.layout().clone(), absent, effort)
    }

    /// What later models of the same meters may take from this one.
    pub(crate) fn origin(&self) -> Origin {
        Origin {
            model: self.model.clone(),
            layout: self.layout().clone(),
        }
    }

    /// The projector of another model, reusing the symbolic factorisation if the pattern allows. `self` must be the
    /// origin's, or come from it this way.
    pub(crate) fn for_model(
        &self,
        model: LinearModel,
        origin: &Origin,
    ) -> Result<Self, ModelError> {
        let layout = if self.model.has_layout_of(&model) {
            self.layout().clone()
        } else if origin.model.has_layout_of(&model) {
            origin.layout.clone()
        } else {
            Arc::new(Layout::new(&model, Some(&origin.layout))?)
        };
        // New names must change no result.
        let effort = if model.is_clone_of(&self.model) {
            Effort::Thorough
        } else {
            Effort::Brisk
        };
        Self::with_layout(model, layout, Vec::new(), effort)
    }

    fn layout(&self) -> &Arc<Layout> {
        &self.equations.scaled.layout
    }

    fn is_ridged(&self) -> bool {
        self.equations.scaled.basis == Basis::Ridged
    }

    /// The model.
    pub fn model(&self) -> &LinearModel {
        &self.model
    }

    /// Every meter's redundancy, and the degrees of freedom.
    pub fn redundancy(&self) -> &Redundancy {
        let Some(exact) = &self.exact else {
            return &self.bound;
        };
        exact.get_or_init(|| {
            let mut redundancy = Redundancy::default();
            redundancy.set(self.bound.dof(), |values| {
                *values = self.find_redundancies()
            });
            redundancy
        })
    }

    /// See [`Residual::redundancy_bound`](crate::Residual::redundancy_bound).
    pub(crate) fn bound(&self) -> &Redundancy {
        &self.bound
    }

    pub(crate) fn is_thinned(&self) -> bool {
        self.exact.is_some()
    }

    /// The state that best explains a frame in which every present meter has a reading. Where the meters leave the
    /// state open, it is one of the equally good ones.
    ///
    /// # Panics
    ///
    /// If there is not one reading per meter.
    pub fn state(&self, readings: &[f64]) -> Vec<f64> {
        assert_eq!(
            readings.len(),
            self.model.meters(),
            "a frame needs one reading per meter"
        );
        let (mut residual, mut state) = (vec![0.0; readings.len()], vec![0.0; self.model.states()]);
        let mut workspace = Workspace::default();
        self.residuals(readings, &mut residual, &mut workspace);
        self.last_state(&mut workspace, &mut state);
        state
    }

    /// `P` times a vector that is in sigmas, or times several, one after another.
    ///
    /// # Panics
    ///
    /// If a vector has not one entry per meter.
    pub fn projected(&self, vector: &[f64]) -> Vec<f64> {
        assert!(
            vector.len().is_multiple_of(self.model.meters()),
            "a vector needs one entry per meter"
        );
        let mut out = vec![0.0; vector.len()];
        self.project(vector, &mut out, &mut Workspace::default());
        out
    }

    /// The meters whose readings an estimator takes as missing: NaN, or beyond [`LARGEST_READING`].
    pub fn unusable<'a>(&'a self, readings: &'a [f64]) -> impl Iterator<Item = usize> + 'a {
        let meters = self.usability(readings).enumerate();
        meters.filter_map(|(meter, is_usable)| (!is_usable).then_some(meter))
    }

    #[inline(always)]
    pub(crate) fn usability<'a>(&'a self, readings: &'a [f64]) -> impl Iterator<Item = bool> + 'a {
        let units = self.model.offset().iter().zip(self.weights());
        readings
            .iter()
            .zip(units)
            .map(|(reading, (offset, weight))| {
                ((reading - offset) * weight).abs() <= LARGEST_READING
            })
    }

    pub(crate) fn absent(&self) -> &[usize] {
        &self.absent
    }

    /// What each reading is multiplied by, exact meters included.
    pub(crate) fn weights(&self) -> &[f64] {
        &self.equations.weights
    }

    /// What turns each state into a unit of like size, or 0 if it is known to add nothing to the others.
    pub(crate) fn state_scales(&self) -> &[f64] {
        &self.equations.scaled.state_scales
    }

    /// Whether a state was left out of the factorisation, as a reference or for want of meters.
    pub(crate) fn is_dropped(&self, state: usize) -> bool {
        let place = self.layout().state_places()[state];
        let inverse = self.equations.factor.inverse_pivot(place as usize);
        inverse == 0.0 || self.is_ridged() && inverse * RIDGED_PIVOT > 1.0
    }

    /// The residuals of `count` fixed random frames, one after another.
    pub(crate) fn random_residuals(&self, count: usize) -> Vec<f64> {
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let frames: Vec<f64> = (0..count * self.model.meters())
            .map(|_| random.random_range(-1.7..1.7))
            .collect();
        self.projected(&frames)
    }

    /// Residuals of frames of readings. An unusable reading counts as the meter's offset.
    pub(crate) fn residuals(&self, frames: &[f64], out: &mut [f64], workspace: &mut Workspace) {
        self.apply(
            Units {
                offset: self.model.offset(),
                weights: &self.equations.weights,
            },
            frames,
            out,
            workspace,
        );
    }

    /// `P` times vectors that are in sigmas.
    pub(crate) fn project(&self, vectors: &[f64], out: &mut [f64], workspace: &mut Workspace) {
        self.apply(
            Units {
                offset: &self.zeros,
                weights: &self.counted,
            },
            vectors,
            out,
            workspace,
        );
    }

    /// The residual that a fault of this size leaves. Unlike a vector in sigmas, it may move exact
    /// meters.
    pub(crate) fn effect(
        &self,
        direction: &Direction,
        size: f64,
        workspace: &mut Workspace,
    ) -> Vec<f64> {
        let mut fault = self.zeros.to_vec();
        let mut effect = self.zeros.to_vec();
        direction.add_to(&mut fault, size);
        let units = Units {
            offset: &self.zeros,
            weights: &self.equations.weights,
        };
        self.apply(units, &fault, &mut effect, workspace);
        effect
    }

    /// The state from the last single frame that `workspace` served.
    pub(crate) fn last_state(&self, workspace: &mut Workspace, state: &mut [f64]) {
        let unknowns = workspace.unknowns::<1>(self.equations.factor.size());
        self.equations.read_state(unknowns, state);
    }

    fn apply(&self, units: Units<'_>, frames: &[f64], out: &mut [f64], workspace: &mut Workspace) {
        let equations = &self.equations;
        let (meters, size) = (self.model.meters(), equations.factor.size());
        workspace.complete.clear();
        for (frames, out) in frames
            .chunks(LANES * meters)
            .zip(out.chunks_mut(LANES * meters))
        {
            if frames.len() >= FEWEST_FOR_LANES * meters {
                let unknowns = workspace.unknowns(size);
                let complete = kernel::project_many(equations, units, frames, out, unknowns);
                workspace.complete.extend(complete);
            } else {
                for (frame, out) in frames.chunks(meters).zip(out.chunks_mut(meters)) {
                    let unknowns = workspace.unknowns(size);
                    kernel::project_one(equations, units, frame, out, unknowns);
                }
            }
            for residual in out.chunks_mut(meters) {
                self.unchecked
                    .iter()
                    .for_each(|&meter| residual[meter] = 0.0);
            }
        }
    }
}
