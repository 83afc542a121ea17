//! The projection for one fixed set of meters.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::kernel::{self, LANES, Units, Workspace};
use crate::normal::{Basis, Layout, NormalEquations, RIDGE};
use crate::{Direction, LARGEST_READING, LinearModel, ModelError, Redundancy};

/// Below this a meter counts as critical.
const LEAST_REDUNDANCY: f64 = 1e-10;
/// Below this the selected inverse has lost too many digits, and the redundancy is measured directly.
const DOUBTFUL_REDUNDANCY: f64 = 1e-5;
/// The same with a ridge, whose inverse has entries so large that only four digits are left.
const DOUBTFUL_RIDGED_REDUNDANCY: f64 = 0.02;
/// A pivot below this is mostly the ridge, summed over the states that are open together.
const RIDGED_PIVOT: f64 = 1e3 * RIDGE;
/// With fewer frames than this, taking them singly is quicker than filling the lanes.
const FEWEST_FOR_LANES: usize = 4;

/// How hard to try for the exact rank of a model [with faint states](LinearModel::with_faint_states).
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// For a question about the model's structure.
    Thorough,
    /// For a frame. Pivoting is slow, and seldom parts faint states from open ones.
    Brisk,
}

/// A factored model. It never changes, so threads can share it.
#[derive(Debug)]
pub struct Projector {
    model: LinearModel,
    layout: Arc<Layout>,
    equations: NormalEquations,
    absent: Vec<usize>,
    /// 1 for a noisy meter that is present, else 0.
    counted: Vec<f64>,
    zeros: Vec<f64>,
    /// Meters whose residual is zero but for rounding.
    unchecked: Vec<usize>,
    redundancy: Redundancy,
}

impl Projector {
    /// Factors a model and finds every meter's redundancy.
    pub fn new(model: LinearModel) -> Result<Self, ModelError> {
        let layout = Arc::new(Layout::new(&model)?);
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
        Self::with_layout(self.model.clone(), self.layout.clone(), absent, effort)
    }

    /// The projector of another model, reusing the symbolic factorisation if the pattern allows.
    pub(crate) fn for_model(&self, model: LinearModel) -> Result<Self, ModelError> {
        let layout = if self.model.has_layout_of(&model) {
            self.layout.clone()
        } else {
            Arc::new(Layout::new(&model)?)
        };
        // New names must change no result.
        let effort = if model.is_clone_of(&self.model) {
            Effort::Thorough
        } else {
            Effort::Brisk
        };
        Self::with_layout(model, layout, Vec::new(), effort)
    }

    fn with_layout(
        model: LinearModel,
        layout: Arc<Layout>,
        absent: Vec<usize>,
        effort: Effort,
    ) -> Result<Self, ModelError> {
        if model.meters() == 0 {
            return Err(ModelError::Invalid("the model has no meters".into()));
        }
        let attempt =
            |basis| Self::with_basis(model.clone(), layout.clone(), absent.clone(), basis);
        let quick = attempt(Basis::InOrder);
        let best = match &quick {
            Ok((projector, error)) if projector.is_beyond_doubt(*error) => quick,
            Err(ModelError::TooDense(_)) => quick,
            _ if model.has_faint_states && effort == Effort::Brisk => {
                return Ok(attempt(Basis::Ridged)?.0);
            }
            _ => match (quick, attempt(Basis::Pivoted)) {
                (Ok(quick), Ok(careful)) => Ok(if quick.1 < careful.1 { quick } else { careful }),
                (quick, careful) => careful.or(quick),
            },
        };
        match best {
            Ok((projector, error)) if error <= 0.01 + 1e-4 * projector.redundancy.dof() as f64 => {
                Ok(projector)
            }
            _ if model.has_faint_states => Ok(attempt(Basis::Ridged)?.0),
            Ok(_) => Err(ModelError::IllConditioned(String::new())),
            Err(error) => Err(error),
        }
    }

    /// Whether no other choice of states could be much better, given its error.
    fn is_beyond_doubt(&self, error: f64) -> bool {
        let limit = if self.drops_a_seen_state() {
            1e-9
        } else {
            1e-4
        };
        error < limit
    }

    fn drops_a_seen_state(&self) -> bool {
        (0..self.model.states())
            .any(|state| self.state_scales()[state] != 0.0 && self.is_dropped(state))
    }

    /// The projector, and how far its redundancies are from summing to the degrees of freedom, which measures its
    /// error.
    fn with_basis(
        model: LinearModel,
        layout: Arc<Layout>,
        absent: Vec<usize>,
        basis: Basis,
    ) -> Result<(Self, f64), ModelError> {
        let equations = layout.factor(&model, &absent, basis)?;
        let counted = (model.sigma().iter().zip(&equations.weights))
            .map(|(&sigma, &weight)| f64::from(sigma > 0.0 && weight > 0.0))
            .collect();
        let (zeros, redundancy) = (vec![0.0; model.meters()], Redundancy::default());
        let mut projector = Self {
            model,
            layout,
            equations,
            absent,
            counted,
            zeros,
            unchecked: Vec::new(),
            redundancy,
        };
        let (values, dof) = projector.find_redundancy();
        let error = (values.iter().sum::<f64>() - dof).abs().min(f64::MAX);
        projector.unchecked = (0..values.len())
            .filter(|&meter| values[meter] == 0.0)
            .collect();
        projector
            .redundancy
            .set(dof as usize, |slots| *slots = values);
        Ok((projector, error))
    }

    fn find_redundancy(&self) -> (Vec<f64>, f64) {
        let (factor, meters) = (&self.equations.factor, self.model.meters());
        let inverse = factor.selected_inverse();
        let mut values: Vec<f64> = (0..meters)
            .map(|meter| {
                self.counted[meter]
                    * (1.0 - inverse.quadratic_form(self.equations.rows.row(meter))).min(1.0)
            })
            .collect();
        drop(inverse);
        let is_ridged = self.equations.basis == Basis::Ridged;
        let least_sure = if is_ridged {
            DOUBTFUL_RIDGED_REDUNDANCY
        } else {
            DOUBTFUL_REDUNDANCY
        };
        let mut doubtful: Vec<usize> = (0..meters)
            .filter(|&meter| self.counted[meter] > 0.0 && values[meter] < least_sure)
            .collect();
        if !doubtful.is_empty() {
            // A few random residuals dismiss all the critical meters at once.
            let probes = self.random_residuals(FEWEST_FOR_LANES - 1);
            doubtful.retain(|&meter| {
                values[meter] = 0.0;
                probes
                    .chunks(meters)
                    .any(|probe| probe[meter].powi(2) > 1e-4 * LEAST_REDUNDANCY)
            });
        }
        let mut workspace = Workspace::default();
        for group in doubtful.chunks(LANES) {
            let (mut units, mut columns) = (
                vec![0.0; group.len() * meters],
                vec![0.0; group.len() * meters],
            );
            units
                .chunks_mut(meters)
                .zip(group)
                .for_each(|(unit, &meter)| unit[meter] = 1.0);
            self.project(&units, &mut columns, &mut workspace);
            for (column, &meter) in columns.chunks(meters).zip(group) {
                let value = crate::simd::dot(column, column);
                values[meter] = if value < LEAST_REDUNDANCY { 0.0 } else { value };
            }
        }
        if is_ridged {
            let dof = values.iter().sum::<f64>().round();
            if dof == 0.0 {
                values.fill(0.0);
            }
            return (values, dof);
        }
        // States count as +1 and constraints as −1.
        let free_states: f64 = factor
            .inverse_pivots
            .iter()
            .filter(|&&pivot| pivot != 0.0)
            .map(|p| p.signum())
            .sum();
        (values, self.counted.iter().sum::<f64>() - free_states)
    }

    /// The model.
    pub fn model(&self) -> &LinearModel {
        &self.model
    }

    /// Every meter's redundancy, and the degrees of freedom.
    pub fn redundancy(&self) -> &Redundancy {
        &self.redundancy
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
        &self.equations.state_scales
    }

    /// Whether a state was left out of the factorisation, as a reference or for want of meters.
    pub(crate) fn is_dropped(&self, state: usize) -> bool {
        let inverse = self.equations.factor.inverse_pivots[self.layout.state_places[state]];
        let is_ridged = self.equations.basis == Basis::Ridged;
        inverse == 0.0 || is_ridged && inverse * RIDGED_PIVOT > 1.0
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
        let mut fault = self.zeros.clone();
        let mut effect = self.zeros.clone();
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
        for ((state, &place), scale) in state
            .iter_mut()
            .zip(&self.layout.state_places)
            .zip(self.state_scales())
        {
            *state = unknowns[place][0] * scale;
        }
    }

    fn apply(&self, units: Units<'_>, frames: &[f64], out: &mut [f64], workspace: &mut Workspace) {
        let (equations, multipliers) = (&self.equations, &self.layout.multipliers);
        let (meters, size) = (self.model.meters(), equations.factor.size());
        workspace.complete.clear();
        for (frames, out) in frames
            .chunks(LANES * meters)
            .zip(out.chunks_mut(LANES * meters))
        {
            if frames.len() >= FEWEST_FOR_LANES * meters {
                let complete = kernel::project_many(
                    equations,
                    multipliers,
                    units,
                    frames,
                    out,
                    workspace.unknowns(size),
                );
                workspace.complete.extend(complete);
            } else {
                for (frame, out) in frames.chunks(meters).zip(out.chunks_mut(meters)) {
                    kernel::project_one(
                        equations,
                        multipliers,
                        units,
                        frame,
                        out,
                        workspace.unknowns(size),
                    );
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
