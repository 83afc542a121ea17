//! What a meter list declares on a network.

use std::collections::HashMap;

use meterwatch_grid::{Identity, Named};
use meterwatch_model::LinearModel;
use meterwatch_words::{did_you_mean, name_key};

use crate::entry::MeterEntry;
use crate::meter::{Measures, Meter};
use crate::network::Network;

/// An error shows no more faults than this, and each suggestion costs a pass over all the names.
const MOST_SUGGESTIONS: usize = 30;

/// A column that a list names as a status, a tap or a shunt.
#[derive(Debug, Clone)]
pub struct ListedControl {
    /// Its tag.
    pub column: String,
    /// Other headings that it may have.
    pub aliases: Vec<String>,
    /// What it reports.
    pub named: Named,
    /// What a setting's values are multiplied by.
    pub scale: f64,
}

/// All that a list declares. The default is for no list.
#[derive(Debug, Clone, Default)]
pub struct Listed {
    /// In its order, with those that it switches off.
    pub meters: Vec<Meter>,
    /// Its statuses, taps and shunts.
    pub controls: Vec<ListedControl>,
    /// The tags of the controls that it switches off.
    pub controls_off: Vec<String>,
    /// The tags of anything at a bus that the case isolates.
    pub isolated: Vec<String>,
}

/// Takes a list's entries one by one, so that all of their faults can be reported together.
pub struct MeterList<'a> {
    network: &'a Network,
    listed: Listed,
    /// What an entry's place is called, and the place of each tag so far.
    place: &'static str,
    places: HashMap<String, u64>,
    /// A matrix's rows, by the keys of their names.
    rows: HashMap<String, usize>,
    /// The column of each status, tap and shunt so far.
    controls: HashMap<Named, String>,
    suggestions: usize,
}

impl<'a> MeterList<'a> {
    /// An empty one. `place` is `line` or `row`.
    pub fn new(network: &'a Network, place: &'static str) -> Self {
        let mut rows = HashMap::new();
        if let Network::Matrix(matrix) = network {
            rows.extend(matrix.meters.iter().map(|name| name_key(name)).zip(0..));
        }
        Self {
            network,
            listed: Listed::default(),
            place,
            places: HashMap::new(),
            rows,
            controls: HashMap::new(),
            suggestions: 0,
        }
    }

    /// Takes the next entry.
    ///
    /// # Errors
    ///
    /// What is wrong with it, without its place.
    pub fn add(&mut self, entry: MeterEntry) -> Result<(), String> {
        self.check(&entry)?;
        if let Network::Grid(case) = self.network {
            if case.names_isolated_bus(&entry.measures) {
                self.listed.isolated.push(entry.meter);
                return Ok(());
            }
            match case.resolve(&entry.measures) {
                Some(Ok(named @ (Named::Status(_) | Named::Setting(_)))) => {
                    return self.add_control(entry, named);
                }
                None if entry.measures == entry.meter => {
                    return Err(format!(
                        "'{}' is not a meter's name, so say under `measures` what it reads, such as {}, or delete its row",
                        entry.meter,
                        case.example_names()
                    ));
                }
                _ => {}
            }
        }
        let measures = self.measures(&entry.measures)?;
        let is_off = entry.sigma == Some(f64::INFINITY);
        // The list's figures are in the unit of the name, which for `V:ID` is not the model's.
        let to_model = match (self.network, &measures) {
            (Network::Grid(case), &Measures::Quantity(quantity)) => case.scale_of_name(quantity),
            _ => 1.0,
        };
        let sigma = entry.sigma.filter(|_| !is_off);
        if let Some(sigma) = sigma.filter(|&sigma| !LinearModel::is_valid_sigma(sigma)) {
            return Err(format!(
                "the sigma of {} is {sigma}; it must be from 1e-50 to 1e50, 0 if exact, or inf to \
                 switch it off",
                entry.meter
            ));
        }
        self.listed.meters.push(Meter {
            tag: entry.meter,
            aliases: entry.aliases,
            measures,
            sigma: sigma.map(|sigma| sigma * to_model),
            scale: entry.scale * to_model,
            value: entry.value.map(|value| value * entry.scale * to_model),
            sum: entry.sum,
            station: entry.station,
            is_off,
        });
        Ok(())
    }

    /// What its sound entries declare.
    pub fn finish(self) -> Listed {
        self.listed
    }

    fn check(&mut self, entry: &MeterEntry) -> Result<(), String> {
        let MeterEntry { meter, scale, .. } = entry;
        if let Some(earlier) = self.places.insert(name_key(meter), entry.line) {
            return Err(format!(
                "{meter} is already listed on {} {earlier}",
                self.place
            ));
        }
        if name_key(meter).is_empty() {
            return Err("the meter has no name".into());
        }
        if *scale == 0.0 || !scale.is_finite() {
            return Err(format!("the scale of {meter} is {}", scale.abs()));
        }
        match entry.value {
            Some(value) if !value.is_finite() => Err(format!("the value of {meter} is {value}")),
            Some(_) if !entry.sum.is_empty() => Err(format!("{meter} has both a value and a sum")),
            _ => Ok(()),
        }
    }

    fn add_control(&mut self, entry: MeterEntry, named: Named) -> Result<(), String> {
        let MeterEntry {
            meter, measures, ..
        } = &entry;
        if entry.sigma == Some(f64::INFINITY) {
            self.listed.controls_off.push(entry.meter);
            return Ok(());
        }
        if entry.value.is_some() || !entry.sum.is_empty() {
            return Err(format!(
                "{measures} is no meter, so it can have neither a value nor a sum"
            ));
        }
        if entry.scale != 1.0 && matches!(named, Named::Status(_)) {
            return Err(format!("{measures} is a status, so it can have no scale"));
        }
        if let Some(earlier) = self.controls.insert(named, meter.clone()) {
            return Err(format!("{earlier} already gives {measures}"));
        }
        self.listed.controls.push(ListedControl {
            column: entry.meter,
            aliases: entry.aliases,
            named,
            scale: entry.scale,
        });
        Ok(())
    }

    fn measures(&mut self, name: &str) -> Result<Measures, String> {
        let matrix = match self.network {
            Network::Grid(case) => {
                let quantity = case.quantity(name).map_err(|error| error.to_string())?;
                return Ok(Measures::Quantity(quantity));
            }
            Network::Matrix(matrix) => matrix,
            Network::None => return Ok(Measures::Column(Identity::of_name(name))),
        };
        if let Some(&row) = self.rows.get(&name_key(name)) {
            return Ok(Measures::Row(row));
        }
        let mut fault = format!("the matrix has no row '{name}'");
        if self.suggestions < MOST_SUGGESTIONS {
            self.suggestions += 1;
            fault += &did_you_mean(name, matrix.meters.iter().map(String::as_str));
        }
        Err(fault)
    }
}
