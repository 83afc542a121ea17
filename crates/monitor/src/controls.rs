//! The switches and settings of the estimator's model, and news of their changes.

use meterwatch_model::{Estimator, ModelError};

use crate::{Event, Input};

/// How the switches and settings stand.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Positions {
    pub(crate) closed: Vec<bool>,
    pub(crate) settings: Vec<f64>,
}

/// What events call them.
#[derive(Debug, Default)]
pub(crate) struct Names {
    pub(crate) switches: Vec<String>,
    pub(crate) settings: Vec<String>,
}

impl Positions {
    pub(crate) fn apply(&self, estimator: &mut dyn Estimator) -> Result<(), ModelError> {
        estimator.set_controls(&self.closed, &self.settings)
    }

    /// How a frame leaves them, if it moves any.
    pub(crate) fn after(&self, input: Input<'_>) -> Result<Option<Self>, ModelError> {
        if !input.switches.is_empty() {
            ModelError::check_length("switch positions", self.closed.len(), input.switches.len())?;
        }
        if !input.settings.is_empty() {
            ModelError::check_length("settings", self.settings.len(), input.settings.len())?;
        }
        let mut after = None;
        for (at, &reported) in input.switches.iter().enumerate() {
            if reported.is_some_and(|closed| closed != self.closed[at]) {
                after.get_or_insert_with(|| self.clone()).closed[at] = !self.closed[at];
            }
        }
        for (at, &reported) in input.settings.iter().enumerate() {
            if !reported.is_nan() && reported != self.settings[at] {
                after.get_or_insert_with(|| self.clone()).settings[at] = reported;
            }
        }
        Ok(after)
    }

    /// Adds an event for each that differs from `before`.
    pub(crate) fn tell_changes(
        &self,
        before: &Self,
        names: &Names,
        frame: u64,
        dof: usize,
        events: &mut Vec<Event>,
    ) {
        for (at, &closed) in self.closed.iter().enumerate() {
            if closed != before.closed[at] {
                events.push(Event::Switch {
                    frame,
                    switch: names.switches[at].clone(),
                    closed,
                    dof,
                });
            }
        }
        for (at, &value) in self.settings.iter().enumerate() {
            if value != before.settings[at] {
                events.push(Event::Setting {
                    frame,
                    setting: names.settings[at].clone(),
                    value,
                });
            }
        }
    }

    /// Whether positions read from a file are for the same controls as these.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.closed.len() == other.closed.len() && self.settings.len() == other.settings.len()
    }
}
