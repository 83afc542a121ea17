//! The names of meters, statuses and settings, both ways.

use meterwatch_words::name_key;

use crate::ids::IdName;
use crate::spelling::{AtBus, OnBranch, Route, Spelling};
use crate::{BusKind, Case, GridError, Kind, Named, Owner, Quantity, Setting, Switch};

impl Case {
    /// What a name stands for, in any letter case; `None` if it is spelt like no meter, status, tap
    /// or shunt.
    pub fn resolve(&self, name: &str) -> Option<Result<Named, GridError>> {
        let found = match IdName::of(name).filter(|_| self.plant.is_some()) {
            Some(by_id) => self.find_by_id(by_id)?,
            None => self.find(self.spelling(name)?),
        };
        Some(found.map_err(|why| GridError::Name(format!("{}: {why}", name.trim()))))
    }

    /// The kind of meter that a name is spelt like, whether or not any case has it.
    pub fn kind_of_name(name: &str) -> Option<Kind> {
        if let Some(by_id) = IdName::of(name) {
            return by_id.measurand().map(|measurand| measurand.kind());
        }
        match Spelling::of(name)? {
            Spelling::Bus(AtBus::Injection(power), _) => Some(power.into()),
            Spelling::Bus(AtBus::Voltage, _) => Some(Kind::Voltage),
            Spelling::Bus(AtBus::Angle, _) => Some(Kind::Angle),
            Spelling::Bus(AtBus::Shunt, _) => None,
            Spelling::Branch(what, _) => match what {
                OnBranch::Flow(power) => Some(power.into()),
                OnBranch::Current => Some(Kind::Current),
                OnBranch::CurrentAngle => Some(Kind::Angle),
                OnBranch::Status | OnBranch::Tap | OnBranch::Step => None,
            },
        }
    }

    /// Whether a name is spelt like something at a bus that this case isolates.
    pub fn names_isolated_bus(&self, name: &str) -> bool {
        let numbers = match self.spelling(name) {
            Some(Spelling::Bus(_, number)) => [number; 2],
            // A winding still works when another one's bus is isolated.
            Some(Spelling::Branch(_, route)) if route.third.is_some() => [route.near; 2],
            Some(Spelling::Branch(_, route)) => [route.near, route.far],
            None => return false,
        };
        let [Some(near), Some(far)] = numbers.map(|number| self.bus_index(number)) else {
            return false;
        };
        let is_isolated = |bus: usize| self.buses()[bus].kind == BusKind::Isolated;
        is_isolated(near) || is_isolated(far)
    }

    /// The quantity with this name.
    pub fn quantity(&self, name: &str) -> Result<Quantity, GridError> {
        match self.resolve(name).transpose()? {
            Some(Named::Meter(quantity)) => Ok(quantity),
            _ => Err(GridError::Name(format!(
                "'{name}' is not a meter's name, such as {}",
                self.example_names()
            ))),
        }
    }

    /// How its meters are spelt, for a message.
    pub fn example_names(&self) -> &'static str {
        match self.has_ids() {
            true => "P:ID, Q:ID, V:ID or I:ID with a terminal's mRID",
            false => "P4, P4-5, P4-5#2, Q4, Q4-5, V4, I4-5, A4 or IA4-5",
        }
    }

    /// To a case whose circuits have no ids, `P4-5#A` and `P4-5-6` are some other column, and no mistake. So is any
    /// such name to a case whose buses' numbers are made up.
    fn spelling<'a>(&self, name: &'a str) -> Option<Spelling<'a>> {
        let spelt = Spelling::of(name).filter(|_| !self.has_ids());
        spelt.filter(|spelt| self.circuits.have_ids || !spelt.needs_ids())
    }

    fn find(&self, spelt: Spelling<'_>) -> Result<Named, String> {
        match spelt {
            Spelling::Bus(what, number) => self.find_at_bus(what, number),
            Spelling::Branch(what, route) => self.find_on_branch(what, route),
        }
    }

    fn find_at_bus(&self, what: AtBus, number: u64) -> Result<Named, String> {
        let bus = self.live_bus(number)?;
        Ok(match what {
            AtBus::Injection(power) => Named::Meter(Quantity::Injection { power, bus }),
            AtBus::Voltage => Named::Meter(Quantity::Voltage { bus }),
            AtBus::Angle => Named::Meter(Quantity::Angle { bus }),
            AtBus::Shunt => Named::Setting(Setting::Shunt(bus)),
        })
    }

    fn find_on_branch(&self, what: OnBranch, route: Route<'_>) -> Result<Named, String> {
        let bus = self.live_bus(route.near)?;
        let branch = self.branch_on(route, bus)?;
        Ok(match what {
            OnBranch::Flow(power) => Named::Meter(Quantity::Flow { power, branch, bus }),
            OnBranch::Current => {
                self.check_base_voltage(bus)?;
                Named::Meter(Quantity::Current { branch, bus })
            }
            OnBranch::CurrentAngle => Named::Meter(Quantity::CurrentAngle { branch, bus }),
            OnBranch::Status => Named::Status(Switch::End { branch, bus }),
            OnBranch::Step => Named::Setting(self.step_of(branch)?),
            OnBranch::Tap => Named::Setting(Setting::Tap(branch)),
        })
    }

    /// A centre's number is made up, so no name may fall on it.
    pub(crate) fn named_bus(&self, number: u64) -> Result<usize, String> {
        let bus = self.bus_index(number);
        let bus = bus.filter(|&bus| !self.buses()[bus].is_centre);
        bus.ok_or_else(|| format!("the case has no bus {number}"))
    }

    pub(crate) fn live_bus(&self, number: u64) -> Result<usize, String> {
        let bus = self.named_bus(number)?;
        if self.buses()[bus].kind == BusKind::Isolated {
            return Err(format!("bus {number} is isolated in the case"));
        }
        Ok(bus)
    }

    /// The standard name of a quantity.
    pub fn name(&self, quantity: Quantity) -> String {
        let letters = quantity.measurand().letters();
        if let Some(id) = self.source().id_of_meter(quantity) {
            return format!("{letters}:{id}");
        }
        let bus = quantity.bus();
        match (quantity, quantity.branch()) {
            (_, Some(branch)) => format!("{letters}{}", self.branch_name_from(branch, bus)),
            (Quantity::Balance { nth, .. }, _) => {
                format!("{letters}({} balance {})", self.bus_label(bus), nth + 1)
            }
            _ => format!("{letters}{}", self.bus_label(bus)),
        }
    }

    /// The standard name of a switch's status, such as `S4-5`.
    pub fn switch_name(&self, switch: Switch) -> String {
        if let Some(id) = self.id_of_switch(switch) {
            return format!("S:{id}");
        }
        match switch {
            Switch::End { branch, bus } => format!("S{}", self.branch_name_from(branch, bus)),
            _ => format!("S{}", self.branch_name(switch.branch().unwrap_or(0))),
        }
    }

    /// The standard name of a setting, such as `TAP5-6`.
    pub fn setting_name(&self, setting: Setting) -> String {
        match setting {
            Setting::Tap(branch) => format!("TAP{}", self.branch_name(branch)),
            Setting::Shunt(bus) => format!("SHUNT{}", self.bus_label(bus)),
            Setting::Step(at) => self.step_name(at),
        }
    }

    /// A branch's name, such as `4-5` or `4-5#2`. That of a three-winding transformer's winding has
    /// its own bus and then the other two, as in `5-4-6`. Where all goes by ids, it is its id.
    pub fn branch_name(&self, branch: usize) -> String {
        self.branch_name_from(branch, self.branches()[branch].from)
    }

    fn branch_name_from(&self, branch: usize, near: usize) -> String {
        match (&self.source, self.tie_owner(branch)) {
            (Some(_), Some(owner)) => return self.source().tie_name(owner),
            (Some(_), None) => return self.source().branch_name_from(branch, self.home_of(near)),
            (None, _) if let Some(id) = self.branch_id(branch) => return id.into(),
            (None, _) => {}
        }
        let near_label = self.bus_label(near);
        let far = self.branches()[branch].other_end(near);
        let far_label = self.buses()[far].number;
        if self.buses()[near].is_centre {
            return format!("{near_label}-{far_label}");
        }
        let circuit = self.circuit_suffix(branch);
        match self.other_terminals(branch) {
            Some(others) => {
                let [second, third] = others.map(|bus| self.buses()[bus].number);
                format!("{near_label}-{second}-{third}{circuit}")
            }
            None => format!("{near_label}-{far_label}{circuit}"),
        }
    }

    fn tie_name(&self, owner: Owner) -> String {
        match owner {
            Owner::Switch(at, _) => self.switch_label(Switch::Node(at)).id.to_string(),
            Owner::Device(at) => self.plant().equipment().devices[at].label.id.to_string(),
            Owner::Branch(at, _) => format!("{}/end", self.branch_name(at)),
            Owner::Node => String::new(),
        }
    }

    /// The index of the branch with this [name](Case::branch_name), and that of the bus which the name has first.
    pub fn find_branch(&self, name: &str) -> Option<(usize, usize)> {
        let colon = if self.has_ids() { ":" } else { "" };
        match self.resolve(&format!("S{colon}{name}"))? {
            Ok(Named::Status(Switch::End { branch, bus })) => Some((branch, bus)),
            _ => None,
        }
    }

    /// The index of the bus with this number or this name, or of the one that has the busbar, the terminal or the device
    /// with this id or name.
    ///
    /// # Errors
    ///
    /// If there is none, or more than one.
    pub fn find_bus(&self, name: &str) -> Result<usize, GridError> {
        let number = name.parse::<f64>().ok();
        let number = number.filter(|number| *number >= 0.0 && number.fract() == 0.0);
        if let Some(bus) = number.and_then(|number| self.bus_index(number as u64)) {
            return Ok(bus);
        }
        let key = name_key(name);
        let is_called = |&bus: &usize| {
            let own = self.buses()[bus].name.as_deref();
            own.is_some_and(|own| name_key(own) == key)
        };
        let mut buses: Vec<usize> = (0..self.buses().len()).filter(is_called).collect();
        if buses.is_empty() {
            buses = self.buses_of_equipment(name);
        }
        match buses[..] {
            [bus] => Ok(bus),
            [] => Err(format!("the case has no bus {name}")),
            _ => Err(format!(
                "{} buses go by {name}, so give a number or an id",
                buses.len()
            )),
        }
        .map_err(GridError::Name)
    }

    /// What stands for a bus in names: its number, or for a centre its transformer's name in
    /// brackets, as in `(4-5-6)`. Where all goes by ids, it is its name.
    ///
    /// # Panics
    ///
    /// If there is no bus with this index.
    pub fn bus_label(&self, bus: usize) -> String {
        if self.source.is_some() {
            let (home, label) = (self.home_of(bus), |bus| self.source().bus_label(bus));
            return match bus == home {
                true => label(bus),
                false => format!("{}/{}", label(home), bus + 1 - self.source().buses().len()),
            };
        }
        if let Some(id) = self.equipment().and_then(|it| it.bus_ids.get(bus)) {
            return self.buses()[bus].name.as_ref().unwrap_or(id).to_string();
        }
        match self.windings(bus) {
            Some([first, ..]) => format!("({})", self.branch_name(first)),
            None => self.buses()[bus].number.to_string(),
        }
    }

    /// That of a state of this kind, such as `angle`, at the bus or in the branch with this label.
    pub fn state_name(&self, kind: &str, label: &str) -> String {
        match label.starts_with(char::is_alphabetic) || self.source().has_ids() {
            true => format!("{kind}:{label}"),
            false => format!("{kind}{label}"),
        }
    }
}
