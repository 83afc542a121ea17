//! The breakers, taps and shunts that a stream may report.

use std::sync::Arc;

use meterwatch_grid::{Case, Controls, Identity, Label, Named, Setting, Switch};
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
                Named::Status(switch) => controls.switches.extend(breakers(case, switch)),
                Named::Setting(setting) => controls.settings.push(setting),
                Named::Meter(_) => {}
            }
        }
        controls.switches.sort_unstable_by_key(order);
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

    /// The place of a switch, if it is followed.
    pub fn place_of_switch(&self, switch: Switch) -> Option<usize> {
        let place = |it| {
            self.controls
                .switches
                .binary_search_by_key(&order(&it), order)
                .ok()
        };
        place(switch).or_else(|| place(Switch::Branch(switch.branch()?)))
    }

    /// The same for a name such as `S4-5`.
    pub fn find_status(&self, name: &str) -> Option<usize> {
        match self.case.as_ref()?.resolve(name)?.ok()? {
            Named::Status(switch) => self.place_of_switch(switch),
            _ => None,
        }
    }

    /// The place of a setting, if it is followed.
    pub fn place_of(&self, setting: Setting) -> Option<usize> {
        self.controls.settings.binary_search(&setting).ok()
    }

    /// The switch at the other end of a switch's branch. A loop has only the one, and so has a switch within a bus.
    pub fn far_end(&self, switch: usize) -> usize {
        let switches = &self.controls.switches;
        let is_beside = |&other: &usize| {
            let branch = switches.get(other).and_then(|it| it.branch());
            branch.is_some() && branch == switches[switch].branch()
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

    /// The name of a status that tells of its whole branch, such as `S4-5`.
    pub fn whole_name(&self, switch: usize) -> String {
        let switch = self.controls.switches[switch];
        self.case()
            .switch_name(switch.branch().map_or(switch, Switch::Branch))
    }

    /// What an incident calls a switch: its id, or the name of its branch, such as `4-5`.
    pub fn switch_id(&self, switch: usize) -> String {
        let switch = self.controls.switches[switch];
        match switch.branch() {
            Some(branch) => self.case().branch_name(branch),
            None => self.case().switch_label(switch).id.to_string(),
        }
    }

    /// What the operator calls it or its branch, if the case says.
    pub fn switch_title(&self, switch: usize) -> Option<String> {
        title(&self.case().switch_label(self.controls.switches[switch]))
    }

    /// The same for a setting.
    pub fn setting_title(&self, setting: usize) -> Option<String> {
        match self.controls.settings[setting] {
            Setting::Step(at) => title(&self.case().equipment()?.changers[at].label),
            Setting::Tap(_) | Setting::Shunt(_) => None,
        }
    }

    /// Such as `TAP5-6`.
    pub fn setting_name(&self, setting: usize) -> String {
        self.case().setting_name(self.controls.settings[setting])
    }

    /// What a switch is.
    pub fn switch_identity(&self, switch: usize) -> Identity {
        self.case().switch_identity(self.controls.switches[switch])
    }

    /// What a setting is.
    pub fn setting_identity(&self, setting: usize) -> Identity {
        self.case()
            .setting_identity(self.controls.settings[setting])
    }

    /// Whether each switch is closed in the case.
    pub fn first_positions(&self) -> Vec<bool> {
        let switches = self.controls.switches.iter();
        switches
            .map(|&switch| self.case().is_closed(switch))
            .collect()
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

fn title(label: &Label) -> Option<String> {
    (label.name != label.id).then(|| label.name.to_string())
}

/// A branch's two breakers stand together, and the switches within buses come last.
fn order(switch: &Switch) -> (usize, Switch) {
    (switch.branch().unwrap_or(usize::MAX), *switch)
}

/// Those that a status may tell of. No name tells the ends of a loop apart, so it has one switch.
fn breakers(case: &Case, switch: Switch) -> [Switch; 2] {
    let Some(branch) = switch.branch() else {
        return [switch; 2];
    };
    match case.branches()[branch].ends() {
        [from, to] if from == to => [Switch::Branch(branch); 2],
        ends => ends.map(|bus| Switch::End { branch, bus }),
    }
}
