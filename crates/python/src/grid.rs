//! A grid that was put together in Python.

use anyhow::bail;
use meterwatch_grid::{
    Branch, Bus, BusKind, Case, Changer, Device, Duty, Equipment, Label, Node, NodeSwitch, Owner,
    Power, Quantity, Steps, Tap, Terminal,
};
use pyo3::prelude::*;

use crate::work::guarded;

/// The fields of [`Bus`].
#[derive(FromPyObject)]
struct BusFields {
    number: u64,
    is_reference: bool,
    holds_voltage: bool,
    load: (f64, f64),
    generation: (f64, f64),
    shunt: (f64, f64),
    magnitude: f64,
    base_kv: f64,
    name: Option<String>,
    location: Option<[f64; 2]>,
}

/// The fields of [`Branch`].
#[derive(FromPyObject)]
struct BranchFields {
    ends: [usize; 2],
    resistance: f64,
    reactance: f64,
    charging: f64,
    ratio: f64,
    shift: f64,
    closed_ends: [bool; 2],
    end_shunts: [(f64, f64); 2],
    /// Its id and its name.
    label: (String, String),
    is_switch: bool,
}

/// A switch at one end of a line or a transformer.
#[derive(FromPyObject)]
struct SwitchFields {
    label: (String, String),
    branch: usize,
    end: usize,
    is_breaker: bool,
    closed: bool,
}

/// The fields of [`Device`].
#[derive(FromPyObject)]
struct DeviceFields {
    label: (String, String),
    bus: usize,
    /// `load`, `generator` or `shunt`.
    duty: String,
    power: (f64, f64),
}

/// The fields of [`Changer`]. Each step has its branch's ratio, shift, resistance, reactance, conductance and susceptance.
#[derive(FromPyObject)]
struct ChangerFields {
    label: (String, String),
    branch: usize,
    lowest: i32,
    position: i32,
    steps: Vec<[f64; 6]>,
}

fn label((id, name): &(String, String)) -> Label {
    Label::new(id, name)
}

/// Each switch gets a node of its own, on the side of its branch.
fn add_switch(equipment: &mut Equipment, fields: &SwitchFields) {
    let near = equipment.branches[fields.branch].nodes[fields.end];
    let far = equipment.add_node(Node {
        bus: equipment.nodes[near].bus,
        is_busbar: false,
    });
    equipment.branches[fields.branch].nodes[fields.end] = far;
    equipment.switches.push(NodeSwitch {
        label: label(&fields.label),
        nodes: [near, far],
        is_breaker: fields.is_breaker,
        closed: fields.closed,
    });
}

fn add_device(equipment: &mut Equipment, fields: &DeviceFields) {
    let (label, node, power) = (label(&fields.label), fields.bus, fields.power);
    equipment.terminals.push(Terminal {
        label: label.clone(),
        node,
        owner: Owner::Device(equipment.devices.len()),
    });
    let duty = match fields.duty.as_str() {
        "generator" => Duty::Generator {
            power,
            holds_voltage: true,
        },
        "shunt" => Duty::Shunt(power),
        _ => Duty::Load(power),
    };
    equipment.devices.push(Device { label, node, duty });
}

impl From<ChangerFields> for Changer {
    fn from(fields: ChangerFields) -> Self {
        // A figure that is 0 at every step does not move.
        let factor = |figure: f64| if figure == 0.0 { 1.0 } else { figure };
        let tap = |[ratio, shift, r, x, g, b]: [f64; 6]| Tap {
            ratio,
            shift,
            impedance: [r, x].map(factor),
            admittance: [g, b].map(factor),
        };
        Self {
            label: label(&fields.label),
            lowest: fields.lowest,
            position: fields.position,
            steps: Steps::Taps(fields.branch, fields.steps.into_iter().map(tap).collect()),
        }
    }
}

impl From<BusFields> for Bus {
    fn from(fields: BusFields) -> Self {
        let mut bus = Self::new(fields.number);
        if fields.is_reference {
            bus.kind = BusKind::Reference;
        } else if fields.holds_voltage {
            bus.kind = BusKind::Generator;
        }
        bus.load = fields.load;
        bus.generation = fields.generation;
        bus.shunt = fields.shunt;
        bus.magnitude = fields.magnitude;
        bus.base_kv = Some(fields.base_kv);
        bus.name = fields.name.map(Into::into);
        bus.location = fields.location;
        bus
    }
}

impl From<&BranchFields> for Branch {
    fn from(fields: &BranchFields) -> Self {
        let mut branch = Self::new(fields.ends[0], fields.ends[1]);
        branch.resistance = fields.resistance;
        branch.reactance = fields.reactance;
        branch.charging = fields.charging;
        branch.ratio = fields.ratio;
        branch.shift = fields.shift;
        branch.closed_ends = fields.closed_ends;
        branch.end_shunts = fields.end_shunts;
        branch
    }
}

/// On it, a bus's meter reads load less generation.
#[pyclass(frozen, module = "meterwatch._native")]
pub(crate) struct Grid {
    pub(crate) case: Case,
}

#[pymethods]
impl Grid {
    #[new]
    fn new(
        py: Python<'_>,
        base_mva: f64,
        buses: Vec<BusFields>,
        branches: Vec<BranchFields>,
        equipment: (Vec<SwitchFields>, Vec<DeviceFields>, Vec<ChangerFields>),
        frequency: f64,
    ) -> PyResult<Self> {
        let (switches, devices, changers) = equipment;
        guarded(py, || {
            let buses = buses.into_iter().map(Bus::from).collect();
            let case =
                Case::from_parts(base_mva, buses, branches.iter().map(Branch::from).collect())?;
            let mut equipment = Equipment::of(case.buses().len(), case.branches());
            for (detail, fields) in equipment.branches.iter_mut().zip(&branches) {
                (detail.label, detail.is_switch) = (Some(label(&fields.label)), fields.is_switch);
            }
            switches
                .iter()
                .for_each(|it| add_switch(&mut equipment, it));
            devices.iter().for_each(|it| add_device(&mut equipment, it));
            equipment.changers = changers.into_iter().map(Changer::from).collect();
            let case = case
                .with_equipment(equipment)?
                .with_loads_positive()
                .with_frequency(Some(frequency));
            Ok(Self { case })
        })
    }

    /// The standard name, such as `P4-5#2`, of what is read at the bus and the branch with these indices.
    fn name(
        &self,
        py: Python<'_>,
        kind: &str,
        bus: usize,
        branch: Option<usize>,
    ) -> PyResult<String> {
        guarded(py, || {
            let power = if kind == "p" {
                Power::Active
            } else {
                Power::Reactive
            };
            let quantity = match (kind, branch) {
                ("p" | "q", Some(branch)) => Quantity::Flow { power, branch, bus },
                ("p" | "q", None) => Quantity::Injection { power, bus },
                ("v", None) => Quantity::Voltage { bus },
                ("i", Some(branch)) => Quantity::Current { branch, bus },
                ("va", None) => Quantity::Angle { bus },
                ("ia", Some(branch)) => Quantity::CurrentAngle { branch, bus },
                _ => bail!("no meter reads '{kind}' there"),
            };
            self.case.check_meters(&[quantity])?;
            Ok(self.case.name(quantity))
        })
    }
}
