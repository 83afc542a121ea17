//! A phasor stream's columns, which stay as they are while its configuration changes.

use std::collections::{HashMap, HashSet};

use crate::{Configuration, Sample};
use meterwatch_words::{name_key, printable};

use super::Unlocked;

const MAGNITUDE: &str = ".mag";
const ANGLE: &str = ".deg";
pub(super) const FREQUENCY: &str = ".hz";

pub(super) struct Columns {
    /// The first configuration's, and then those that only a later one may bring.
    pub(super) names: Vec<String>,
    /// How many are the first configuration's.
    pub(super) first: usize,
    by_key: HashMap<String, usize>,
    /// The column of each number of the present configuration, in the order of [`names`].
    places: Vec<Option<usize>>,
}

/// What a new configuration does to the columns.
#[derive(Default)]
pub(super) struct Change {
    pub(super) gone: Vec<String>,
    pub(super) come: Vec<String>,
    /// Its names that are no column's.
    pub(super) unknown: Vec<String>,
}

impl Columns {
    /// `expected` names the columns that the meters need.
    pub(super) fn new(configuration: &Configuration, expected: &[String]) -> Self {
        let mut names = names(configuration);
        let first = names.len();
        let keys = names.iter().map(|name| name_key(name));
        let mut by_key: HashMap<String, usize> = keys.zip(0..).collect();
        for name in expected {
            let key = name_key(name);
            let could_come = [MAGNITUDE, ANGLE].iter().any(|end| key.ends_with(end));
            if could_come && !by_key.contains_key(&key) {
                by_key.insert(key, names.len());
                names.push(name.clone());
            }
        }
        Self {
            names,
            first,
            by_key,
            places: (0..first).map(Some).collect(),
        }
    }

    /// Adds the columns that a new model needs, after those of the header.
    pub(super) fn add(&mut self, after: usize, added: &[String], configuration: &Configuration) {
        if self.names[after..] != *added {
            self.names.splice(after.., added.iter().cloned());
            self.by_key = self
                .names
                .iter()
                .map(|name| name_key(name))
                .zip(0..)
                .collect();
            self.places.clear();
            self.follow(configuration);
        }
    }

    pub(super) fn follow(&mut self, configuration: &Configuration) -> Change {
        let before: HashSet<usize> = self.places.drain(..).flatten().collect();
        let mut change = Change::default();
        for name in names(configuration) {
            let place = self.by_key.get(&name_key(&name)).copied();
            match place {
                None => change.unknown.push(name),
                Some(place) if !before.contains(&place) => change.come.push(name),
                Some(_) => {}
            }
            self.places.push(place);
        }
        let now: HashSet<usize> = self.places.iter().flatten().copied().collect();
        for (place, name) in self.names.iter().enumerate() {
            if before.contains(&place) && !now.contains(&place) {
                change.gone.push(name.clone());
            }
        }
        change
    }

    /// Writes a sample of the present configuration as a row.
    pub(super) fn fill(&self, sample: &Sample, unlocked: Unlocked, row: &mut Vec<f64>) {
        row.clear();
        row.resize(self.names.len(), f64::NAN);
        let mut places = self.places.iter();
        let mut put = |value: f64, is_usable: bool| {
            if let Some(&Some(place)) = places.next()
                && is_usable
            {
                row[place] = value;
            }
        };
        for reading in &sample.readings {
            let is_valid = reading.status.is_valid();
            let keeps_angles = sample.has_true_time(reading.status) || unlocked == Unlocked::AsSent;
            for phasor in &reading.phasors {
                put(phasor.magnitude, is_valid);
                put(phasor.degrees, is_valid && keeps_angles);
            }
            put(reading.hertz, is_valid);
        }
    }
}

/// A name for each number of a data frame, in the frame's order.
fn names(configuration: &Configuration) -> Vec<String> {
    let mut names = Vec::new();
    let mut taken = Taken::default();
    let stations = configuration.stations.iter();
    for (station, name) in stations.zip(station_names(configuration)) {
        for (channel, number) in station.channels.iter().zip(1..) {
            let stem = taken.add(format!("{name}.{}", or_number(&channel.name, number)));
            names.push(stem.clone() + MAGNITUDE);
            names.push(stem + ANGLE);
        }
        names.push(name + FREQUENCY);
    }
    names
}

/// No two are alike. A station with no name goes by its IDCODE.
pub(super) fn station_names(configuration: &Configuration) -> Vec<String> {
    let mut taken = Taken::default();
    let mut names = Vec::new();
    for station in &configuration.stations {
        names.push(taken.add(or_number(&station.name, station.id.into())));
    }
    names
}

fn or_number(name: &str, number: usize) -> String {
    if name.is_empty() {
        return number.to_string();
    }
    printable(name).into()
}

/// How often each name has come, by its key.
#[derive(Default)]
struct Taken(HashMap<String, usize>);

impl Taken {
    /// The name, or if it is taken, the same with `#2` and so on.
    fn add(&mut self, name: String) -> String {
        let times = self.0.entry(name_key(&name)).or_insert(0);
        *times += 1;
        match *times {
            1 => name,
            times => self.add(format!("{name}#{times}")),
        }
    }
}
