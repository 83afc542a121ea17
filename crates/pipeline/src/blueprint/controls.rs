//! The columns of a stream that are no meters: statuses, taps and shunts.

use std::collections::HashSet;
use std::sync::Arc;

use meterwatch_grid::{Case, Controls, Named, Setting, Switch};
use meterwatch_io::Role;
use meterwatch_model::ModelError;

/// Which of a stream's tap and shunt columns are followed.
#[derive(Debug, Clone)]
pub(crate) enum Followed {
    All,
    /// Those with these names, because something that was made before knows no others.
    Only {
        names: Vec<String>,
        why: &'static str,
    },
}

impl Followed {
    /// Why a column is not followed, if it is not.
    pub(super) fn objection(&self, name: &str) -> Option<&'static str> {
        match self {
            Self::Only { names, why } if !names.iter().any(|known| known == name) => Some(why),
            _ => None,
        }
    }
}

/// The switches and settings that have columns, each in the case's order.
#[derive(Debug, Clone, Default)]
pub(crate) struct ControlColumns {
    /// A matrix has none, and no controls.
    case: Option<Arc<Case>>,
    pub(crate) controls: Controls,
    pub(crate) switch_names: Vec<String>,
    pub(crate) setting_names: Vec<String>,
    /// What each setting's cells are multiplied by.
    setting_scales: Vec<f64>,
    /// Set if every breaker has a switch, since any may report: whether each has a column so far.
    pub(crate) has_column: Option<Vec<bool>>,
}

impl ControlColumns {
    pub(super) fn new(case: &Arc<Case>, columns: impl Iterator<Item = Named>) -> Self {
        let mut ends = HashSet::new();
        let mut controls = Controls::default();
        for named in columns {
            match named {
                Named::Status { branch, bus } => _ = ends.insert((branch, bus)),
                Named::Setting(setting) => controls.settings.push(setting),
                _ => {}
            }
        }
        for &(branch, bus) in &ends {
            let other = case.branches()[branch].other_end(bus);
            // A status that has no fellow at the other end is the whole branch's.
            if other != bus && ends.contains(&(branch, other)) {
                controls.switches.push(Switch::End { branch, bus });
            } else {
                controls.switches.push(Switch::Branch(branch));
            }
        }
        controls
            .switches
            .sort_by_key(|&switch| (switch.branch(), switch));
        controls.settings.sort_unstable();
        controls.settings.dedup();
        let switches = controls.switches.iter();
        let settings = controls.settings.iter();
        Self {
            case: Some(case.clone()),
            switch_names: switches.map(|&switch| case.switch_name(switch)).collect(),
            setting_names: settings
                .map(|&setting| case.setting_name(setting))
                .collect(),
            setting_scales: vec![1.0; controls.settings.len()],
            has_column: None,
            controls,
        }
    }

    /// For a stream in which any status may first appear at any time.
    pub(super) fn for_every_breaker(case: &Arc<Case>, columns: &[Named]) -> Self {
        let mut all = columns.to_vec();
        for (branch, ends) in case.branches().iter().enumerate() {
            all.extend([ends.from, ends.to].map(|bus| Named::Status { branch, bus }));
        }
        let mut controls = Self::new(case, all.into_iter());
        let mut has_column = vec![false; controls.switch_names.len()];
        for &named in columns {
            if let Role::Flag(switch) = controls.role(named) {
                has_column[switch] = true;
            }
        }
        controls.has_column = Some(has_column);
        controls
    }

    /// With a switch for every breaker, the one that a name such as `S4-5` is for.
    pub(crate) fn find_breaker(&self, name: &str) -> Option<usize> {
        self.has_column.as_ref()?;
        match self.role(self.case.as_ref()?.resolve(name)?.ok()?) {
            Role::Flag(switch) => Some(switch),
            _ => None,
        }
    }

    /// The same for the name in an event. That may be a winding's end at its centre, which no
    /// stream can name.
    pub(crate) fn find_moved(&self, name: &str) -> Option<usize> {
        let by_search = || self.switch_names.iter().position(|known| known == name);
        self.find_breaker(name).or_else(by_search)
    }

    /// The switch at the other end of a switch's branch, or else the switch itself.
    pub(crate) fn fellow(&self, switch: usize) -> usize {
        let switches = &self.controls.switches;
        let is_fellow = |&other: &usize| {
            let found = switches.get(other);
            found.is_some_and(|found| found.branch() == switches[switch].branch())
        };
        let mut neighbours = [switch.wrapping_sub(1), switch + 1].into_iter();
        neighbours.find(is_fellow).unwrap_or(switch)
    }

    /// The name that a status for a switch's whole branch has.
    pub(crate) fn whole_name(&self, switch: usize) -> String {
        let whole = Switch::Branch(self.controls.switches[switch].branch());
        let case = self.case.as_ref();
        case.map_or_else(String::new, |case| case.switch_name(whole))
    }

    /// For a setting that was among those given.
    pub(super) fn set_scale(&mut self, named: Named, scale: f64) {
        if let Named::Setting(setting) = named
            && let Ok(at) = self.controls.settings.binary_search(&setting)
        {
            self.setting_scales[at] = scale;
        }
    }

    /// The switch that a status moves, if its branch has one.
    pub(super) fn switch_of(&self, branch: usize, bus: usize) -> Option<usize> {
        let Role::Flag(at) = self.role(Named::Status { branch, bus }) else {
            return None;
        };
        (self.controls.switches.get(at)?.branch() == branch).then_some(at)
    }

    /// The role of a column that was among those given.
    pub(super) fn role(&self, named: Named) -> Role {
        let Controls {
            switches, settings, ..
        } = &self.controls;
        match named {
            Named::Status { branch, bus } => {
                let first = switches.partition_point(|switch| switch.branch() < branch);
                let is_second = switches.get(first + 1) == Some(&Switch::End { branch, bus });
                Role::Flag(first + usize::from(is_second))
            }
            Named::Setting(setting) => {
                Role::Setting(settings.partition_point(|&other| other < setting))
            }
            _ => Role::Ignore,
        }
    }

    /// Whether each switch is closed in the case.
    pub(crate) fn first_positions(&self) -> Vec<bool> {
        let Some(case) = &self.case else {
            return Vec::new();
        };
        let is_closed = |&switch: &Switch| {
            let branch = &case.branches()[switch.branch()];
            match switch {
                Switch::End { bus, .. } => branch.closed_ends[usize::from(bus != branch.from)],
                _ => branch.closed,
            }
        };
        self.controls.switches.iter().map(is_closed).collect()
    }

    /// Each setting's value in the case.
    pub(crate) fn first_values(&self) -> Vec<f64> {
        let Some(case) = &self.case else {
            return Vec::new();
        };
        let value = |&setting: &Setting| case.setting(setting);
        self.controls.settings.iter().map(value).collect()
    }

    /// The value that a cell of one of the settings stands for. An empty one stays NaN.
    pub(crate) fn check_value(&self, at: usize, value: f64) -> Result<f64, ModelError> {
        let value = value * self.setting_scales[at];
        match &self.case {
            Some(case) if !value.is_nan() => case.check_setting(self.controls.settings[at], value),
            _ => Ok(value),
        }
    }
}
