//! The one meter table.

mod assembly;
mod sigmas;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use meterwatch_grid::{Case, Identity, Kind, Power};
use meterwatch_words::{InputError, name_key};

use crate::list::{Listed, ListedControl};
use crate::meter::{Measures, Meter};
use crate::network::Network;
use crate::physics::Physics;

pub use assembly::TableError;

/// What the user says of all the meters at once.
#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// The sigma of each meter that its list gives none, unless it is a voltage, a current or an angle.
    pub sigma: Option<f64>,
    /// The same for voltages, in per unit.
    pub sigma_v: Option<f64>,
    /// For currents, in kA.
    pub sigma_i: Option<f64>,
    /// For angles, in degrees.
    pub sigma_a: Option<f64>,
    /// The default is DC if all meters are P meters, and else AC.
    pub physics: Option<Physics>,
}

/// Says whether a baseline was fitted with the meter that has this identity and this tag. Such a meter
/// stays in the model when it is switched off, and is always missing.
pub type IsFitted<'a> = &'a dyn Fn(&Identity, &str) -> bool;

/// Every meter of a model, in the order of a frame's readings.
///
/// With no list and no matrix it is empty, and [`MeterTable::with_meters`] makes the real one once a
/// stream or a baseline has shown what there is.
#[derive(Debug, Clone)]
pub struct MeterTable {
    name: String,
    network: Network,
    options: Options,
    meters: Vec<Meter>,
    /// How many come before those that hold the centres of three-winding transformers, and bare busbars, at zero.
    own: usize,
    /// Those that are switched off and have left.
    off: Vec<(Option<usize>, Meter)>,
    controls: Vec<ListedControl>,
    /// The list's other tags, which are to be passed over.
    unused: Vec<String>,
    has_list: bool,
}

impl MeterTable {
    /// With a matrix it has every row in order, as the list describes it. Else it has the list's meters,
    /// in its order. `name` is what messages call the network.
    ///
    /// # Errors
    ///
    /// If the list switches off all of a matrix's rows.
    pub fn new(
        name: &str,
        network: Network,
        listed: Listed,
        options: Options,
        is_fitted: IsFitted<'_>,
    ) -> Result<Self, InputError> {
        let mut meters = listed.meters;
        if let Network::Matrix(matrix) = &network {
            let described: HashSet<Measures> =
                meters.iter().map(|meter| meter.measures.clone()).collect();
            let rows = matrix.meters.iter().zip((0..).map(Measures::Row));
            let others = rows.filter(|(_, row)| !described.contains(row));
            meters.extend(others.map(|(name, row)| Meter::new(name.clone(), row)));
            meters.sort_by(|a, b| a.measures.cmp(&b.measures));
        }
        let has_list = meters.iter().any(|meter| !meter.is_off);
        if !has_list && matches!(network, Network::Matrix(_)) {
            return Err(InputError::new(name, "its list switches off every meter"));
        }
        let empty = Self {
            name: name.into(),
            network,
            options,
            meters: Vec::new(),
            own: 0,
            off: Vec::new(),
            controls: listed.controls,
            unused: [listed.controls_off, listed.isolated].concat(),
            has_list,
        };
        // A list with no other meters only says which to leave out.
        Ok(empty.filled(meters, &|identity, tag| {
            has_list && is_fitted(identity, tag)
        }))
    }

    /// For an empty one: the table of these meters, of which its list may switch some off.
    #[must_use]
    pub fn with_meters(&self, mut meters: Vec<Meter>, is_fitted: IsFitted<'_>) -> Self {
        let mut table = self.clone();
        let keys = meters
            .iter()
            .filter(|_| !self.off.is_empty())
            .map(|meter| name_key(&meter.tag));
        let places: HashMap<String, usize> = keys.zip(0..).collect();
        for (_, off) in std::mem::take(&mut table.off) {
            match places.get(&name_key(&off.tag)) {
                Some(&place) => meters[place].is_off = true,
                None if is_fitted(&self.identity_of(&off), &off.tag) => meters.push(off),
                None => table.off.push((None, off)),
            }
        }
        table.filled(meters, is_fitted)
    }

    fn filled(mut self, mut meters: Vec<Meter>, is_fitted: IsFitted<'_>) -> Self {
        let leaves =
            |meter: &Meter| meter.is_off && !is_fitted(&self.identity_of(meter), &meter.tag);
        let places: Vec<usize> = (0..meters.len())
            .filter(|&place| leaves(&meters[place]))
            .collect();
        // The rest stay where they are, since a copy would show in a large grid's start-up.
        let left: Vec<Meter> = meters.extract_if(.., |meter| leaves(meter)).collect();
        self.off.extend(places.into_iter().map(Some).zip(left));
        self.meters = meters;
        self.own = self.meters.len();
        if let Network::Grid(case) = &self.network
            && self.own > 0
        {
            let quantities: Vec<_> = self.meters.iter().filter_map(Meter::quantity).collect();
            // A Q meter would turn the DC model of P meters alone into an AC one.
            let powers = [
                Some(Power::Active),
                self.needs_ac().then_some(Power::Reactive),
            ];
            let zeros = powers.into_iter().flatten().flat_map(|power| {
                [
                    case.centre_injections(power),
                    case.balances(&quantities, power),
                ]
                .concat()
            });
            let zero = |injection| Meter {
                sigma: Some(0.0),
                value: Some(0.0),
                ..Meter::on_grid(case, injection)
            };
            self.meters.extend(zeros.map(zero));
        }
        self
    }

    /// The same, which messages call by another name.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        Self {
            name: name.into(),
            ..self
        }
    }

    /// What messages call the case or the matrix.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the meters are on.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// That, if it is a grid.
    pub fn case(&self) -> Option<&Arc<Case>> {
        match &self.network {
            Network::Grid(case) => Some(case),
            Network::Matrix(_) | Network::None => None,
        }
    }

    /// What the user said of all the meters.
    pub fn options(&self) -> Options {
        self.options
    }

    /// All the meters.
    pub fn meters(&self) -> &[Meter] {
        &self.meters
    }

    /// Those that a list or a stream knows of. The rest are the exact zero injections at the centres of
    /// three-winding transformers, and the [balances](Case::balances).
    pub fn own_meters(&self) -> &[Meter] {
        &self.meters[..self.own]
    }

    /// The meters that are switched off and have left, each with its place among all the meters,
    /// if it ever had one.
    pub fn meters_off(&self) -> &[(Option<usize>, Meter)] {
        &self.off
    }

    /// The statuses, taps and shunts that the list names.
    pub fn controls(&self) -> &[ListedControl] {
        &self.controls
    }

    /// The columns that the list wants passed over.
    pub fn columns_off(&self) -> impl Iterator<Item = &str> {
        let staying = self.meters.iter().filter(|meter| meter.is_off);
        let meters = staying.chain(self.off.iter().map(|(_, meter)| meter));
        let parts = meters
            .clone()
            .flat_map(|meter| &meter.sum)
            .map(|term| &term.column);
        meters
            .map(|meter| &meter.tag)
            .chain(&self.unused)
            .chain(parts)
            .map(String::as_str)
    }

    /// Whether a list or a matrix names the meters.
    pub fn has_list(&self) -> bool {
        self.has_list
    }

    /// What the meter with this index is, whatever its tag.
    pub fn identity(&self, meter: usize) -> Identity {
        self.identity_of(&self.meters[meter])
    }

    /// The same for any meter on its network.
    pub fn identity_of(&self, meter: &Meter) -> Identity {
        match (&self.network, &meter.measures) {
            (Network::Grid(case), &Measures::Quantity(quantity)) => case.meter_identity(quantity),
            (Network::Matrix(matrix), &Measures::Row(row)) => {
                Identity::of_name(&matrix.meters[row])
            }
            (_, Measures::Column(identity)) => identity.clone(),
            _ => Identity::of_name(&meter.tag),
        }
    }

    /// The RTU or the substation of the meter with this index: as its list says, or else the case, or else its bus.
    pub fn station(&self, meter: usize) -> Option<String> {
        let meter = &self.meters[meter];
        meter.station.clone().or_else(|| {
            let (case, bus) = (self.case()?, meter.quantity()?.bus());
            let substation = case.buses()[bus].substation.as_deref();
            Some(substation.map_or_else(|| case.bus_label(bus), String::from))
        })
    }

    /// Each station's name as it is first spelt, with the indices of the meters whose readings it sends.
    fn stations(&self) -> BTreeMap<String, Vec<usize>> {
        let mut by_key: HashMap<String, (String, Vec<usize>)> = HashMap::new();
        for meter in (0..self.meters.len()).filter(|&at| self.meters[at].is_telemetered()) {
            if let Some(name) = self.station(meter) {
                let (_, meters) = by_key.entry(name_key(&name)).or_insert((name, Vec::new()));
                meters.push(meter);
            }
        }
        by_key.into_values().collect()
    }

    /// As it was chosen, or else as the meters need.
    pub fn physics(&self) -> Physics {
        self.options.physics.unwrap_or(if self.needs_ac() {
            Physics::Ac
        } else {
            Physics::Dc
        })
    }

    fn needs_ac(&self) -> bool {
        self.meters
            .iter()
            .filter_map(Meter::kind)
            .any(|kind| kind != Kind::Active)
    }
}
