//! The names that go by an operator's ids, such as `P:ID`, both ways.

use meterwatch_words::listed;

use crate::case::index::Item;
use crate::spelling::meaning;
use crate::{Case, Measurand, Named, Owner, Quantity, Setting, Steps, Switch};

/// A message names no more ids than this.
const MOST_LISTED: usize = 4;

/// What the letters before the colon stand for.
#[derive(Clone, Copy)]
enum Subject {
    Meter(Measurand),
    Status,
    Step,
}

/// Such a name, taken apart. A name that only one thing has serves as its id.
#[derive(Clone, Copy)]
pub(crate) struct IdName<'a> {
    subject: Subject,
    id: &'a str,
}

impl<'a> IdName<'a> {
    pub(crate) fn of(name: &'a str) -> Option<Self> {
        let (letters, id) = name.split_once(':')?;
        let letters = letters.trim();
        let controls = [("S", Subject::Status), ("STEP", Subject::Step)];
        let meter = meaning(&Measurand::LETTERS, letters).map(Subject::Meter);
        let subject = meter.or_else(|| meaning(&controls, letters))?;
        Some(Self { subject, id })
    }

    pub(crate) fn measurand(self) -> Option<Measurand> {
        match self.subject {
            Subject::Meter(measurand) => Some(measurand),
            Subject::Status | Subject::Step => None,
        }
    }
}

impl Case {
    /// To a case that has numbers, an id that it lacks is some other column, and no mistake.
    pub(crate) fn find_by_id(&self, name: IdName<'_>) -> Option<Result<Named, String>> {
        let items = self.plant().index.find(name.id);
        if items.is_empty() {
            return self
                .has_ids()
                .then(|| Err("the case has nothing with that id or name".into()));
        }
        let mut found: Vec<Named> = Vec::new();
        for &item in items {
            found.extend(match name.subject {
                Subject::Meter(measurand) => self.meters_at(measurand, item),
                Subject::Status => self.status_of(item, items),
                Subject::Step => self.steps_of(item),
            });
        }
        // A name is also that of its equipment's terminals.
        found.sort_unstable();
        found.dedup();
        Some(match found[..] {
            [Named::Meter(meter)] => self.check_meter(meter).map(|()| Named::Meter(meter)),
            [only] => Ok(only),
            [] => Err(match name.subject {
                Subject::Meter(_) => "that is no terminal, nor anything with just one".into(),
                Subject::Status => "that is no switch, nor anything that can be switched".into(),
                Subject::Step => "that has no tap changer, and no sections".into(),
            }),
            _ => {
                let names = found.iter().map(|&named| self.name_of(named));
                Err(format!("it could be {}", listed(names, MOST_LISTED)))
            }
        })
    }

    /// The standard name of a meter, a status or a setting.
    pub fn name_of(&self, named: Named) -> String {
        match named {
            Named::Meter(quantity) => self.name(quantity),
            Named::Status(switch) => self.switch_name(switch),
            Named::Setting(setting) => self.setting_name(setting),
        }
    }

    /// The buses of all that has this id or name, but for branches, which have two.
    pub(crate) fn buses_of_equipment(&self, name: &str) -> Vec<usize> {
        let Some(plant) = &self.plant else {
            return Vec::new();
        };
        let equipment = plant.equipment();
        let bus = |&item: &Item| {
            let node = match item {
                Item::Bus(bus) => return Some(bus),
                Item::Terminal(at) => equipment.terminals[at].node,
                Item::Device(at) => equipment.devices[at].node,
                Item::Switch(at) => equipment.switches[at].nodes[0],
                Item::Branch(_) | Item::Changer(_) => return None,
            };
            Some(equipment.nodes[node].bus)
        };
        let mut buses: Vec<usize> = plant.index.find(name).iter().filter_map(bus).collect();
        buses.sort_unstable();
        buses.dedup();
        buses
    }

    fn meters_at(&self, measurand: Measurand, item: Item) -> Vec<Named> {
        let index = &self.plant().index;
        let terminals = match item {
            Item::Terminal(terminal) => vec![Some(terminal)],
            Item::Device(device) => vec![index.terminal_of(Owner::Device(device))],
            Item::Branch(at) => [0, 1]
                .map(|side| index.terminal_of(Owner::Branch(at, side)))
                .into(),
            Item::Bus(bus)
                if !matches!(measurand, Measurand::Current | Measurand::CurrentAngle) =>
            {
                return vec![Named::Meter(measurand.at_bus(bus))];
            }
            Item::Bus(_) | Item::Switch(_) | Item::Changer(_) => Vec::new(),
        };
        let terminals = terminals.into_iter().flatten();
        terminals
            .map(|terminal| Named::Meter(self.at_terminal(measurand, terminal)))
            .collect()
    }

    /// `all` are the items with the same id or name. A terminal speaks only if its equipment is not among them.
    fn status_of(&self, item: Item, all: &[Item]) -> Vec<Named> {
        let equipment = self.plant().equipment();
        let end = |branch: usize, side: usize| Switch::End {
            branch,
            bus: self.branches[branch].ends()[side],
        };
        let switch = match item {
            Item::Switch(at) => Some(Switch::Node(at)),
            Item::Branch(branch) => Some(end(branch, 0)),
            Item::Terminal(at) => match equipment.terminals[at].owner {
                Owner::Branch(branch, _) if all.contains(&Item::Branch(branch)) => None,
                Owner::Branch(branch, side) => Some(end(branch, side)),
                Owner::Switch(switch, _) => Some(Switch::Node(switch)),
                Owner::Device(device) => self.own_switch(device),
                Owner::Node => None,
            },
            Item::Device(_) | Item::Changer(_) | Item::Bus(_) => None,
        };
        switch.map(Named::Status).into_iter().collect()
    }

    /// The switch that has a device's own id, and so stands for its being in service.
    fn own_switch(&self, device: usize) -> Option<Switch> {
        let index = &self.plant().index;
        let device = &index.equipment.devices[device];
        let is_own = |&&at: &&usize| index.equipment.switches[at].label.id == device.label.id;
        let own = index.at(device.node).switches.iter().find(is_own);
        own.copied().map(Switch::Node)
    }

    fn steps_of(&self, item: Item) -> Vec<Named> {
        let changers = match item {
            Item::Changer(at) => vec![at],
            Item::Branch(branch) => self.plant().index.changers_of(branch).collect(),
            _ => Vec::new(),
        };
        let steps = changers.into_iter().map(Setting::Step);
        steps.map(Named::Setting).collect()
    }

    /// For `STEP4-5`.
    pub(crate) fn step_of(&self, branch: usize) -> Result<Setting, String> {
        let first = self
            .plant
            .as_ref()
            .and_then(|it| it.index.changers_of(branch).next());
        first
            .map(Setting::Step)
            .ok_or_else(|| "the case gives that branch no tap changer".into())
    }

    pub(crate) fn step_name(&self, at: usize) -> String {
        let changer = &self.plant().equipment().changers[at];
        match changer.steps {
            Steps::Taps(branch, _)
                if !self.has_ids() && self.step_of(branch) == Ok(Setting::Step(at)) =>
            {
                format!("STEP{}", self.branch_name(branch))
            }
            _ => format!("STEP:{}", changer.label.id),
        }
    }

    /// A branch's id, where all goes by ids.
    pub(crate) fn branch_id(&self, branch: usize) -> Option<&str> {
        let label = self.branch_label(branch).filter(|_| self.has_ids())?;
        Some(&label.id)
    }

    fn id_of_end(&self, branch: usize, bus: usize) -> Option<&str> {
        let index = &self.plant.as_ref().filter(|_| self.has_ids())?.index;
        let side = self.branches.get(branch)?.side_at(bus);
        let terminal = index.terminal_of(Owner::Branch(branch, side))?;
        Some(&index.equipment.terminals[terminal].label.id)
    }

    /// There is none for a meter that goes by numbers.
    pub(crate) fn id_of_meter(&self, quantity: Quantity) -> Option<&str> {
        let equipment = self.equipment()?;
        match (quantity, quantity.branch()) {
            (_, Some(branch)) => self.id_of_end(branch, quantity.bus()),
            (Quantity::Terminal { terminal, .. }, _) => {
                Some(&equipment.terminals[terminal].label.id)
            }
            (Quantity::Balance { .. }, _) => None,
            _ => equipment.bus_ids.get(quantity.bus()).map(|id| &**id),
        }
    }

    /// Likewise.
    pub(crate) fn id_of_switch(&self, switch: Switch) -> Option<&str> {
        match switch {
            Switch::Branch(branch) => self.branch_id(branch),
            Switch::End { branch, bus } => self.id_of_end(branch, bus).or(self.branch_id(branch)),
            Switch::Node(at) => Some(&self.plant().equipment().switches[at].label.id),
        }
    }

    /// What turns a reading under a quantity's [name](Case::name) into its [unit](Quantity::unit). It is 1 but for
    /// `V:ID`, which is in kV.
    pub fn scale_of_name(&self, quantity: Quantity) -> f64 {
        let is_in_kilovolts =
            quantity.measurand() == Measurand::Voltage && self.id_of_meter(quantity).is_some();
        let base_kv = self.buses[quantity.bus()].base_kv;
        base_kv.filter(|_| is_in_kilovolts).map_or(1.0, f64::recip)
    }
}
