//! The best state of a model, where no residual is wanted.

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
    layout: Layout,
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
        let layout = Layout::new(&model)?;
        Self::with_layout(model, layout)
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
        Self::with_layout(model, self.layout)
    }

    fn with_layout(model: LinearModel, layout: Layout) -> Result<Self, ModelError> {
        Ok(Self {
            equations: layout.factor(&model, &[], Basis::Ridged)?,
            residual: vec![0.0; model.meters()],
            workspace: Workspace::default(),
            model,
            layout,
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
            &self.layout.multipliers,
            units,
            readings,
            &mut self.residual,
            unknowns,
        );
        let places = self.layout.state_places.iter();
        let scaled = places.zip(&self.equations.state_scales);
        scaled
            .map(|(&place, scale)| unknowns[place][0] * scale)
            .collect()
    }
}
