//! What may change in a network while it is watched: switches, taps and shunts.

use std::collections::HashSet;

use meterwatch_model::ModelError;

use crate::Case;

/// No tap changer moves a ratio by this factor, so such a value is a tap's position or a fault.
const WIDEST_TAP_RANGE: f64 = 1.5;
/// No shunt gives this many times the base power.
const LARGEST_SHUNT: f64 = 1e4;

/// Something that is closed or open. Buses and branches are given by index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Switch {
    /// A whole branch.
    Branch(usize),
    /// The breaker at one end of a branch.
    End {
        /// The branch.
        branch: usize,
        /// The bus at that end.
        bus: usize,
    },
}

impl Switch {
    /// The branch that it opens.
    pub fn branch(self) -> usize {
        match self {
            Self::Branch(branch) | Self::End { branch, .. } => branch,
        }
    }
}

/// A number of the case that can be changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Setting {
    /// `TAP5-6`: the ratio of the branch with this index.
    Tap(usize),
    /// `SHUNT9`: the MVAr that the shunt at the bus with this index gives, at a voltage of 1.
    Shunt(usize),
}

/// The switches and settings that a stream reports.
///
/// ```
/// use meterwatch_grid::{Case, Controls, Setting, Switch};
///
/// let mut controls = Controls::default();
/// controls.switches.push(Switch::End { branch: 0, bus: 1 });
/// controls.settings.push(Setting::Shunt(8));
/// let case = Case::ieee14().controlled(&controls, &[false], &[0.0])?;
/// assert_eq!(case.branches()[0].closed_ends, [true, false]);
/// assert_eq!(case.buses()[8].shunt.1, 0.0);
/// # Ok::<(), meterwatch_model::ModelError>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Controls {
    /// The switches, in the order of their positions.
    pub switches: Vec<Switch>,
    /// The settings, in the order of their values.
    pub settings: Vec<Setting>,
}

impl Controls {
    /// A switch for each of these branches, and no settings.
    pub fn of_branches(branches: &[usize]) -> Self {
        Self {
            switches: branches.iter().copied().map(Switch::Branch).collect(),
            settings: Vec::new(),
        }
    }
}

impl Case {
    /// Checks that this case has each control.
    ///
    /// # Errors
    ///
    /// If a branch or a bus does not exist, or two controls act on one thing.
    pub fn check_controls(&self, controls: &Controls) -> Result<(), ModelError> {
        let mut breakers = HashSet::new();
        for &switch in &controls.switches {
            let checked = match switch {
                Switch::Branch(branch) => self.check_branch(branch),
                Switch::End { branch, bus } => self.check_end(branch, bus),
            };
            checked.map_err(ModelError::Invalid)?;
            for end in self.ends_of(switch) {
                if !breakers.insert((switch.branch(), end)) {
                    let name = self.branch_name(switch.branch());
                    let cause = format!("branch {name} is given as a switch twice");
                    return Err(ModelError::Invalid(cause));
                }
            }
        }
        let mut settings = HashSet::new();
        for &setting in &controls.settings {
            let checked = match setting {
                Setting::Tap(branch) => self.check_branch(branch),
                Setting::Shunt(bus) => self.check_bus(bus),
            };
            checked.map_err(ModelError::Invalid)?;
            if !settings.insert(setting) {
                let name = self.setting_name(setting);
                return Err(ModelError::Invalid(format!("{name} is given twice")));
            }
        }
        Ok(())
    }

    /// The places in [`Branch::closed_ends`](crate::Branch::closed_ends) that a switch acts on.
    fn ends_of(&self, switch: Switch) -> std::ops::Range<usize> {
        match switch {
            Switch::Branch(_) => 0..2,
            Switch::End { branch, bus } if self.branches()[branch].from == bus => 0..1,
            Switch::End { .. } => 1..2,
        }
    }

    /// The same grid with each switch closed or open, and each setting at a value. With no values
    /// at all, the settings stay as they are.
    ///
    /// # Errors
    ///
    /// If [`Case::check_controls`] or [`Case::check_setting`] fails, or a list has the wrong length.
    pub fn controlled(
        &self,
        controls: &Controls,
        closed: &[bool],
        values: &[f64],
    ) -> Result<Self, ModelError> {
        self.check_controls(controls)?;
        ModelError::check_length("switches", controls.switches.len(), closed.len())?;
        if !values.is_empty() {
            ModelError::check_length("settings", controls.settings.len(), values.len())?;
        }
        let mut case = self.clone();
        for (&switch, &closed) in controls.switches.iter().zip(closed) {
            let branch = &mut case.branches[switch.branch()];
            let mut closed_ends = branch.closed_ends;
            closed_ends[self.ends_of(switch)].fill(closed);
            branch.set_ends(closed_ends);
        }
        for (&setting, &value) in controls.settings.iter().zip(values) {
            let value = self.check_setting(setting, value)?;
            match setting {
                Setting::Tap(branch) => case.branches[branch].ratio = value,
                Setting::Shunt(bus) => case.buses[bus].shunt.1 = value,
            }
        }
        Ok(case)
    }

    /// A setting's value in this case.
    ///
    /// # Panics
    ///
    /// If the case lacks its branch or bus.
    pub fn setting(&self, setting: Setting) -> f64 {
        match setting {
            Setting::Tap(branch) => self.branches()[branch].ratio,
            Setting::Shunt(bus) => self.buses()[bus].shunt.1,
        }
    }

    /// The value that a reported one stands for. As in a case file, a ratio of 1 may be written as 0.
    ///
    /// # Errors
    ///
    /// If no such device could have that value.
    ///
    /// # Panics
    ///
    /// If the case lacks the setting's branch or bus.
    pub fn check_setting(&self, setting: Setting, value: f64) -> Result<f64, ModelError> {
        let own = self.setting(setting);
        let ratios = 1.0 / WIDEST_TAP_RANGE..WIDEST_TAP_RANGE;
        let cause = match setting {
            _ if value == own => return Ok(value),
            Setting::Tap(_) if value == 0.0 && own == 1.0 => return Ok(1.0),
            Setting::Tap(_) if ratios.contains(&(value / own)) => return Ok(value),
            Setting::Tap(_) => {
                format!(
                    "is too far from the case's ratio of {own} (give the ratio, not the position)"
                )
            }
            Setting::Shunt(_) if value.abs() < LARGEST_SHUNT * self.base_mva() => return Ok(value),
            Setting::Shunt(_) => "is too large for a shunt's MVAr".into(),
        };
        Err(ModelError::Invalid(format!("{value:?} {cause}")))
    }
}
