//! How the breakers, taps and shunts stand, from what the frames report.
//!
//! A status with none at the other end of its branch is the whole branch's. Most statuses use 1 for
//! closed and 0 for open. A double point, as in IEC 60870-5, uses 2 for closed and 1 for open, and 0
//! while the breaker moves.

use std::collections::BTreeMap;
use std::sync::Arc;

use meterwatch_frame::{Binding, Control, Frame, ProblemKind, Role};
use meterwatch_grid::{Identity, Named};
use meterwatch_metering::ControlTable;
use meterwatch_words::{InputError, Warn, WarningKind};
use serde::{Deserialize, Serialize};

use crate::flaws::FlawLog;

/// What to do about a status column that began with 1 or 0, and then reads 2.
pub const DOUBLE_POINT_REMEDY: &str = "if 2 is closed and 1 is open there, write 1 and 0 \
    instead, or closed and open, or begin the stream at a row where it reads 2";

/// How a status is coded. Its first value settles that.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Coding {
    SinglePoint,
    DoublePoint,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Breaker {
    is_closed: bool,
    /// Whether it has a status of its own.
    has_status: bool,
    coding: Option<Coding>,
}

/// The breakers of which anything is known beyond the case, and every setting that is followed.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SavedControls {
    pub(crate) breakers: BTreeMap<Identity, Breaker>,
    pub(crate) settings: BTreeMap<Identity, f64>,
}

/// A change of the network.
#[derive(Debug, Clone, PartialEq)]
pub enum Move {
    /// The switch at this place is now closed, or open. Its status has this name.
    Switch(usize, String, bool),
    /// The tap or the shunt at this place, and with this name, has this new value.
    Setting(usize, String, f64),
}

/// How the breakers, taps and shunts stand.
#[derive(Debug)]
pub struct Switchyard {
    table: Arc<ControlTable>,
    breakers: Vec<Breaker>,
    values: Vec<f64>,
    /// The switches that read 2 in the latest frame, though their statuses began with 1 or 0.
    strays: Vec<usize>,
    /// What the latest frame has changed, each as it stood before.
    moved: BTreeMap<usize, bool>,
    reset: BTreeMap<usize, f64>,
}

impl Switchyard {
    pub(crate) fn new(table: Arc<ControlTable>) -> Self {
        let breaker = |is_closed| Breaker {
            is_closed,
            ..Breaker::default()
        };
        Self {
            breakers: table.first_positions().into_iter().map(breaker).collect(),
            values: table.first_values(),
            table,
            strays: Vec::new(),
            moved: BTreeMap::new(),
            reset: BTreeMap::new(),
        }
    }

    pub(crate) fn note_columns(&mut self, binding: &Binding) {
        for role in &binding.roles {
            if let Role::Status(switch) = *role {
                self.breakers[switch].has_status = true;
            }
        }
    }

    /// What its switches and settings are.
    pub fn table(&self) -> &Arc<ControlTable> {
        &self.table
    }

    /// Whether each switch is closed.
    pub fn closed(&self) -> Vec<bool> {
        self.breakers
            .iter()
            .map(|breaker| breaker.is_closed)
            .collect()
    }

    /// Each setting's value.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Whether every control stands as the case has it.
    pub fn is_as_in_case(&self) -> bool {
        self.closed() == self.table.first_positions() && self.values == self.table.first_values()
    }

    /// The switches that read 2 in the latest frame, though their statuses began with 1 or 0.
    pub fn strays(&self) -> &[usize] {
        &self.strays
    }

    /// The name that a switch's status goes by.
    pub fn status_name(&self, switch: usize) -> String {
        if self.is_paired(switch) {
            return self.table.status_name(switch);
        }
        self.table.whole_name(switch)
    }

    /// The same for each switch that has a status.
    pub fn status_names(&self) -> Vec<String> {
        let own = (0..self.breakers.len()).filter(|&switch| self.breakers[switch].has_status);
        own.map(|switch| self.status_name(switch)).collect()
    }

    fn is_paired(&self, switch: usize) -> bool {
        let far = self.table.far_end(switch);
        far != switch && self.breakers[switch].has_status && self.breakers[far].has_status
    }

    /// Takes a frame's reports, and says whether the network has changed.
    pub(crate) fn take(
        &mut self,
        frame: Frame<'_>,
        log: &mut FlawLog,
        warn: Warn<'_>,
    ) -> Result<bool, InputError> {
        self.strays.clear();
        self.moved.clear();
        self.reset.clear();
        for control in frame.controls {
            if let Control::Status { switch, .. } = *control {
                self.breakers[switch].has_status = true;
            }
        }
        for &control in frame.controls {
            let flaw = match control {
                Control::Status { switch, code } => self.take_status(switch, code, log, warn),
                Control::Setting { setting, value } => self.take_setting(setting, value),
            };
            if let Err((name, cause)) = flaw {
                let message = format!("{} ({name}): {cause}", log.place(frame.line));
                log.note(ProblemKind::GarbledCell, message.into(), warn)?;
            }
        }
        // A breaker may trip and close again within one scan.
        self.moved
            .retain(|&switch, was_closed| self.breakers[switch].is_closed != *was_closed);
        self.reset
            .retain(|&setting, before| self.values[setting] != *before);
        Ok(!self.moved.is_empty() || !self.reset.is_empty())
    }

    /// The error has the status's name, and the cause.
    fn take_status(
        &mut self,
        switch: usize,
        code: u8,
        log: &FlawLog,
        warn: Warn<'_>,
    ) -> Result<(), (String, String)> {
        if code == 2 && self.breakers[switch].coding.is_none() {
            let name = self.status_name(switch);
            let message = format!(
                "{name} begins with 2, so it is read as a double point: 2 is closed, and 1 is open"
            );
            warn(log.warning(WarningKind::DoublePoint, message));
        }
        let first = if code == 2 {
            Coding::DoublePoint
        } else {
            Coding::SinglePoint
        };
        let is_closed = match (*self.breakers[switch].coding.get_or_insert(first), code) {
            (Coding::SinglePoint, 2) => {
                self.strays.push(switch);
                return Err((
                    self.status_name(switch),
                    format!("'2' is not 1 or 0 ({DOUBLE_POINT_REMEDY})"),
                ));
            }
            (Coding::DoublePoint, 0) => return Ok(()),
            (Coding::SinglePoint, code) => code == 1,
            (Coding::DoublePoint, code) => code == 2,
        };
        let other = if self.is_paired(switch) {
            switch
        } else {
            self.table.far_end(switch)
        };
        for end in [switch, other] {
            if std::mem::replace(&mut self.breakers[end].is_closed, is_closed) != is_closed {
                self.moved.entry(end).or_insert(!is_closed);
            }
        }
        Ok(())
    }

    fn take_setting(&mut self, setting: usize, reported: f64) -> Result<(), (String, String)> {
        let checked = self.table.check_value(setting, reported);
        let value =
            checked.map_err(|cause| (self.table.setting_name(setting), cause.to_string()))?;
        let before = std::mem::replace(&mut self.values[setting], value);
        if before != value {
            self.reset.entry(setting).or_insert(before);
        }
        Ok(())
    }

    /// What the latest frame has changed. A lone status makes one move, though it has two breakers.
    pub fn moves(&self) -> Vec<Move> {
        let was_closed = |switch| {
            self.moved
                .get(&switch)
                .copied()
                .unwrap_or(self.breakers[switch].is_closed)
        };
        let mut moves = Vec::new();
        for &switch in self.moved.keys() {
            let is_closed = self.breakers[switch].is_closed;
            // A branch that was open at one end is no more open for being so at both.
            let far = self.table.far_end(switch);
            if self.is_paired(switch) || is_closed || was_closed(far) {
                let place = if self.is_paired(switch) {
                    switch
                } else {
                    switch.min(far)
                };
                moves.push(Move::Switch(place, self.status_name(switch), is_closed));
            }
        }
        moves.dedup();
        let settings = self.reset.keys();
        moves.extend(
            settings.map(|&at| Move::Setting(at, self.table.setting_name(at), self.values[at])),
        );
        moves
    }

    pub(crate) fn reset(&mut self, controls: &[Named]) {
        let (positions, values) = (self.table.first_positions(), self.table.first_values());
        for &control in controls {
            match control {
                Named::Status(switch) => {
                    for switch in self
                        .table
                        .place_of_switch(switch)
                        .into_iter()
                        .flat_map(|own| [own, self.table.far_end(own)])
                    {
                        self.breakers[switch].is_closed = positions[switch];
                    }
                }
                Named::Setting(setting) if let Some(at) = self.table.place_of(setting) => {
                    self.values[at] = values[at]
                }
                _ => {}
            }
        }
    }

    pub(crate) fn save(&self) -> SavedControls {
        let blank = Self::new(self.table.clone()).breakers;
        let known = (0..blank.len()).filter(|&switch| self.breakers[switch] != blank[switch]);
        let settings = self.values.iter().enumerate();
        SavedControls {
            breakers: known
                .map(|switch| (self.table.switch_identity(switch), self.breakers[switch]))
                .collect(),
            settings: settings
                .map(|(at, &value)| (self.table.setting_identity(at), value))
                .collect(),
        }
    }

    /// A control that was not saved stands as the case has it.
    pub(crate) fn restore(&mut self, saved: &SavedControls) {
        for switch in (0..self.breakers.len()).take_while(|_| !saved.breakers.is_empty()) {
            if let Some(&breaker) = saved.breakers.get(&self.table.switch_identity(switch)) {
                self.breakers[switch] = breaker;
            }
        }
        for (at, value) in self.values.iter_mut().enumerate() {
            *value = saved
                .settings
                .get(&self.table.setting_identity(at))
                .copied()
                .unwrap_or(*value);
        }
    }
}

#[cfg(test)]
mod tests {
    use meterwatch_grid::Case;
    use meterwatch_metering::{Listed, MeterTable, Network, Options};

    use super::*;

    fn yard() -> Switchyard {
        let case = Arc::new(Case::ieee14());
        let status = case.resolve("S4-5").unwrap().unwrap();
        let table = MeterTable::new(
            "grid",
            Network::Grid(case),
            Listed::default(),
            Options::default(),
            &|_, _| false,
        );
        Switchyard::new(ControlTable::new(&table.unwrap(), [status]).into())
    }

    fn report(yard: &mut Switchyard, statuses: &[(&str, u8)]) -> Vec<Move> {
        let status = |&(name, code)| Control::Status {
            switch: yard.table.find_status(name).unwrap(),
            code,
        };
        let controls: Vec<Control> = statuses.iter().map(status).collect();
        let frame = Frame {
            line: 1,
            time: None,
            readings: &[],
            controls: &controls,
        };
        yard.take(frame, &mut FlawLog::default(), &mut |_| {})
            .unwrap();
        yard.moves()
    }

    fn moved(name: &str, is_closed: bool) -> Vec<Move> {
        vec![Move::Switch(
            usize::from(name == "S5-4"),
            name.into(),
            is_closed,
        )]
    }

    #[test]
    fn a_lone_status_moves_its_whole_branch_until_the_far_end_has_one() {
        let mut yard = yard();
        assert_eq!(report(&mut yard, &[("S5-4", 0)]), moved("S4-5", false));
        assert_eq!(yard.closed(), [false, false]);
        assert_eq!(
            report(&mut yard, &[("S5-4", 1), ("S4-5", 0)]),
            moved("S5-4", true)
        );
        assert_eq!(yard.closed(), [false, true]);
    }

    #[test]
    fn a_trip_and_a_reclosure_within_one_scan_are_no_move() {
        assert_eq!(report(&mut yard(), &[("S4-5", 0), ("S4-5", 1)]), []);
    }

    #[test]
    fn the_first_value_settles_the_coding_and_a_restart_keeps_it() {
        let mut before = yard();
        assert_eq!(report(&mut before, &[("S4-5", 2)]), []);
        let mut after = yard();
        after.restore(&before.save());
        assert_eq!(report(&mut after, &[("S4-5", 0)]), []);
        assert_eq!(report(&mut after, &[("S4-5", 1)]), moved("S4-5", false));

        let mut single = yard();
        assert_eq!(report(&mut single, &[("S4-5", 1), ("S4-5", 2)]), []);
        assert_eq!(single.strays(), [0]);
    }
}
