//! What is told of one trouble: its cause, its culprit and its suspects.

use meterwatch_model::{LinearModel, ModelError, Update};
use serde::{Deserialize, Serialize};

/// The evidence behind an alarm, and what was done about it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    /// Its number. Alarms count from 1, or on from those that were [told before](crate::Monitor::recall).
    #[serde(rename = "incident")]
    pub number: u64,
    /// What kind of trouble it is.
    #[serde(default)]
    pub cause: Cause,
    /// The name of the branch, such as `4-5`, if that is the cause, or if the switch that is takes it out or puts it in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub branch: Option<String>,
    /// Branches that would explain it as well, such as the next in a series with no load between.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_branches: Vec<String>,
    /// The id of the switch, if that is the cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub switch: Option<String>,
    /// What the operator calls that switch, or else that branch.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Switches that would explain it as well, such as those in series with it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_switches: Vec<Nametag>,
    /// The number of the bus whose clock is out, that is on another phase, or whose angle a stealth attack has turned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bus: Option<u64>,
    /// Buses whose clocks would explain it as well, as the other of only two stations does.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_buses: Vec<u64>,
    /// The degrees that the clock adds to each of its angles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub angle: Option<f64>,
    /// The seconds by which that puts it ahead, if the grid's frequency is known. A clock that is
    /// ahead makes angles smaller. Whole cycles do not show.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_error: Option<f64>,
    /// The RTU or the substation whose meters are wrong together, if that is the cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub station: Option<String>,
    /// What is wrong with them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub symptom: Option<Symptom>,
    /// In a replay, how many frames ago the readings first came.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lag: Option<u64>,
    /// The time that they had then, if they had one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replayed_time: Option<String>,
    /// The MW that a stealth attack adds to the injection at its bus.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<f64>,
    /// The neighbouring buses that it has turned too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_buses: Vec<TurnedBus>,
    /// What the alarm rests on, unless that is the physics.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rests_on: Option<Basis>,
    /// The likeliest first frame of the false data.
    pub onset: u64,
    /// That frame's time, as given.
    pub onset_time: Option<String>,
    /// The likeliest meters first. For a branch, a clock or a station, the meters that disagree, and for a
    /// stealth attack those that it moves most. A replay has none.
    pub suspects: Vec<Suspect>,
    /// Whether the first suspect, or whatever else is blamed, explains the evidence around it. If not,
    /// the suspects are only the likeliest of many.
    pub explained: bool,
    /// The first suspect's critical set, itself included, or nothing. No data can tell these meters apart.
    pub indistinguishable: Vec<String>,
    /// What the monitor did.
    pub action: Action,
    /// The meters that nothing checks while the first suspect is set aside.
    pub unchecked: Vec<String>,
    /// In a summary: the first suspect's bias as the latest frames show it, unless it is silent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bias_now: Option<f64>,
}

impl Incident {
    /// One with no number and no suspects yet.
    pub(crate) fn new(cause: Cause, onset: u64, onset_time: Option<String>) -> Self {
        Self {
            number: 0,
            cause,
            branch: None,
            other_branches: Vec::new(),
            switch: None,
            name: None,
            other_switches: Vec::new(),
            bus: None,
            other_buses: Vec::new(),
            angle: None,
            time_error: None,
            station: None,
            symptom: None,
            lag: None,
            replayed_time: None,
            size: None,
            further_buses: Vec::new(),
            rests_on: None,
            onset,
            onset_time,
            suspects: Vec::new(),
            explained: true,
            indistinguishable: Vec::new(),
            action: Action::Watch,
            unchecked: Vec::new(),
            bias_now: None,
        }
    }

    /// What it blames, as a key such as `meter P4-5` or `station 7`. Trouble that comes back has the same.
    pub fn culprit(&self) -> String {
        let bus = self.bus.unwrap_or_default();
        match self.cause {
            Cause::Meter | Cause::Frozen => {
                // Any meter of a critical set may come first.
                let first = self.suspects.first().map(|first| &first.meter);
                let meter = self.indistinguishable.iter().min().or(first);
                format!("meter {}", meter.map_or("", String::as_str))
            }
            Cause::Branch => format!("branch {}", self.branch.as_deref().unwrap_or_default()),
            // Either end's breaker may come first.
            Cause::Switch if let Some(branch) = &self.branch => format!("branch {branch}"),
            Cause::Switch => format!("switch {}", self.switch.as_deref().unwrap_or_default()),
            Cause::Station => format!("station {}", self.station.as_deref().unwrap_or_default()),
            Cause::Clock | Cause::Phase => format!("clock {bus}"),
            Cause::Stealth => format!("stealth {bus}"),
            Cause::Replay => "replay".into(),
            Cause::Wide => "wide".into(),
        }
    }

    /// The suspects whose readings it holds to be wrong. Where one meter explains it, the runners-up are not.
    pub fn blamed(&self) -> impl Iterator<Item = &Suspect> {
        let is_one_meter = self.explained && matches!(self.cause, Cause::Meter | Cause::Frozen);
        let is_blamed = move |&(place, suspect): &(usize, &Suspect)| {
            !is_one_meter || place == 0 || self.indistinguishable.contains(&suspect.meter)
        };
        let suspects = self.suspects.iter().enumerate();
        suspects.filter(is_blamed).map(|(_, suspect)| suspect)
    }

    /// Turns a saved one into that of the present model.
    pub(crate) fn rename(&mut self, update: &Update) -> Result<(), ModelError> {
        update
            .meters
            .follow(&mut self.suspects, |suspect| &mut suspect.index)?;
        let suspects = self.suspects.iter_mut().map(|suspect| &mut suspect.meter);
        for tag in suspects
            .chain(&mut self.indistinguishable)
            .chain(&mut self.unchecked)
        {
            update.meters.rename(tag);
        }
        if let Some(grid) = &update.grid {
            for name in self.branch.iter_mut().chain(&mut self.other_branches) {
                grid.branches.rename(name);
            }
        }
        Ok(())
    }
}

/// The kinds of trouble.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// One meter disagrees with the others.
    #[default]
    Meter,
    /// One meter's reading has stopped moving.
    Frozen,
    /// A branch is not as the model has it: it is open, or its status is false.
    Branch,
    /// Many meters disagree, in no known pattern.
    Wide,
    /// A station's clock is out, which turns all of its angles alike.
    Clock,
    /// A station is wired to another phase than the rest, which turns its angles by 120 degrees.
    Phase,
    /// One RTU's or substation's meters are wrong together.
    Station,
    /// The feed is playing earlier frames again.
    Replay,
    /// The state has moved in a way that fits the physics, and that loads do not.
    Stealth,
    /// A breaker or a coupler is not as the model has it: a topology error.
    Switch,
}

impl Cause {
    /// Each with its name in JSON.
    pub const NAMED: [(&str, Self); 10] = [
        ("meter", Self::Meter),
        ("frozen", Self::Frozen),
        ("branch", Self::Branch),
        ("wide", Self::Wide),
        ("clock", Self::Clock),
        ("phase", Self::Phase),
        ("station", Self::Station),
        ("replay", Self::Replay),
        ("stealth", Self::Stealth),
        ("switch", Self::Switch),
    ];

    /// That name.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// Whether a test beside the detector finds it. Its incident then stays open, whatever is done on alarms.
    pub fn has_own_test(self) -> bool {
        matches!(self, Self::Replay | Self::Stealth)
    }

    /// For a station whose angles are all turned by this many degrees.
    pub fn of_turn(degrees: f64) -> Self {
        /// The phases of a real grid are unbalanced by a degree or two.
        const UNBALANCE: f64 = 5.0;
        let from_a_third = (degrees.rem_euclid(360.0) - 180.0).abs() - 60.0;
        if from_a_third.abs() < UNBALANCE {
            Self::Phase
        } else {
            Self::Clock
        }
    }
}

/// What is wrong with a station's meters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Symptom {
    /// They have all stopped moving.
    Frozen,
    /// They all read zero.
    Zero,
    /// They move, and disagree with the other stations', as they also do when they run late.
    False,
}

impl Symptom {
    /// Whether the readings show by themselves that the station has failed.
    pub(crate) fn is_still(self) -> bool {
        self != Self::False
    }
}

/// What an alarm rests on, where the readings fit the physics.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    /// How the injections moved in a baseline's history.
    Habit,
}

/// A bus whose angle a stealth attack has turned.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TurnedBus {
    /// Its number.
    pub bus: u64,
    /// The MW that turning it adds to its injection.
    pub size: f64,
}

/// A meter that may be giving false data.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Suspect {
    /// Its name.
    pub meter: String,
    /// Its place in the model.
    pub index: usize,
    /// The estimated false data, in the meter's unit. If it is not steady, this is its root mean square.
    pub bias: f64,
    /// Whether the false data keeps one sign and size.
    pub steady: bool,
    /// Whether that bias would give the meter a true value that it cannot have, and so must not be taken as fact.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub doubtful_size: bool,
    /// The meter's unit, or nothing if that is not known.
    #[serde(default)]
    pub unit: String,
    /// The RTU or the substation that sends its readings.
    #[serde(default)]
    pub station: Option<String>,
    /// What it is on, if the case has a name for that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub equipment: Option<Nametag>,
    /// Where that is, if the case has an id for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub substation: Option<Nametag>,
}

impl Suspect {
    /// Its unit and its station come from its [`Nameplate`](crate::Nameplate), when it is told of.
    pub(crate) fn new(model: &LinearModel, index: usize, bias: f64, steady: bool) -> Self {
        Self {
            meter: model.meter_name(index),
            index,
            bias,
            steady,
            doubtful_size: false,
            unit: String::new(),
            station: None,
            equipment: None,
            substation: None,
        }
    }
}

/// What a monitor did on an alarm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// It set the first suspect, the branch, the switch, the clock or the station aside, and goes on testing it.
    SetAside,
    /// It keeps every meter in use, and allows for the trouble until that has gone.
    Watch,
    /// It restarted the detector.
    Restart,
    /// It asks to stop.
    Stop,
}

/// What an operator calls a piece of equipment, or a substation.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Nametag {
    /// Its id, such as an mRID.
    pub id: String,
    /// Its name, which others may share.
    pub name: String,
}
