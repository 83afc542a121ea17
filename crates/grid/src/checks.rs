//! Checks of the indices and numbers that a program hands in. Those that come from names are right already.

use crate::{Case, GridError, Kind, Owner, Quantity};

impl Case {
    /// Checks that each meter reads something that this case has.
    ///
    /// # Errors
    ///
    /// If a bus or a branch does not exist, a flow is read at a bus that is no end of its branch,
    /// a current at a bus with no base voltage, or a flow at a terminal that has none.
    pub fn check_meters(&self, meters: &[Quantity]) -> Result<(), GridError> {
        for (index, &meter) in meters.iter().enumerate() {
            if let Err(cause) = self.check_meter(meter) {
                return Err(GridError::Name(format!(
                    "the meter with the index {index}: {cause}"
                )));
            }
        }
        Ok(())
    }

    /// The same, for work that knows nothing of switches within buses.
    ///
    /// # Errors
    ///
    /// Also if the case needs a [wiring](Case::wiring), whose case and meters must then be used.
    pub fn check_bus_branch(&self, meters: &[Quantity]) -> Result<(), GridError> {
        self.check_meters(meters)?;
        match self.wiring(meters) {
            Some(_) => Err(GridError::Flow(
                "the case is of nodes and breakers, so use its `Case::wiring`".into(),
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn check_meter(&self, meter: Quantity) -> Result<(), String> {
        if !meter.is_bus_branch() {
            self.check_within_bus(meter)?;
        }
        match meter.branch() {
            Some(branch) => self.check_end(branch, meter.bus())?,
            None => self.check_bus(meter.bus())?,
        }
        if meter.kind() == Kind::Current {
            self.check_base_voltage(meter.bus())?;
        }
        Ok(())
    }

    fn check_within_bus(&self, meter: Quantity) -> Result<(), String> {
        let equipment = self.equipment().ok_or("the case has no equipment")?;
        let Quantity::Terminal { terminal, bus, .. } = meter else {
            return Ok(());
        };
        let own = equipment.terminals.get(terminal);
        match own.filter(|own| equipment.nodes[own.node].bus == bus) {
            None => Err(format!("no terminal at its bus has the index {terminal}")),
            Some(own) if own.owner == Owner::Node && meter.measurand().is_of_flow() => {
                Err(format!(
                    "nothing flows into {}, so it has only a voltage",
                    own.label.name
                ))
            }
            Some(_) => Ok(()),
        }
    }

    pub(crate) fn check_bus(&self, bus: usize) -> Result<(), String> {
        let buses = self.buses().len();
        if bus >= buses {
            return Err(format!(
                "none of the case's {buses} buses has the index {bus}"
            ));
        }
        Ok(())
    }

    pub(crate) fn check_end(&self, branch: usize, bus: usize) -> Result<(), String> {
        self.check_bus(bus)?;
        self.check_branch(branch)?;
        let ends = &self.branches()[branch];
        if bus != ends.from && bus != ends.to {
            let number = self.buses()[bus].number;
            let name = self.branch_name(branch);
            return Err(format!("bus {number} is no end of branch {name}"));
        }
        Ok(())
    }

    pub(crate) fn check_base_voltage(&self, bus: usize) -> Result<(), String> {
        let bus = &self.buses()[bus];
        if bus.base_kv.is_none() {
            return Err(format!(
                "bus {} has no base voltage, which a current in kA needs; give it a BASE_KV in the \
                 case",
                bus.number
            ));
        }
        Ok(())
    }

    pub(crate) fn check_branch(&self, branch: usize) -> Result<(), String> {
        let branches = self.branches().len();
        if branch >= branches {
            return Err(format!(
                "none of the case's {branches} branches has the index {branch}"
            ));
        }
        Ok(())
    }
}
