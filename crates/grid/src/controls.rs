//! What may change in a network while it is watched: switches, taps and shunts.

use std::collections::HashSet;

use meterwatch_model::ModelError;

use crate::{Case, Steps};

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
    /// One of the [equipment's](crate::Equipment::switches), between two nodes of a bus.
    Node(usize),
}

impl Switch {
    /// The branch that it is a part of.
    pub fn branch(self) -> Option<usize> {
        match self {
            Self::Branch(branch) | Self::End { branch, .. } => Some(branch),
            Self::Node(_) => None,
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
    /// `STEP5-6` or `STEP:ID`: the position of the [changer](crate::Changer) with this index.
    Step(usize),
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
        let equipment = self.equipment();
        let check_index = |at: usize, count: Option<usize>, noun: &str| match count {
            Some(count) if at < count => Ok(()),
            _ => Err(format!("the case has no {noun} with the index {at}")),
        };
        // Each branch's two ends, and then the switches within buses.
        let within = equipment.map(|it| it.switches.len());
        let mut is_given = vec![false; 2 * self.branches.len() + within.unwrap_or(0)];
        for &switch in &controls.switches {
            let checked = match switch {
                Switch::Branch(branch) => self.check_branch(branch),
                Switch::End { branch, bus } => self.check_end(branch, bus),
                Switch::Node(at) => check_index(at, within, "switch"),
            };
            checked.map_err(ModelError::Invalid)?;
            let first = match switch {
                Switch::Branch(branch) | Switch::End { branch, .. } => 2 * branch,
                Switch::Node(at) => 2 * self.branches.len() + at,
            };
            let mut sides = self.sides_of(switch);
            if sides.any(|side| std::mem::replace(&mut is_given[first + side], true)) {
                let name = self.switch_name(switch);
                return Err(ModelError::Invalid(format!("{name} is given twice")));
            }
        }
        let mut settings = HashSet::new();
        for &setting in &controls.settings {
            let checked = match setting {
                Setting::Tap(branch) => self.check_branch(branch),
                Setting::Shunt(bus) => self.check_bus(bus),
                Setting::Step(at) => {
                    check_index(at, equipment.map(|it| it.changers.len()), "changer")
                }
            };
            checked.map_err(ModelError::Invalid)?;
            if !settings.insert(setting) {
                let name = self.setting_name(setting);
                return Err(ModelError::Invalid(format!("{name} is given twice")));
            }
        }
        for &setting in &controls.settings {
            if let Some(whole) = self.figure_of(setting).filter(|it| settings.contains(it)) {
                let [step, whole] = [setting, whole].map(|it| self.setting_name(it));
                let cause = format!("{step} and {whole} tell of the same thing, so leave one out");
                return Err(ModelError::Invalid(cause));
            }
        }
        Ok(())
    }

    /// For a changer's position, the ratio or the shunt that follows from it.
    fn figure_of(&self, setting: Setting) -> Option<Setting> {
        let (Setting::Step(at), Some(equipment)) = (setting, self.equipment()) else {
            return None;
        };
        Some(match equipment.changers[at].steps {
            Steps::Taps(branch, _) => Setting::Tap(branch),
            Steps::Sections(device, _) => {
                Setting::Shunt(equipment.nodes[equipment.devices[device].node].bus)
            }
        })
    }

    /// The places in [`Branch::closed_ends`](crate::Branch::closed_ends) that a switch acts on.
    fn sides_of(&self, switch: Switch) -> std::ops::Range<usize> {
        match switch {
            Switch::Branch(_) => 0..2,
            Switch::End { branch, bus } if self.branches()[branch].from != bus => 1..2,
            Switch::End { .. } | Switch::Node(_) => 0..1,
        }
    }

    /// Whether a switch is closed. The end of a branch is not, if other switches have cut it off.
    ///
    /// # Panics
    ///
    /// If the case lacks it.
    pub fn is_closed(&self, switch: Switch) -> bool {
        match switch {
            Switch::Branch(branch) | Switch::End { branch, .. } => {
                !self.connected_ends(branch)[self.sides_of(switch)].contains(&false)
            }
            Switch::Node(at) => self.plant().closed[at],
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
            self.move_switch(&mut case, switch, closed);
        }
        for (&setting, &value) in controls.settings.iter().zip(values) {
            let value = self.check_setting(setting, value)?;
            match setting {
                _ if value == self.setting(setting) => {}
                Setting::Tap(branch) => case.branches_mut()[branch].ratio = value,
                Setting::Shunt(bus) => {
                    case.buses_mut()[bus].shunt.1 = value;
                    case.plant
                        .iter_mut()
                        .for_each(|plant| plant.lumped.push(bus));
                }
                Setting::Step(at) => case.move_changer(at, value as i32),
            }
        }
        case.settle_service();
        Ok(case)
    }

    /// Only what differs from this case is done to its copy. Else a branch's status that has never been reported would
    /// hold it open, whatever its breakers do.
    fn move_switch(&self, copy: &mut Self, switch: Switch, closed: bool) {
        let Some(branch) = switch.branch() else {
            if let (Switch::Node(at), Some(plant)) = (switch, &mut copy.plant)
                && closed != self.is_closed(switch)
            {
                plant.closed[at] = closed;
            }
            return;
        };
        let connected = self.connected_ends(branch);
        for side in self
            .sides_of(switch)
            .filter(|&side| connected[side] != closed)
        {
            let mut closed_ends = copy.branches[branch].closed_ends;
            closed_ends[side] = closed;
            copy.branches_mut()[branch].set_ends(closed_ends);
            // A branch that is said to be closed is so, whatever the file has of its bay.
            if self
                .plant
                .as_ref()
                .is_some_and(|it| !it.joined_ends[branch][side])
            {
                for within in self.bay(branch, side) {
                    self.move_switch(copy, within, true);
                }
            }
        }
    }

    /// A setting's value in this case.
    ///
    /// # Panics
    ///
    /// If the case lacks it.
    pub fn setting(&self, setting: Setting) -> f64 {
        match setting {
            Setting::Tap(branch) => self.branches()[branch].ratio,
            Setting::Shunt(bus) => self.buses()[bus].shunt.1,
            Setting::Step(at) => self.plant().positions[at].into(),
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
    /// If the case lacks the setting.
    pub fn check_setting(&self, setting: Setting, value: f64) -> Result<f64, ModelError> {
        let own = self.setting(setting);
        let ratios = 1.0 / WIDEST_TAP_RANGE..WIDEST_TAP_RANGE;
        let cause = match setting {
            _ if value == own => return Ok(value),
            Setting::Tap(_) if value == 0.0 && own == 1.0 => return Ok(1.0),
            Setting::Tap(_) if ratios.contains(&(value / own)) => return Ok(value),
            Setting::Tap(_) => format!(
                "is too far from the case's ratio of {own} (give the ratio, or head a position STEP)"
            ),
            Setting::Step(at) => {
                let positions = self.plant().equipment().changers[at].positions();
                if value.fract() == 0.0 && positions.contains(&(value as i64)) {
                    return Ok(value);
                }
                let (lowest, highest) = positions.into_inner();
                format!("is none of its positions, which are from {lowest} to {highest}")
            }
            Setting::Shunt(_) if value.abs() < LARGEST_SHUNT * self.base_mva() => return Ok(value),
            Setting::Shunt(_) => "is too large for a shunt's MVAr".into(),
        };
        Err(ModelError::Invalid(format!("{value:?} {cause}")))
    }
}
