//! The description of a set of meters.

use std::fmt;
use std::sync::Arc;

use crate::{ModelError, SparseMatrix};

/// Readings `Hθ + offset + noise`, with independent Gaussian noise. Cloning is cheap.
#[derive(Debug, Clone)]
pub struct LinearModel {
    matrix: Arc<SparseMatrix>,
    sigma: Arc<[f64]>,
    offset: Arc<[f64]>,
    meter_names: Option<Arc<[String]>>,
    state_names: Option<StateNames>,
    references: Arc<[usize]>,
    pub(crate) has_faint_states: bool,
}

/// Gives a state's name, if it has one.
#[derive(Clone)]
struct StateNames(Arc<dyn Fn(usize) -> Option<String> + Send + Sync>);

impl fmt::Debug for StateNames {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("StateNames").finish_non_exhaustive()
    }
}

impl LinearModel {
    /// A model with one row of `matrix` and one sigma per meter. A sigma of 0 makes the meter an exact constraint.
    pub fn new(matrix: SparseMatrix, sigma: Vec<f64>) -> Result<Self, ModelError> {
        let offset = vec![0.0; matrix.rows()].into();
        let (matrix, references) = (Arc::new(matrix), Arc::from([]));
        Self {
            matrix,
            sigma: Arc::from([]),
            offset,
            meter_names: None,
            state_names: None,
            references,
            has_faint_states: false,
        }
        .with_sigma(sigma)
    }

    /// The same meters with other sigmas.
    pub fn with_sigma(mut self, sigma: Vec<f64>) -> Result<Self, ModelError> {
        ModelError::check_length("sigmas", self.meters(), sigma.len())?;
        if let Some(meter) = sigma.iter().position(|&sigma| !Self::is_valid_sigma(sigma)) {
            let (name, value) = (self.meter_name(meter), sigma[meter]);
            return Err(ModelError::Invalid(format!(
                "the sigma of {name} is {value}; it must be 0 or in 1e-50..1e50"
            )));
        }
        self.sigma = sigma.into();
        Ok(self)
    }

    /// Whether a meter can have this sigma: 0, or a positive number far from overflow.
    pub fn is_valid_sigma(sigma: f64) -> bool {
        sigma == 0.0 || (1e-50..=1e50).contains(&sigma)
    }

    /// Sets what each meter reads when the state is zero.
    pub fn with_offset(mut self, offset: Vec<f64>) -> Result<Self, ModelError> {
        ModelError::check_length("offsets", self.meters(), offset.len())?;
        if let Some(meter) = offset.iter().position(|value| !value.is_finite()) {
            return Err(ModelError::Invalid(format!(
                "the offset of {} is not finite",
                self.meter_name(meter)
            )));
        }
        self.offset = offset.into();
        Ok(self)
    }

    /// Names the meters.
    pub fn with_meter_names(mut self, names: impl Into<Arc<[String]>>) -> Result<Self, ModelError> {
        let names = names.into();
        ModelError::check_length("meter names", self.meters(), names.len())?;
        self.meter_names = Some(names);
        Ok(self)
    }

    /// Gives the meters the names that they have in another model.
    pub fn with_meter_names_of(mut self, other: &Self) -> Result<Self, ModelError> {
        ModelError::check_length("meter names", self.meters(), other.meters())?;
        self.meter_names.clone_from(&other.meter_names);
        Ok(self)
    }

    /// Names the states.
    pub fn with_state_names(self, names: impl Into<Arc<[String]>>) -> Result<Self, ModelError> {
        let names = names.into();
        ModelError::check_length("state names", self.states(), names.len())?;
        Ok(self.with_states_named_by(move |state| names[state].clone()))
    }

    /// The same, where spelling every name would be slow. `name` is asked only for one of the states that it has now.
    pub fn with_states_named_by(
        mut self,
        name: impl Fn(usize) -> String + Send + Sync + 'static,
    ) -> Self {
        let states = self.states();
        let name = move |state| (state < states).then(|| name(state));
        self.state_names = Some(StateNames(Arc::new(name)));
        self
    }

    /// Marks states that only fix an origin, such as one angle per island. They are estimated as zero, so each one's
    /// column must be a combination of the others.
    pub fn with_references(mut self, states: Vec<usize>) -> Result<Self, ModelError> {
        if let Some(state) = states.iter().find(|&&state| state >= self.states()) {
            return Err(ModelError::Invalid(format!(
                "there is no state {state} to serve as a reference"
            )));
        }
        self.references = states.into();
        Ok(self)
    }

    /// Says that the meters may determine some states ever so faintly, as they do in a linearisation
    /// of nonlinear physics.
    ///
    /// Where rounding hides its rank, such a model is not refused as ill-conditioned. States that are
    /// far fainter than a millionth of the rest then count as undetermined. One of about that strength
    /// counts in part, so the redundancies may overstate the residuals' variances.
    pub fn with_faint_states(mut self) -> Self {
        self.has_faint_states = true;
        self
    }

    /// The same meters with another matrix, which may have further states at its end.
    pub fn with_matrix(mut self, matrix: SparseMatrix) -> Result<Self, ModelError> {
        ModelError::check_length("rows", self.meters(), matrix.rows())?;
        ModelError::check_length(
            "states or more",
            self.states(),
            matrix.columns().min(self.states()),
        )?;
        self.matrix = Arc::new(matrix);
        Ok(self)
    }

    /// The same meters, which read nothing of this many states that have no names. [`LinearModel::with_matrix`] can
    /// then give them their rows.
    pub fn with_states(mut self, states: usize) -> Result<Self, ModelError> {
        let mut matrix = SparseMatrix::new(states);
        (0..self.meters()).try_for_each(|_| matrix.push_row(&mut []))?;
        self.matrix = Arc::new(matrix);
        (self.state_names, self.references) = (None, Arc::default());
        Ok(self)
    }

    /// The number of meters.
    pub fn meters(&self) -> usize {
        self.matrix.rows()
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.matrix.columns()
    }

    /// `H`, in the meters' units.
    pub fn matrix(&self) -> &SparseMatrix {
        &self.matrix
    }

    /// Each meter's noise, as a standard deviation in its own unit.
    pub fn sigma(&self) -> &[f64] {
        &self.sigma
    }

    /// `1/σ` for each meter, and 0 for an exact one: the factor from its unit to sigmas.
    pub fn weights(&self) -> Vec<f64> {
        self.sigma
            .iter()
            .map(|&sigma| if sigma > 0.0 { 1.0 / sigma } else { 0.0 })
            .collect()
    }

    /// What each meter reads when the state is zero.
    pub fn offset(&self) -> &[f64] {
        &self.offset
    }

    /// The states that only fix an origin.
    pub fn references(&self) -> &[usize] {
        &self.references
    }

    /// A meter's name, or `meter1`, `meter2`, ... when none was given.
    pub fn meter_name(&self, meter: usize) -> String {
        let name = self.meter_names.as_ref().and_then(|names| names.get(meter));
        name.map_or_else(|| format!("meter{}", meter + 1), String::clone)
    }

    /// A state's name, or `state1`, `state2`, ... when none was given.
    pub fn state_name(&self, state: usize) -> String {
        let name = self.state_names.as_ref().and_then(|names| names.0(state));
        name.unwrap_or_else(|| format!("state{}", state + 1))
    }

    /// Writes the noise-free readings at a state.
    pub fn read(&self, state: &[f64], readings: &mut [f64]) {
        for (meter, (reading, offset)) in readings.iter_mut().zip(self.offset.iter()).enumerate() {
            *reading = self.matrix.row_times(meter, state) + offset;
        }
    }

    /// Whether one symbolic factorisation serves both.
    pub(crate) fn has_layout_of(&self, other: &Self) -> bool {
        let mut sigmas = self.sigma.iter().zip(other.sigma());
        self.matrix.same_pattern(&other.matrix) && sigmas.all(|(&a, &b)| (a == 0.0) == (b == 0.0))
    }

    /// Whether both are clones of one model. This is quick, and is false for equal models built apart.
    pub fn is_clone_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.matrix, &other.matrix)
            && Arc::ptr_eq(&self.sigma, &other.sigma)
            && Arc::ptr_eq(&self.offset, &other.offset)
    }
}
