//! What an estimator says about one frame: a view of its linear estimator, with the frame's values.

use std::sync::Arc;

use crate::{Deviation, Direction, Estimator, LinearEstimator, LinearModel, Projector, Redundancy};

/// The part of one frame that no state explains, for the meters in use.
#[derive(Debug, Clone, Copy)]
pub struct Residual<'a> {
    pub(crate) values: &'a [f64],
    pub(crate) estimator: &'a LinearEstimator,
    pub(crate) converged: bool,
    pub(crate) wild: &'a [usize],
    pub(crate) delayed: &'a [f64],
}

impl<'a> Residual<'a> {
    /// `r = Px`, in sigmas. It is always finite, and 0 for a meter with no redundancy, or within
    /// rounding of 0 where only this frame's gaps have left it none.
    pub fn values(&self) -> &'a [f64] {
        self.values
    }

    /// `‖r‖²`, which is χ² with [`Redundancy::dof`] degrees of freedom when there is no attack.
    pub fn energy(&self) -> f64 {
        crate::simd::dot(self.values, self.values)
    }

    /// This frame's redundancies. On a large model with new gaps, finding them takes several times
    /// as long as the residual did; see [`Residual::redundancy_bound`].
    pub fn redundancy(&self) -> &'a Redundancy {
        self.estimator.redundancy()
    }

    /// What stands for this frame's redundancies at no cost. Its degrees of freedom are exact, and it
    /// has 0 for each meter that is missing or set aside.
    ///
    /// It is [`Residual::redundancy`] itself, except in a frame with new gaps on a model of over
    /// 2,048 meters. There the other values may be those without the gaps, which are never lower, and
    /// at most 4.2% higher on average. A test that takes them for the variances errs towards quiet.
    pub fn redundancy_bound(&self) -> &'a Redundancy {
        self.estimator.redundancy_bound()
    }

    /// This frame's degrees of freedom.
    pub fn dof(&self) -> usize {
        self.redundancy_bound().dof()
    }

    /// This frame's model. For nonlinear physics it is the latest linearisation.
    pub fn model(&self) -> &'a LinearModel {
        self.estimator.projector_in_use().model()
    }

    /// The meters with no usable reading, in rising order.
    pub fn missing(&self) -> &'a [usize] {
        self.estimator.missing()
    }

    /// The meters that were set aside, in the order given.
    pub fn set_aside(&self) -> &'a [usize] {
        self.estimator.aside()
    }

    /// The test of a meter that was set aside, or `None` if it is missing or nothing checks it in this frame.
    pub fn deviation(&self, meter: usize) -> Option<Deviation> {
        self.size_of_meter(meter).filter(|found| !found.is_shared)
    }

    /// Like [`Residual::deviation`], but also where the value is shared.
    pub fn size_of_meter(&self, meter: usize) -> Option<Deviation> {
        self.estimator.correction().size_of_meter(meter)
    }

    /// The directions that were taken out, in the order given.
    pub fn directions(&self) -> &'a [Direction] {
        self.estimator.directions()
    }

    /// The fault along one of [`Residual::directions`], or `None` if nothing checks it in this frame
    /// beyond the meters and the earlier directions that are left out.
    pub fn size(&self, direction: usize) -> Option<Deviation> {
        self.estimator.correction().size_along(direction)
    }

    /// The residual that a fault of size 1 would leave in this frame.
    ///
    /// # Panics
    ///
    /// If the direction does not suit the model.
    pub fn effect(&self, direction: &Direction) -> Vec<f64> {
        self.estimator.effect(direction)
    }

    /// This frame's model, factored with nothing left out.
    pub fn whole(&self) -> &'a Arc<Projector> {
        self.estimator.whole()
    }

    /// The same frame with other values, such as these with a known error taken off. They must be
    /// finite, and 0 for a meter with no redundancy.
    ///
    /// # Panics
    ///
    /// If there is not one value per meter.
    pub fn with_values(self, values: &'a [f64]) -> Self {
        assert_eq!(
            values.len(),
            self.values.len(),
            "a residual needs one value per meter"
        );
        Self { values, ..self }
    }

    /// Writes this frame's `P` times a vector that is in sigmas.
    pub fn project(&self, vector: &[f64], out: &mut [f64]) {
        self.estimator.project(vector, out);
    }

    /// One column of this frame's `P`: the residual that a bias of one sigma on `meter` leaves.
    pub fn column(&self, meter: usize) -> Vec<f64> {
        let (mut unit, mut column) = (vec![0.0; self.values.len()], vec![0.0; self.values.len()]);
        unit[meter] = 1.0;
        self.project(&unit, &mut column);
        column
    }

    /// False when a nonlinear estimate failed. The frame is then unchecked, and its values are no
    /// evidence of anything.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// For a nonlinear estimator: says whether its iteration converged.
    pub fn with_converged(self, converged: bool) -> Self {
        Self { converged, ..self }
    }

    /// The meters in use whose readings a nonlinear estimate had to pass over, to find a state that
    /// fits the rest. The values alone may not tell them from the rest of their critical sets.
    pub fn wild(&self) -> &'a [usize] {
        self.wild
    }

    /// For a nonlinear estimator: names those meters.
    pub fn with_wild(self, wild: &'a [usize]) -> Self {
        Self { wild, ..self }
    }

    /// What was held back from earlier frames as a spike, and has turned out to last: a value per
    /// meter for the frame before, then for the one before that, and so on. It is mostly empty.
    pub fn delayed(&self) -> &'a [f64] {
        self.delayed
    }

    /// For an estimator that holds back [spikes](Estimator::spikes): gives those values.
    pub fn with_delayed(self, delayed: &'a [f64]) -> Self {
        Self { delayed, ..self }
    }
}
