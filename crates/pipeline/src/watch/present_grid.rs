//! The grid with its controls as they stand.

use std::sync::{Arc, OnceLock};

use meterwatch_columns::Layout;
use meterwatch_gate::Switchyard;
use meterwatch_grid::Case;
use meterwatch_metering::{Branches, System};

use crate::blueprint::Blueprint;

/// One state of the controls. Most states pass with no question asked, so each answer waits for the first.
pub(super) struct PresentGrid {
    /// As its file has it.
    first: Arc<Case>,
    system: System,
    layout: Arc<Layout>,
    /// The switches' positions and the settings' values, unless they are the file's.
    controls: Option<(Vec<bool>, Vec<f64>)>,
    case: OnceLock<Arc<Case>>,
    wired_case: OnceLock<Arc<Case>>,
    branches: OnceLock<Option<Branches>>,
}

impl PresentGrid {
    /// With nothing moved, unless the model is a plain matrix.
    pub(super) fn new(
        blueprint: &Blueprint,
        system: &System,
        layout: &Arc<Layout>,
    ) -> Option<Self> {
        let first = blueprint.table().case()?.clone();
        Some(Self::of(first, system.clone(), layout.clone()))
    }

    fn of(first: Arc<Case>, system: System, layout: Arc<Layout>) -> Self {
        Self {
            first,
            system,
            layout,
            controls: None,
            case: OnceLock::new(),
            wired_case: OnceLock::new(),
            branches: OnceLock::new(),
        }
    }

    /// The same grid in another state, which the monitor must have taken.
    pub(super) fn following(&self, switchyard: &Switchyard) -> Self {
        let controls = || (switchyard.closed(), switchyard.values().to_vec());
        Self {
            controls: (!switchyard.is_as_in_case()).then(controls),
            ..Self::of(self.first.clone(), self.system.clone(), self.layout.clone())
        }
    }

    pub(super) fn has_switches(&self) -> bool {
        self.first.has_switches()
    }

    pub(super) fn case(&self) -> &Arc<Case> {
        self.case.get_or_init(|| {
            let controls = self.layout.controls().controls();
            // The monitor has taken these very controls, so they fit.
            let switched = (self.controls.as_ref())
                .and_then(|(closed, values)| self.first.controlled(controls, closed, values).ok());
            switched.map_or_else(|| self.first.clone(), Arc::new)
        })
    }

    /// The same as the physics has it, which is how a state is laid out.
    pub(super) fn wired_case(&self) -> &Arc<Case> {
        self.wired_case.get_or_init(|| {
            let metering = self.system.metering();
            let wiring = metering.and_then(|metering| self.case().wiring(&metering.meters));
            wiring.map_or_else(|| self.case().clone(), |wiring| wiring.case)
        })
    }

    pub(super) fn branches(&self) -> Option<&Branches> {
        let make = || match self.controls {
            Some(_) => self.system.branches_of(self.case().clone()),
            None => self.system.branches(),
        };
        self.branches.get_or_init(make).as_ref()
    }
}
