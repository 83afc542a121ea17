//! Making a projector: the quickest choice of states that gives the right rank.

use std::sync::Arc;

use super::Projector;
use crate::normal::{Basis, Layout, NormalEquations};
use crate::{LinearModel, ModelError};

/// How hard to try for the exact rank of a model [with faint states](LinearModel::with_faint_states).
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// For a question about the model's structure.
    Thorough,
    /// For a frame. Pivoting is slow, and seldom parts faint states from open ones.
    Brisk,
}

impl Projector {
    pub(super) fn with_layout(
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
        let mut quick = attempt(Basis::InOrder);
        // A question about structure needs to know which of the model's own states are open.
        if let Ok((projector, error)) = &mut quick
            && effort == Effort::Thorough
            && projector.drops_a_partial_sum()
        {
            *error = f64::MAX;
        }
        let best = match &quick {
            Ok((projector, error)) if projector.is_beyond_doubt(*error) => quick,
            _ if model.has_faint_states && effort == Effort::Brisk => {
                return Ok(attempt(Basis::Ridged)?.0);
            }
            _ => match (quick, attempt(Basis::Pivoted)) {
                (Ok(quick), Ok(careful)) => Ok(if quick.1 < careful.1 { quick } else { careful }),
                (quick, careful) => careful.or(quick),
            },
        };
        match best {
            Ok((projector, error)) if error <= 0.01 + 1e-4 * projector.bound.dof() as f64 => {
                Ok(projector)
            }
            _ if model.has_faint_states => Ok(attempt(Basis::Ridged)?.0),
            Ok(_) => Err(ModelError::IllConditioned(String::new())),
            Err(error) => Err(error),
        }
    }

    /// Whether no other choice of states could be much better, given its error.
    fn is_beyond_doubt(&self, error: f64) -> bool {
        let limit = if self.drops_a_seen_state() || self.drops_a_partial_sum() {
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

    fn drops_a_partial_sum(&self) -> bool {
        let mut places = self.layout().sum_places().iter();
        places.any(|&place| self.equations.factor.inverse_pivot(place as usize) == 0.0)
    }

    /// The projector, and how far its redundancies are from summing to the degrees of freedom, which measures its
    /// error.
    fn with_basis(
        model: LinearModel,
        layout: Arc<Layout>,
        absent: Vec<usize>,
        basis: Basis,
    ) -> Result<(Self, f64), ModelError> {
        let equations = NormalEquations::new(&model, layout, &absent, basis)?;
        let counted = (model.sigma().iter().zip(&equations.weights))
            .map(|(&sigma, &weight)| f64::from(sigma > 0.0 && weight > 0.0))
            .collect();
        let mut projector = Self {
            zeros: vec![0.0; model.meters()].into(),
            model,
            equations,
            absent,
            counted,
            unchecked: Vec::new(),
            bound: Default::default(),
            exact: None,
        };
        let mut values = projector.find_redundancies();
        let dof = projector.find_dof(&mut values);
        let error = (values.iter().sum::<f64>() - dof).abs().min(f64::MAX);
        projector.unchecked = (0..values.len())
            .filter(|&meter| values[meter] == 0.0)
            .collect();
        projector.bound.set(dof as usize, |slots| *slots = values);
        Ok((projector, error))
    }

    /// If there are none, it clears the redundancies of what a ridge left in them.
    fn find_dof(&self, redundancies: &mut [f64]) -> f64 {
        if self.is_ridged() {
            let dof = redundancies.iter().sum::<f64>().round();
            if dof == 0.0 {
                redundancies.fill(0.0);
            }
            return dof;
        }
        // States count as +1 and constraints as −1.
        let pivots = self.equations.factor.inverse_pivots();
        let free_states: f64 = pivots.filter(|&pivot| pivot != 0.0).map(f64::signum).sum();
        self.counted.iter().sum::<f64>() - free_states
    }
}
