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
}

impl ControlColumns {
    pub(super) fn new(case: &Arc<Case>, columns: impl Iterator<Item = Named>) -> Self {
        let mut ends = HashSet::new();
        let mut controls = Controls::default();
        for named in columns {
            match named {
                Named::StatusAt { branch, bus } => _ = ends.insert((branch, bus)),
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
        let switches = controls.switches.iter();
        let settings = controls.settings.iter();
        Self {
            case: Some(case.clone()),
            switch_names: switches.map(|&switch| case.switch_name(switch)).collect(),
            setting_names: settings
                .map(|&setting| case.setting_name(setting))
                .collect(),
            controls,
        }
    }

    /// The role of a column that was among those given.
    pub(super) fn role(&self, named: Named) -> Role {
        let Controls {
            switches, settings, ..
        } = &self.controls;
        match named {
            Named::StatusAt { branch, bus } => {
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
        match &self.case {
            Some(case) if !value.is_nan() => case.check_setting(self.controls.settings[at], value),
            _ => Ok(value),
        }
    }
}
