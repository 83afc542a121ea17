//! The parameters of branches and shunts: moving them, and how readings change with them while the voltages
//! stay as they are.

use std::sync::Arc;

use meterwatch_grid::{Branch, Case, Parameter, Quantity};
use meterwatch_model::{ModelError, SparseMatrix};
use num_complex::Complex64;

use super::Network;
use super::ends::impedance;
use super::slopes::part;

/// In each of these, `case` must be the one that the network was made from.
impl Network {
    /// Multiplies each parameter of the case by the factor with this logarithm. A tie's impedance stays.
    pub(crate) fn set_parameters(&mut self, case: &Case, logarithms: Arc<[f64]>) {
        self.logarithms = logarithms;
        self.find_admittances(case);
    }

    pub(super) fn factor(&self, case: &Case, parameter: Parameter) -> f64 {
        match self.logarithms.get(case.place_of(parameter)) {
            None | Some(0.0) => 1.0,
            Some(logarithm) => logarithm.exp(),
        }
    }

    /// A branch with its factors. A wiring's own ties have none.
    pub(super) fn branch(&self, case: &Case, index: usize) -> Branch {
        let branch = &case.branches()[index];
        if case.tie_owner(index).is_some() {
            return branch.clone();
        }
        branch.scaled(Parameter::OF_BRANCH.map(|kind| self.factor(case, kind(index))))
    }

    /// The derivatives by the logarithms of the parameters.
    ///
    /// An open branch and a tie have none, since next to no voltage drops along them.
    pub(crate) fn parameter_slopes(
        &mut self,
        case: &Case,
        state: &[f64],
    ) -> Result<SparseMatrix, ModelError> {
        self.find_values(state);
        let of_branch = |branch| self.slopes_of_ends(&self.branch(case, branch), branch);
        let branches = 0..case.source().branches().len();
        let of_ends: Vec<[Complex64; 4]> = branches.flat_map(of_branch).collect();
        // Adds the entries of the real part of `factor` times the power into an end.
        let add_end = |end: usize, factor: Complex64, row: &mut Vec<(usize, f64)>| {
            let first = case.place_of(Parameter::Resistance(end / 2));
            let slopes = of_ends.get(end).into_iter().flatten();
            row.extend((first..).zip(slopes.map(|slope| (factor * slope).re)));
        };
        let mut matrix = SparseMatrix::new(case.parameters().count());
        let mut ammeters = self.ammeters.iter();
        let mut row = Vec::new();
        for (meter, &quantity) in self.meters.iter().enumerate() {
            row.clear();
            match quantity {
                Quantity::Flow { power, branch, bus } => {
                    add_end(self.end_of(branch, bus), part(power), &mut row);
                }
                Quantity::Injection { power, bus } | Quantity::Intake { power, bus } => {
                    let (buses, sign) = self.terms(meter, &bus);
                    let factor = part(power) * sign;
                    for &bus in buses {
                        for &end in &self.ends_at_buses[bus] {
                            add_end(end, factor, &mut row);
                        }
                        let shunt = self.shunts[bus].im * self.voltages[bus].norm_sqr();
                        let slope = (factor * Complex64::I * shunt).re;
                        row.push((case.place_of(Parameter::Shunt(bus)), slope));
                    }
                }
                Quantity::Current { bus, .. } => {
                    if let Some(ammeter) = ammeters.next()
                        && self.flow(ammeter.end) != Complex64::ZERO
                    {
                        let power = self.flow(ammeter.end);
                        let per_mva = ammeter.factor / self.voltages[bus].norm();
                        let factor = power.conj() / power.norm() * per_mva;
                        add_end(ammeter.end, factor, &mut row);
                    }
                }
                Quantity::CurrentAngle { branch, bus } => {
                    let end = self.end_of(branch, bus);
                    let factor = self.degrees_per_mva(self.current(end)).conj();
                    add_end(end, factor / self.voltages[bus], &mut row);
                }
                _ => {}
            }
            matrix.push_row(&mut row)?;
        }
        Ok(matrix)
    }

    /// The derivatives of the power into each of a branch's ends, by each of its parameters.
    fn slopes_of_ends(&self, branch: &Branch, index: usize) -> [[Complex64; 4]; 2] {
        let impedance = impedance(branch);
        [(0, branch.ratio), (1, 1.0)].map(|(side, ratio)| {
            let end = &self.ends[2 * index + side];
            if end.mutual == Complex64::ZERO || impedance == Complex64::ZERO {
                return [Complex64::ZERO; 4];
            }
            let near = self.voltages[end.near];
            let behind_tap = self.base_mva * near.norm_sqr() / (ratio * ratio);
            let own = impedance.inv().conj() * behind_tap;
            let shared = end.mutual * near * self.voltages[end.far].conj();
            let charging = Complex64::new(0.0, -branch.charging / 2.0) * behind_tap;
            let of_series = |change: Complex64| -(own + shared) * (change / impedance).conj();
            let of_ratio = if side == 0 {
                -2.0 * (own + charging) - shared
            } else {
                -shared
            };
            [
                of_series(branch.resistance.into()),
                of_series(Complex64::new(0.0, branch.reactance)),
                charging,
                of_ratio,
            ]
        })
    }
}
