//! A grid that was put together in Python.

use anyhow::bail;
use meterwatch_grid::{Branch, Bus, BusKind, Case, Power, Quantity};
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
        bus
    }
}

impl From<BranchFields> for Branch {
    fn from(fields: BranchFields) -> Self {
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
    ) -> PyResult<Self> {
        guarded(py, || {
            let buses = buses.into_iter().map(Bus::from).collect();
            let branches = branches.into_iter().map(Branch::from).collect();
            let case = Case::from_parts(base_mva, buses, branches)?.with_loads_positive();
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
