//! How readings change with the branches' impedances, while the voltages stay as they are.

use meterwatch_grid::{Case, Quantity};
use meterwatch_model::{ModelError, SparseMatrix};
use num_complex::Complex64;

use super::Network;
use super::ends::impedance;
use super::slopes::part;

impl Network {
    /// The derivatives by the logarithms of each branch's resistance and of its reactance, in turn.
    /// `case` must be the one that the network was made from.
    ///
    /// An open branch and a tie have none, since next to no voltage drops along them.
    pub(crate) fn impedance_slopes(
        &mut self,
        case: &Case,
        state: &[f64],
    ) -> Result<SparseMatrix, ModelError> {
        self.find_values(state);
        let mut matrix = SparseMatrix::new(2 * case.branches().len());
        let mut ammeters = self.ammeters.iter();
        let mut row = Vec::new();
        for &quantity in &self.meters {
            row.clear();
            match quantity {
                Quantity::Flow { power, branch, bus } => {
                    self.add_impedance(case, self.end_of(branch, bus), part(power), &mut row);
                }
                Quantity::Injection { power, bus } => {
                    let factor = part(power) * self.injection_sign;
                    for &end in &self.ends_at_buses[bus] {
                        self.add_impedance(case, end, factor, &mut row);
                    }
                }
                Quantity::Current { bus, .. } => {
                    if let Some(ammeter) = ammeters.next()
                        && self.flow(ammeter.end) != Complex64::ZERO
                    {
                        let power = self.flow(ammeter.end);
                        let per_mva = ammeter.factor / self.voltages[bus].norm();
                        let factor = power.conj() / power.norm() * per_mva;
                        self.add_impedance(case, ammeter.end, factor, &mut row);
                    }
                }
                Quantity::CurrentAngle { branch, bus } => {
                    let end = self.end_of(branch, bus);
                    let factor = self.degrees_per_mva(self.current(end)).conj();
                    self.add_impedance(case, end, factor / self.voltages[bus], &mut row);
                }
                _ => {}
            }
            matrix.push_row(&mut row)?;
        }
        Ok(matrix)
    }

    /// Adds the entries of the real part of `factor` times the power into an end.
    fn add_impedance(
        &self,
        case: &Case,
        index: usize,
        factor: Complex64,
        row: &mut Vec<(usize, f64)>,
    ) {
        let end = &self.ends[index];
        let branch = &case.branches()[index / 2];
        let impedance = impedance(branch);
        if end.mutual == Complex64::ZERO || impedance == Complex64::ZERO {
            return;
        }
        let near = self.voltages[end.near];
        let ratio = if index.is_multiple_of(2) {
            branch.ratio
        } else {
            1.0
        };
        let own = impedance.inv().conj() * self.base_mva / (ratio * ratio);
        let series = own * near.norm_sqr() + end.mutual * near * self.voltages[end.far].conj();
        let changes = [
            Complex64::new(branch.resistance, 0.0),
            Complex64::new(0.0, branch.reactance),
        ];
        for (at, change) in changes.into_iter().enumerate() {
            let slope = -series * (change / impedance).conj();
            row.push((index / 2 * 2 + at, (factor * slope).re));
        }
    }
}
