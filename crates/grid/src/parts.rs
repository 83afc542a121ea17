//! A case that a program puts together, from another tool's network.

use std::collections::HashSet;

use crate::case::circuits::branches_to_centres;
use crate::{Branch, Bus, BusKind, Case, GridError};

impl Bus {
    /// A load bus with no load, no shunt and no base voltage, at a voltage of 1.
    pub fn new(number: u64) -> Self {
        Self {
            number,
            kind: BusKind::Load,
            load: (0.0, 0.0),
            generation: (0.0, 0.0),
            shunt: (0.0, 0.0),
            magnitude: 1.0,
            angle: 0.0,
            base_kv: None,
            name: None,
            substation: None,
            location: None,
            is_centre: false,
        }
    }

    /// The current that carries this many MVA at its base voltage, if it has one.
    pub fn kiloamperes(&self, power: f64) -> Option<f64> {
        Some(power / (3.0_f64.sqrt() * self.base_kv?))
    }

    fn is_passive(&self) -> bool {
        let holds_voltage = matches!(self.kind, BusKind::Generator | BusKind::Reference);
        !holds_voltage && self.load == (0.0, 0.0) && self.generation == (0.0, 0.0)
    }

    fn is_sound(&self) -> bool {
        let powers = [self.load, self.generation, self.shunt];
        powers.into_iter().all(are_finite)
            && self.angle.is_finite()
            && is_positive(self.magnitude)
            && self.base_kv.is_none_or(is_positive)
    }
}

impl Branch {
    /// A closed tie, with no impedance, between the buses with these indices.
    pub fn new(from: usize, to: usize) -> Self {
        Self::line([from, to], 0.0, 0.0, 0.0)
    }

    fn is_sound(&self) -> bool {
        let numbers = [self.resistance, self.reactance, self.charging, self.shift];
        numbers.into_iter().all(f64::is_finite)
            && self.end_shunts.into_iter().all(are_finite)
            && is_positive(self.ratio)
    }
}

impl Case {
    /// Of these buses and branches. A branch is in service if both its [`Branch::closed_ends`] are,
    /// and it ends at no isolated bus. If any has a [`Branch::circuit`], one whose id is lacking,
    /// taken or unfit for a name gets the first free number, with a [warning](Case::warnings).
    ///
    /// ```
    /// use meterwatch_grid::{Branch, Bus, Case};
    ///
    /// let mut line = Branch::new(0, 1);
    /// line.reactance = 0.1;
    /// let case = Case::from_parts(100.0, vec![Bus::new(4), Bus::new(5)], vec![line])?;
    /// assert_eq!(case.branch_name(0), "4-5");
    /// # Ok::<(), meterwatch_grid::GridError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// All faults together: a bus's number that comes twice, a branch to no bus, a figure that is
    /// not finite, a base, a voltage or a ratio that is not positive, or a centre that is not as
    /// [`Bus::is_centre`] says.
    pub fn from_parts(
        base_mva: f64,
        buses: Vec<Bus>,
        mut branches: Vec<Branch>,
    ) -> Result<Self, GridError> {
        let mut faults = bus_faults(&buses);
        if !is_positive(base_mva) {
            faults.push(format!("the base is {base_mva} MVA; it must be positive"));
        }
        for (index, branch) in branches.iter_mut().enumerate() {
            let (Some(from), Some(to)) = (buses.get(branch.from), buses.get(branch.to)) else {
                faults.push(format!("the branch with the index {index} ends at no bus"));
                continue;
            };
            if !branch.is_sound() {
                faults.push(format!(
                    "the branch from bus {} to bus {} has a figure that is not finite, or a ratio \
                     that is not positive",
                    from.number, to.number
                ));
            }
            let is_isolated = from.kind == BusKind::Isolated || to.kind == BusKind::Isolated;
            branch.set_ends(branch.closed_ends.map(|closed| closed && !is_isolated));
        }
        faults.extend(centre_faults(&buses, &branches));
        GridError::check(faults)?;
        let mut case = Self::new(base_mva, buses, branches);
        case.settle_circuits();
        Ok(case)
    }
}

fn centre_faults(buses: &[Bus], branches: &[Branch]) -> Vec<String> {
    let windings = branches_to_centres(buses, branches);
    let mut is_left = HashSet::new();
    for branch in branches {
        if buses.get(branch.from).is_some_and(|bus| bus.is_centre) {
            is_left.insert(branch.from);
        }
    }
    let mut faults = Vec::new();
    for (index, bus) in buses.iter().enumerate().filter(|(_, bus)| bus.is_centre) {
        let own = windings.get(&index).into_iter().flatten();
        // Two windings may feed busbars that a coupler could join, and those are one bus.
        if own.count() != 3 || is_left.contains(&index) || !bus.is_passive() {
            faults.push(format!(
                "bus {} is a centre, so it needs three branches to it, and no other \
                 branch, load or generator",
                bus.number
            ));
        }
    }
    faults
}

fn bus_faults(buses: &[Bus]) -> Vec<String> {
    let mut faults = Vec::new();
    if buses.is_empty() {
        faults.push("the case has no buses".into());
    }
    let mut numbers = HashSet::new();
    for bus in buses {
        let number = bus.number;
        if !numbers.insert(number) {
            faults.push(format!("bus {number} is listed twice"));
        }
        if !bus.is_sound() {
            faults.push(format!(
                "bus {number} has a figure that is not finite, or a voltage that is not positive"
            ));
        }
    }
    faults
}

pub(crate) fn are_finite((active, reactive): (f64, f64)) -> bool {
    active.is_finite() && reactive.is_finite()
}

fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}
