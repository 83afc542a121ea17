//! Checks of the indices and numbers that a program hands in. Those that come from names are right already.

use meterwatch_model::ModelError;

use crate::{Case, GridError, Quantity};

impl Case {
    /// Checks that each meter reads something that this case has.
    ///
    /// # Errors
    ///
    /// If a bus or a branch does not exist, or a flow is read at a bus that is no end of its branch.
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

    fn check_meter(&self, meter: Quantity) -> Result<(), String> {
        let bus = meter.bus();
        let buses = self.buses().len();
        if bus >= buses {
            return Err(format!(
                "none of the case's {buses} buses has the index {bus}"
            ));
        }
        if let Quantity::Flow { branch, .. } = meter {
            self.check_branch(branch)?;
            let ends = &self.branches()[branch];
            if bus != ends.from && bus != ends.to {
                let number = self.buses()[bus].number;
                return Err(format!(
                    "bus {number} is no end of branch {}",
                    self.branch_name(branch)
                ));
            }
        }
        Ok(())
    }

    /// Checks that these branches can serve as switches.
    ///
    /// # Errors
    ///
    /// If a branch does not exist, or is given twice.
    pub fn check_switches(&self, branches: &[usize]) -> Result<(), ModelError> {
        let mut is_switch = vec![false; self.branches().len()];
        for &branch in branches {
            self.check_branch(branch).map_err(ModelError::Invalid)?;
            if is_switch[branch] {
                let name = self.branch_name(branch);
                return Err(ModelError::Invalid(format!(
                    "branch {name} is given as a switch twice"
                )));
            }
            is_switch[branch] = true;
        }
        Ok(())
    }

    fn check_branch(&self, branch: usize) -> Result<(), String> {
        let branches = self.branches().len();
        if branch >= branches {
            return Err(format!(
                "none of the case's {branches} branches has the index {branch}"
            ));
        }
        Ok(())
    }
}
