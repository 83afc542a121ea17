//! The best state of a model, where no residual is wanted.

use std::sync::Arc;

use crate::kernel::{self, Units, Workspace};
use crate::normal::{Basis, Layout, NormalEquations};
use crate::{LinearModel, ModelError};

/// Weighted least squares, for the steps of a nonlinear estimate.
///
/// It costs less to make than a [`Projector`](crate::Projector), since it finds no redundancies. It
/// never needs to know the model's rank: what the meters leave open comes out small.
///
/// ```
/// use meterwatch_model::{LeastSquares, LinearModel, SparseMatrix};
///
/// let matrix = SparseMatrix::from_dense(&[[1.0], [1.0]])?;
/// let mut solver = LeastSquares::new(LinearModel::new(matrix, vec![1.0, 2.0])?)?;
/// assert!((solver.state(&[10.0, 20.0])[0] - 12.0).abs() < 1e-9); // the first counts four times
/// # Ok::<(), meterwatch_model::ModelError>(())
/// ```
#[derive(Debug)]
pub struct LeastSquares {
    model: LinearModel,
    equations: NormalEquations,
    residual: Vec<f64>,
    workspace: Workspace,
}

impl LeastSquares {
    /// Factors the model.
    ///
    /// # Errors
    ///
    /// If the factor would be too large, or its entries overflow.
    pub fn new(model: LinearModel) -> Result<Self, ModelError> {
        let layout = Layout::new(&model, None)?;
        Self::with_layout(model, Arc::new(layout))
    }

    /// Goes on with another model, reusing the symbolic factorisation if the pattern allows.
    ///
    /// # Errors
    ///
    /// Those of [`LeastSquares::new`].
    pub fn renewed(self, model: LinearModel) -> Result<Self, ModelError> {
        if !self.model.has_layout_of(&model) {
            return Self::new(model);
        }
        let layout = self.equations.scaled.layout.clone();
        drop(self);
        Self::with_layout(model, layout)
    }

    fn with_layout(model: LinearModel, layout: Arc<Layout>) -> Result<Self, ModelError> {
        Ok(Self {
            equations: NormalEquations::new(&model, layout, &[], Basis::Ridged)?,
            residual: vec![0.0; model.meters()],
            workspace: Workspace::default(),
            model,
        })
    }

    /// The state that best explains these readings.
    ///
    /// # Panics
    ///
    /// If there is not one reading per meter.
    pub fn state(&mut self, readings: &[f64]) -> Vec<f64> {
        assert_eq!(
            readings.len(),
            self.model.meters(),
            "a frame needs one reading per meter"
        );
        let units = Units {
            offset: self.model.offset(),
            weights: &self.equations.weights,
        };
        let unknowns = self.workspace.unknowns(self.equations.factor.size());
        kernel::project_one(
            &self.equations,
            units,
            readings,
            &mut self.residual,
            unknowns,
        );
        let mut state = vec![0.0; self.model.states()];
        self.equations.read_state(unknowns, &mut state);
        state
    }
}
