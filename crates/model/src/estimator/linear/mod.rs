//! From frames to residuals, as meters come and go.

pub(crate) mod estimate;
pub(crate) mod residual;

use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::correction::{CACHE_NUMBERS, Correction, LeftOut};
use crate::kernel::Workspace;
use crate::projector::{Effort, Origin};
use crate::{
    Direction, Estimate, Estimator, LinearModel, ModelError, Projector, Readings, Redundancy,
    Residual, Saved, Update, simd,
};

/// A reading is given back to within this share of its coefficients, if it is observable.
const OBSERVED: f64 = 1e-6;
/// The same for a state of about 1, which bears the whole of the model's rounding.
const RECOVERED: f64 = 1e-4;
/// A meter missing this many frames in a row is factored out, after which it costs nothing.
const PERSISTENT: u32 = 16;
/// With more fresh gaps than this, a new factorisation is cheaper than a correction.
const MOST_CORRECTED: usize = 24;
/// A correction is cheap while it can keep every column of `P`. A model with more meters is thinned.
const LARGEST_CORRECTED: usize = CACHE_NUMBERS.isqrt();

/// The name of its part in a checkpoint.
const GAPS: &str = "gaps";

/// Builds the model for given switch positions and settings.
type Control = Arc<dyn Fn(&[bool], &[f64]) -> Result<LinearModel, ModelError> + Send + Sync>;

/// The estimator of a [`LinearModel`]. Clones share the factorisation.
#[derive(Clone)]
pub struct LinearEstimator {
    whole: Arc<Projector>,
    origin: Origin,
    /// The projector without the meters that are missing for long.
    lasting: Arc<Projector>,
    /// The one in use, which lacks the other missing meters too, unless the correction has them.
    base: Arc<Projector>,
    correction: Correction,
    rebuild: Option<Control>,
    missing: Vec<usize>,
    /// How many frames in a row each missing meter has been so.
    streaks: Vec<u32>,
    /// Those that `lasting` still has, as they were when `base` was chosen.
    fresh: Vec<usize>,
    aside: Vec<usize>,
    left_out: LeftOut,
    list: Vec<usize>,
    values: Vec<f64>,
    mended: Vec<f64>,
    workspace: RefCell<Workspace>,
}

impl LinearEstimator {
    /// Factors the model.
    pub fn new(model: LinearModel) -> Result<Self, ModelError> {
        Ok(Arc::new(Projector::new(model)?).into())
    }

    /// Lets the model follow switches and settings. `rebuild` gets the arguments of
    /// [`Estimator::set_controls`].
    pub fn with_controls(
        self,
        rebuild: impl Fn(&[bool], &[f64]) -> Result<LinearModel, ModelError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            rebuild: Some(Arc::new(rebuild)),
            ..self
        }
    }

    /// Goes on with another model of the same meters, reusing the symbolic factorisation if the pattern allows.
    pub fn set_model(&mut self, model: LinearModel) -> Result<(), ModelError> {
        ModelError::check_length("meters", self.values.len(), model.meters())?;
        self.whole = Arc::new(self.whole.for_model(model, &self.origin)?);
        self.lasting = self.whole.clone();
        self.base = self.whole.clone();
        self.fresh.clear();
        self.arrange()
    }

    /// Each meter that is missing, with the frames running for which it has been so. That is all which
    /// one frame leaves to the next.
    pub fn gaps(&self) -> Vec<(usize, u32)> {
        self.missing
            .iter()
            .copied()
            .zip(self.streaks.iter().copied())
            .collect()
    }

    /// Takes back what [`LinearEstimator::gaps`] gave.
    ///
    /// # Errors
    ///
    /// If a meter comes twice, or the model lacks it.
    pub fn set_gaps(&mut self, mut gaps: Vec<(usize, u32)>) -> Result<(), ModelError> {
        gaps.sort_unstable();
        if !gaps.is_sorted_by(|a, b| a.0 < b.0)
            || gaps.last().is_some_and(|last| last.0 >= self.values.len())
        {
            return Err(ModelError::Invalid(
                "the saved list of missing meters does not fit the model".into(),
            ));
        }
        (self.missing, self.streaks) = gaps
            .into_iter()
            .map(|(meter, streak)| (meter, streak.min(PERSISTENT)))
            .unzip();
        self.arrange()
    }

    /// The first half of [`Estimator::estimate`]: begins a frame by choosing the meters in use.
    pub fn select(&mut self, readings: &[f64], set_aside: &[usize]) -> Result<(), ModelError> {
        ModelError::check_length("readings", self.values.len(), readings.len())?;
        if let Some(meter) = set_aside.iter().find(|&&meter| {
            self.whole
                .model()
                .sigma()
                .get(meter)
                .is_none_or(|&s| s == 0.0)
        }) {
            return Err(ModelError::Invalid(format!(
                "meter {meter} is exact or unknown, and cannot be set aside"
            )));
        }
        let usability = self.whole.usability(readings);
        // A fold has no early exit, so it vectorises.
        let complete = simd::vectorised(
            #[inline(always)]
            move || usability.fold(true, |all, is_usable| all & is_usable),
        );
        if complete && self.missing.is_empty() && self.aside == set_aside {
            return Ok(());
        }
        set_aside.clone_into(&mut self.aside);
        self.list.clear();
        self.list.extend(self.whole.unusable(readings));
        let earlier = self.streaks.len();
        for meter in &self.list {
            let streak = self
                .missing
                .binary_search(meter)
                .map_or(0, |at| self.streaks[at]);
            self.streaks.push(PERSISTENT.min(streak + 1));
        }
        self.streaks.drain(..earlier);
        std::mem::swap(&mut self.missing, &mut self.list);
        self.arrange()
    }

    /// Chooses the projector for the missing meters. The choice depends on nothing but what is saved,
    /// so a resumed run makes the same one.
    fn choose_base(&mut self) -> Result<(), ModelError> {
        let sigma = self.whole.model().sigma();
        let (mut lasting, mut fresh) = (Vec::new(), Vec::new());
        for (&meter, &streak) in self.missing.iter().zip(&self.streaks) {
            if streak >= PERSISTENT || sigma[meter] == 0.0 {
                lasting.push(meter);
            } else {
                fresh.push(meter);
            }
        }
        if self.lasting.absent() != lasting {
            self.lasting = self.leaving_out(&lasting)?;
        } else if self.fresh == fresh {
            return Ok(());
        }
        // The next projector then takes this one's memory, which is in the cache.
        self.base = self.lasting.clone();
        self.fresh.clear();
        let mut thinned = None;
        if !fresh.is_empty() && self.values.len() > LARGEST_CORRECTED {
            thinned = self.lasting.thinned(&fresh);
        }
        if let Some(thinned) = thinned {
            self.base = Arc::new(thinned);
        } else if fresh.len() > MOST_CORRECTED {
            self.base = self.leaving_out(&self.missing)?;
        }
        self.fresh = fresh;
        Ok(())
    }

    fn leaving_out(&self, meters: &[usize]) -> Result<Arc<Projector>, ModelError> {
        if meters.is_empty() {
            return Ok(self.whole.clone());
        }
        Ok(Arc::new(self.whole.leaving_out(meters, Effort::Brisk)?))
    }

    /// Splits the meters left out between the factorisation and the correction.
    fn arrange(&mut self) -> Result<(), ModelError> {
        self.choose_base()?;
        let absent = self.base.absent();
        let LeftOut { gaps, aside, .. } = &mut self.left_out;
        gaps.clone_from(&self.missing);
        gaps.retain(|meter| absent.binary_search(meter).is_err());
        aside.clone_from(&self.aside);
        aside.retain(|meter| self.missing.binary_search(meter).is_err());
        self.correction
            .update(&self.base, &self.left_out, self.workspace.get_mut());
        Ok(())
    }

    /// The second half of [`Estimator::estimate`], which also writes the state that best explains the selected meters.
    /// A nonlinear estimator calls it once per iteration.
    ///
    /// # Panics
    ///
    /// If there is not one reading per meter.
    pub fn solve(&mut self, readings: &[f64], state: &mut [f64]) -> Residual<'_> {
        assert_eq!(
            readings.len(),
            self.values.len(),
            "a frame needs one reading per meter"
        );
        self.base
            .residuals(readings, &mut self.values, self.workspace.get_mut());
        self.correction.apply(&mut self.values);
        let is_gross = self.correction.has_gross_error();
        if is_gross {
            self.refine(readings);
        }
        self.base.last_state(self.workspace.get_mut(), state);
        if !is_gross {
            self.correction.mend_state(state);
        }
        self.last_residual()
    }

    /// The residual from the latest call of [`LinearEstimator::solve`].
    pub fn last_residual(&self) -> Residual<'_> {
        Residual {
            values: &self.values,
            estimator: self,
            converged: true,
            wild: &[],
            delayed: &[],
        }
    }

    /// Solves again with each reading that was left out replaced by what the others imply.
    fn refine(&mut self, readings: &[f64]) {
        let (model, first_errors) = (self.base.model(), self.correction.errors.clone());
        readings.clone_into(&mut self.mended);
        self.missing
            .iter()
            .for_each(|&meter| self.mended[meter] = model.offset()[meter]);
        self.correction.mend(&mut self.mended, model.sigma());
        self.base
            .residuals(&self.mended, &mut self.values, self.workspace.get_mut());
        self.correction.apply(&mut self.values);
        simd::add_scaled(&mut self.correction.errors, 1.0, &first_errors);
    }

    /// The state that best explains these readings, of the meters that are in use now. It is NaN if
    /// the others cannot be factored out.
    pub(crate) fn state_of(&self, readings: &[f64]) -> Vec<f64> {
        let mut readings = readings.to_vec();
        for &meter in self.missing.iter().chain(&self.aside) {
            readings[meter] = f64::NAN;
        }
        let mut state = vec![f64::NAN; self.whole.model().states()];
        let mut copy = self.clone();
        if copy.select(&readings, &[]).is_ok() {
            state.fill(0.0);
            copy.solve(&readings, &mut state);
        }
        state
    }

    /// The meters that are left out, and whose readings the others do not imply. They are those that
    /// a random state's readings do not give back.
    pub(crate) fn unobservable_meters(&self) -> Vec<usize> {
        let mut left_out = [self.missing.as_slice(), &self.aside].concat();
        if left_out.is_empty() {
            return left_out;
        }
        let model = self.whole.model();
        let (state, recovered) = self.probe();
        let mut sent = vec![0.0; model.meters()];
        let mut found = sent.clone();
        model.read(&state, &mut sent);
        model.read(&recovered, &mut found);
        left_out.retain(|&meter| {
            let reach: f64 = model
                .matrix()
                .row(meter)
                .map(|(_, entry)| entry.abs())
                .sum();
            (found[meter] - sent[meter]).abs() > OBSERVED * reach
        });
        left_out
    }

    /// The states that the meters in use do not determine, relative to the model's references.
    pub(crate) fn unobservable_states(&self) -> Vec<usize> {
        let (state, recovered) = self.probe();
        let is_recovered = |at: &usize| (recovered[*at] - state[*at]).abs() < RECOVERED;
        (0..state.len()).filter(|at| !is_recovered(at)).collect()
    }

    /// A random state, and what the meters in use make of its readings.
    fn probe(&self) -> (Vec<f64>, Vec<f64>) {
        let model = self.whole.model();
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let mut state: Vec<f64> = (0..model.states())
            .map(|_| random.random_range(1.0..2.0))
            .collect();
        for &reference in model.references() {
            state[reference] = 0.0;
        }
        let mut readings = vec![0.0; model.meters()];
        model.read(&state, &mut readings);
        let recovered = self.state_of(&readings);
        (state, recovered)
    }

    pub(crate) fn redundancy(&self) -> &Redundancy {
        if self.correction.is_empty() {
            self.base.redundancy()
        } else {
            self.correction.redundancy(&self.base)
        }
    }

    pub(crate) fn redundancy_bound(&self) -> &Redundancy {
        if self.correction.is_empty() {
            self.base.bound()
        } else {
            &self.correction.bound
        }
    }

    pub(crate) fn projector_in_use(&self) -> &Projector {
        &self.base
    }

    pub(crate) fn missing(&self) -> &[usize] {
        &self.missing
    }

    pub(crate) fn aside(&self) -> &[usize] {
        &self.aside
    }

    pub(crate) fn directions(&self) -> &[Direction] {
        &self.left_out.directions
    }

    pub(crate) fn correction(&self) -> &Correction {
        &self.correction
    }

    pub(crate) fn effect(&self, direction: &Direction) -> Vec<f64> {
        let workspace = &mut self.workspace.borrow_mut();
        let mut effect = self.base.effect(direction, 1.0, workspace);
        self.correction.remove(&mut effect, |_| {});
        effect
    }

    pub(crate) fn project(&self, vector: &[f64], out: &mut [f64]) {
        self.base
            .project(vector, out, &mut self.workspace.borrow_mut());
        self.correction.remove(out, |_| {});
    }
}

impl From<Arc<Projector>> for LinearEstimator {
    fn from(whole: Arc<Projector>) -> Self {
        Self {
            values: vec![0.0; whole.model().meters()],
            lasting: whole.clone(),
            base: whole.clone(),
            origin: whole.origin(),
            whole,
            correction: Correction::default(),
            rebuild: None,
            missing: Vec::new(),
            streaks: Vec::new(),
            fresh: Vec::new(),
            aside: Vec::new(),
            left_out: LeftOut::default(),
            list: Vec::new(),
            mended: Vec::new(),
            workspace: RefCell::default(),
        }
    }
}

impl Estimator for LinearEstimator {
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        set_aside: &[usize],
    ) -> Result<Estimate<'a>, ModelError> {
        let is_current = |projector: &Projector| {
            readings
                .prepared
                .is_some_and(|prepared| prepared.0 == projector.bound().revision())
        };
        if !(readings.is_complete
            && is_current(&self.whole)
            && self.missing.is_empty()
            && self.aside == set_aside)
        {
            self.select(readings.values(), set_aside)?;
        }
        let corrected = !self.correction.is_empty();
        match readings.prepared.filter(|_| is_current(&self.base)) {
            Some((_, values)) if !corrected => {
                let residual = Residual {
                    values,
                    ..self.last_residual()
                };
                return Ok(Estimate::linear(residual, readings.values()));
            }
            Some((_, values)) => self.values.copy_from_slice(values),
            None => self.base.residuals(
                readings.values(),
                &mut self.values,
                self.workspace.get_mut(),
            ),
        }
        if corrected {
            self.correction.apply(&mut self.values);
            if self.correction.has_gross_error() {
                self.refine(readings.values());
            }
        }
        Ok(Estimate::linear(self.last_residual(), readings.values()))
    }

    fn whole(&self) -> &Arc<Projector> {
        &self.whole
    }

    fn fork(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }

    fn lookahead(&self) -> Option<&Arc<Projector>> {
        Some(&self.lasting)
    }

    fn set_controls(&mut self, closed: &[bool], settings: &[f64]) -> Result<(), ModelError> {
        if let Some(rebuild) = &self.rebuild {
            return self.set_model(rebuild(closed, settings)?);
        }
        ModelError::check_length("switches", 0, closed.len())?;
        ModelError::check_length("settings", 0, settings.len())
    }

    fn set_directions(&mut self, directions: &[Direction]) -> Result<bool, ModelError> {
        if self.left_out.directions != directions {
            for direction in directions {
                direction.check(self.values.len())?;
            }
            directions.clone_into(&mut self.left_out.directions);
            self.arrange()?;
        }
        Ok(true)
    }

    fn save(&self) -> Saved {
        let mut saved = Saved::default();
        saved.put(GAPS, &self.gaps());
        saved
    }

    fn restore(&mut self, saved: &Saved, update: &Update) -> Result<(), ModelError> {
        let mut gaps: Vec<(usize, u32)> = saved.get(GAPS)?;
        update.meters.follow(&mut gaps, |gap| &mut gap.0)?;
        self.set_gaps(gaps)
    }
}

impl fmt::Debug for LinearEstimator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("LinearEstimator");
        fields
            .field("missing", &self.missing)
            .field("aside", &self.aside)
            .finish_non_exhaustive()
    }
}
