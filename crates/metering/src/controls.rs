//! The breakers, taps and shunts that a stream may report.

use std::sync::Arc;

use meterwatch_grid::{Case, Controls, Identity, Named, Setting, Switch};
use meterwatch_model::ModelError;

use crate::table::MeterTable;

/// The controls that are followed, in the case's order. A branch that has a status has a switch for the
/// breaker at each of its ends. The default has none.
#[derive(Debug, Clone, Default)]
pub struct ControlTable {
    case: Option<Arc<Case>>,
    controls: Controls,
    /// What each setting's values are multiplied by.
    scales: Vec<f64>,
}

impl ControlTable {
    /// For the statuses and settings among these.
    pub fn new(table: &MeterTable, reported: impl IntoIterator<Item = Named>) -> Self {
        let Some(case) = table.case() else {
            return Self::default();
        };
        let mut controls = Controls::default();
        for named in reported {
            match named {
                Named::Status { branch, .. } => controls.switches.extend(breakers(case, branch)),
                Named::Setting(setting) => controls.settings.push(setting),
                Named::Meter(_) => {}
            }
        }
        controls
            .switches
            .sort_unstable_by_key(|&switch| (switch.branch(), switch));
        controls.switches.dedup();
        controls.settings.sort_unstable();
        controls.settings.dedup();
        let mut scales = vec![1.0; controls.settings.len()];
        for listed in table.controls() {
            if let Named::Setting(setting) = listed.named
                && let Ok(at) = controls.settings.binary_search(&setting)
            {
                scales[at] = listed.scale;
            }
        }
        Self {
            case: Some(case.clone()),
            controls,
            scales,
        }
    }

    /// For an estimator that is to follow them.
    pub fn controls(&self) -> &Controls {
        &self.controls
    }

    /// The switch of the breaker at one end of a branch, if that is followed.
    pub fn switch_at(&self, branch: usize, bus: usize) -> Option<usize> {
        let switches = &self.controls.switches;
        let first = switches.partition_point(|switch| switch.branch() < branch);
        let is_second = switches.get(first + 1) == Some(&Switch::End { branch, bus });
        (switches.get(first)?.branch() == branch).then_some(first + usize::from(is_second))
    }

    /// The same for a name such as `S4-5`.
    pub fn find_status(&self, name: &str) -> Option<usize> {
        match self.case.as_ref()?.resolve(name)?.ok()? {
            Named::Status { branch, bus } => self.switch_at(branch, bus),
            _ => None,
        }
    }

    /// The place of a setting, if it is followed.
    pub fn place_of(&self, setting: Setting) -> Option<usize> {
        self.controls.settings.binary_search(&setting).ok()
    }

    /// The switch at the other end of a switch's branch. A loop has only the one.
    pub fn far_end(&self, switch: usize) -> usize {
        let switches = &self.controls.switches;
        let is_beside = |&other: &usize| {
            switches
                .get(other)
                .is_some_and(|it| it.branch() == switches[switch].branch())
        };
        [switch.wrapping_sub(1), switch + 1]
            .into_iter()
            .find(is_beside)
            .unwrap_or(switch)
    }

    /// Only a table with a grid has any controls to ask about.
    fn case(&self) -> &Case {
        self.case.as_ref().expect("only a grid has controls")
    }

    /// The name of a switch's own status, such as `S5-4`.
    pub fn status_name(&self, switch: usize) -> String {
        self.case().switch_name(self.controls.switches[switch])
    }

    /// The name of its branch, such as `4-5`.
    pub fn branch_name(&self, switch: usize) -> String {
        self.case()
            .branch_name(self.controls.switches[switch].branch())
    }

    /// Such as `TAP5-6`.
    pub fn setting_name(&self, setting: usize) -> String {
        self.case().setting_name(self.controls.settings[setting])
    }

    /// What a switch is.
    pub fn switch_identity(&self, switch: usize) -> Identity {
        let (branch, bus) = self.end(switch);
        self.case().breaker_identity(branch, bus)
    }

    /// What a setting is.
    pub fn setting_identity(&self, setting: usize) -> Identity {
        self.case()
            .setting_identity(self.controls.settings[setting])
    }

    fn end(&self, switch: usize) -> (usize, usize) {
        match self.controls.switches[switch] {
            Switch::End { branch, bus } => (branch, bus),
            Switch::Branch(branch) => (branch, self.case().branches()[branch].from),
        }
    }

    /// Whether each switch is closed in the case.
    pub fn first_positions(&self) -> Vec<bool> {
        let is_closed = |switch| {
            let (branch, bus) = self.end(switch);
            let branch = &self.case().branches()[branch];
            branch.closed_ends[usize::from(bus != branch.from)]
        };
        (0..self.controls.switches.len()).map(is_closed).collect()
    }

    /// Each setting's value in the case.
    pub fn first_values(&self) -> Vec<f64> {
        self.controls
            .settings
            .iter()
            .map(|&setting| self.case().setting(setting))
            .collect()
    }

    /// The value that a setting's report stands for.
    ///
    /// # Errors
    ///
    /// If no such device could have that value.
    pub fn check_value(&self, setting: usize, reported: f64) -> Result<f64, ModelError> {
        self.case().check_setting(
            self.controls.settings[setting],
            reported * self.scales[setting],
        )
    }
}

/// No name tells the ends of a loop apart, so it has one switch.
fn breakers(case: &Case, branch: usize) -> [Switch; 2] {
    let ends = &case.branches()[branch];
    if ends.from == ends.to {
        return [Switch::Branch(branch); 2];
    }
    [ends.from, ends.to].map(|bus| Switch::End { branch, bus })
}
