//! What turns frames into estimates, whatever the physics.

pub(crate) mod linear;

use std::sync::Arc;

use crate::{Direction, Estimate, ModelError, Projector, Readings, Saved, Update};

/// A state estimator. The physics may be linear or not; detectors cannot tell.
pub trait Estimator: Send {
    /// The estimate from the meters that have a usable reading and are not in `set_aside`.
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        set_aside: &[usize],
    ) -> Result<Estimate<'a>, ModelError>;

    /// The current model with every meter present, or its latest linearisation.
    fn whole(&self) -> &Arc<Projector>;

    /// An independent estimator in the same state.
    fn fork(&self) -> Box<dyn Estimator>;

    /// Whether readings are linear in the state.
    fn is_linear(&self) -> bool {
        true
    }

    /// The projector with which to [`prepare`](crate::Block::prepare) coming frames, if that would help.
    fn lookahead(&self) -> Option<&Arc<Projector>> {
        None
    }

    /// Changes the model to suit the positions of its switches and the values of its settings, such as
    /// a transformer's ratio, each in the order that they were declared. With no values, the settings
    /// are as the model first had them.
    ///
    /// # Errors
    ///
    /// If a list has the wrong length, or no model can be made. The default has neither.
    fn set_controls(&mut self, closed: &[bool], settings: &[f64]) -> Result<(), ModelError> {
        ModelError::check_length("settings", 0, settings.len())?;
        ModelError::check_length("switches", 0, closed.len())
    }

    /// Takes these directions out of every later residual, in place of any given before. Returns
    /// false, as the default does, if this estimator cannot. They are no part of what it saves.
    ///
    /// # Errors
    ///
    /// If a direction does not suit the model.
    fn set_directions(&mut self, directions: &[Direction]) -> Result<bool, ModelError> {
        Ok(directions.is_empty())
    }

    /// Multiplies each [parameter](Estimate::parameter_slopes) of its physics, as that was first given, by the
    /// factor with this logarithm. Any that the list is too short for are as they were first given. Afterwards
    /// [`Estimator::whole`] is the linearisation at the latest estimate. They are no part of what it saves.
    ///
    /// # Errors
    ///
    /// If no model can be made.
    fn set_parameters(&mut self, logarithms: &[f64]) -> Result<(), ModelError> {
        let _ = logarithms;
        Ok(())
    }

    /// Says that the coming frame does not follow the last in time, so the noise of one foretells nothing of the other.
    fn note_break(&mut self) {}

    /// If it holds back readings that are far out until they prove to last: what it has held back.
    fn spikes(&self) -> Option<Spikes<'_>> {
        None
    }

    /// What the estimator remembers between frames, apart from its controls.
    fn save(&self) -> Saved {
        Saved::default()
    }

    /// Takes back what [`Estimator::save`] gave, perhaps under a model that has been updated since. Set
    /// the controls first.
    ///
    /// # Errors
    ///
    /// If it does not fit the model.
    fn restore(&mut self, saved: &Saved, update: &Update) -> Result<(), ModelError> {
        let _ = (saved, update);
        Ok(())
    }
}

/// The readings that an estimator has held back, because they were far out and did not last.
#[derive(Debug, Clone, Copy)]

pub struct Spikes<'a> {
    /// A fault that lasts longer than this many frames is no spike.
    pub longest: usize,
    /// How many each meter has had.
    pub counts: &'a [u64],
    /// How thick they have come of late, on all meters together.
    pub recent: f64,
    /// The same on each, where a gross one counts as several.
    pub recent_on_each: &'a [f64],
}
