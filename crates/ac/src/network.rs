//! What meters read at a state, and how that changes with it.

use meterwatch_grid::{Case, GridError, Power, Quantity};
use meterwatch_model::{ModelError, SparseMatrix};
use num_complex::Complex64;

/// One end of a branch. The power into it is `own·|V|² + mutual·V·conj(V_far)`, in MVA.
#[derive(Debug, Clone)]
struct End {
    near: usize,
    far: usize,
    own: Complex64,
    mutual: Complex64,
}

/// A set of meters on the full branch model: resistance, charging, taps, phase shifts and shunts.
#[derive(Debug, Clone)]
pub struct Network {
    /// Each branch's from end, then its to end. An open branch has zeros, so that the Jacobian's pattern never changes.
    ends: Vec<End>,
    ends_at_buses: Vec<Vec<usize>>,
    shunts: Vec<Complex64>,
    meters: Vec<Quantity>,
    /// Where each meter's reading lies in `values`.
    places: Vec<usize>,
    voltages: Vec<Complex64>,
    /// P and Q at each end, then P and Q at each bus, then each magnitude.
    values: Vec<f64>,
}

impl Network {
    /// For these meters on this grid.
    pub fn new(case: &Case, meters: &[Quantity]) -> Result<Self, GridError> {
        case.check_meters(meters)?;
        let buses = case.buses().len();
        let (mut ends, mut ends_at_buses) = (Vec::new(), vec![Vec::new(); buses]);
        for (index, branch) in case.branches().iter().enumerate() {
            let series = Complex64::new(branch.resistance, branch.reactance).inv();
            let (own, tap) = (
                series + Complex64::new(0.0, branch.charging / 2.0),
                Complex64::from_polar(branch.ratio, branch.shift),
            );
            if branch.closed && !series.is_finite() {
                let (line, name) = (branch.line, case.branch_name(index));
                return Err(GridError::Case(vec![format!(
                    "line {line}: branch {name} has zero impedance; merge its buses"
                )]));
            }
            let in_mva = |admittance: Complex64| {
                if branch.closed {
                    admittance.conj() * case.base_mva()
                } else {
                    Complex64::ZERO
                }
            };
            for (near, far, own, mutual) in [
                (
                    branch.from,
                    branch.to,
                    own / tap.norm_sqr(),
                    -series / tap.conj(),
                ),
                (branch.to, branch.from, own, -series / tap),
            ] {
                ends_at_buses[near].push(ends.len());
                ends.push(End {
                    near,
                    far,
                    own: in_mva(own),
                    mutual: in_mva(mutual),
                });
            }
        }
        let place = |meter: &Quantity| match *meter {
            Quantity::Flow { power, branch, bus } => {
                Ok(2 * end_of(&ends, branch, bus) + usize::from(power == Power::Reactive))
            }
            Quantity::Injection { power, bus } => {
                Ok(2 * (ends.len() + bus) + usize::from(power == Power::Reactive))
            }
            Quantity::Voltage { bus } => Ok(2 * (ends.len() + buses) + bus),
            _ => Err(GridError::Name(format!(
                "{}: the AC model has no such meter",
                case.name(*meter)
            ))),
        };
        Ok(Self {
            places: meters.iter().map(place).collect::<Result<_, _>>()?,
            shunts: case
                .buses()
                .iter()
                .map(|bus| Complex64::new(bus.shunt.0, -bus.shunt.1))
                .collect(),
            meters: meters.to_vec(),
            voltages: vec![Complex64::ZERO; buses],
            values: vec![0.0; 2 * ends.len() + 3 * buses],
            ends,
            ends_at_buses,
        })
    }

    pub(crate) fn meters(&self) -> &[Quantity] {
        &self.meters
    }

    fn set_voltages(&mut self, state: &[f64]) {
        let (angles, magnitudes) = state.split_at(self.voltages.len());
        for ((voltage, angle), magnitude) in self.voltages.iter_mut().zip(angles).zip(magnitudes) {
            let (sine, cosine) = angle.sin_cos();
            *voltage = Complex64::new(magnitude * cosine, magnitude * sine);
        }
    }

    /// Writes the noise-free readings at a state.
    pub fn read(&mut self, state: &[f64], readings: &mut [f64]) {
        self.set_voltages(state);
        let magnitudes = &state[self.voltages.len()..];
        let (flows, rest) = self.values.split_at_mut(2 * self.ends.len());
        let (injections, read_magnitudes) = rest.split_at_mut(2 * magnitudes.len());
        let injections = injections.as_chunks_mut::<2>().0;
        read_magnitudes.copy_from_slice(magnitudes);
        for ((injection, shunt), magnitude) in
            injections.iter_mut().zip(&self.shunts).zip(magnitudes)
        {
            *injection = [shunt.re, shunt.im].map(|part| part * magnitude * magnitude);
        }
        for (end, flow) in self.ends.iter().zip(flows.as_chunks_mut::<2>().0) {
            let near = self.voltages[end.near];
            let power =
                end.own * near.norm_sqr() + end.mutual * near * self.voltages[end.far].conj();
            *flow = [power.re, power.im];
            injections[end.near] = [
                injections[end.near][0] + power.re,
                injections[end.near][1] + power.im,
            ];
        }
        readings
            .iter_mut()
            .zip(&self.places)
            .for_each(|(reading, &place)| *reading = self.values[place]);
    }

    /// The derivatives of the readings at a state. Its pattern is the same at every state.
    pub fn jacobian(&mut self, state: &[f64]) -> Result<SparseMatrix, ModelError> {
        self.set_voltages(state);
        let buses = self.voltages.len();
        let (mut matrix, mut entries) = (SparseMatrix::new(2 * buses), Vec::new());
        for meter in &self.meters {
            let (bus, magnitude) = (meter.bus(), state[buses + meter.bus()]);
            let part = |value: Complex64| {
                if meter.power() == Some(Power::Active) {
                    value.re
                } else {
                    value.im
                }
            };
            entries.clear();
            let ends = match *meter {
                Quantity::Flow { branch, .. } => &[end_of(&self.ends, branch, bus)],
                Quantity::Injection { .. } => {
                    entries.push((buses + bus, part(self.shunts[bus] * 2.0 * magnitude)));
                    self.ends_at_buses[bus].as_slice()
                }
                _ => {
                    entries.push((buses + bus, 1.0));
                    &[]
                }
            };
            for end in ends.iter().map(|&end| &self.ends[end]) {
                let shared = end.mutual * self.voltages[bus] * self.voltages[end.far].conj();
                entries.extend([
                    (bus, part(shared * Complex64::I)),
                    (end.far, -part(shared * Complex64::I)),
                    (
                        buses + bus,
                        part(end.own * 2.0 * magnitude + shared / magnitude),
                    ),
                    (buses + end.far, part(shared / state[buses + end.far])),
                ]);
            }
            matrix.push_row(&mut entries)?;
        }
        Ok(matrix)
    }
}

fn end_of(ends: &[End], branch: usize, bus: usize) -> usize {
    2 * branch + usize::from(ends[2 * branch].near != bus)
}
