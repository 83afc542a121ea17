//! What meters read at a state.

mod angles;
mod ends;
mod parameters;
mod slopes;
pub(crate) mod ties;
pub(crate) mod weak;

use std::sync::Arc;

use meterwatch_grid::{Case, GridError, Parameter, Power, Quantity};
use meterwatch_model::{ModelError, SparseMatrix};
use num_complex::Complex64;

use angles::AngleMeter;
pub(crate) use angles::Phasor;
pub(crate) use ends::impedance;
use ends::{End, Role};
pub(crate) use slopes::Slopes;
use ties::Ties;
use weak::WeakEnd;

/// A set of meters on the full branch model: resistance, charging, taps, phase shifts and shunts.
#[derive(Debug, Clone)]
pub struct Network {
    pub(crate) base_mva: f64,
    pub(crate) injection_sign: f64,
    /// Each branch's from end, then its to end.
    ends: Vec<End>,
    ends_at_buses: Vec<Vec<usize>>,
    shunts: Vec<Complex64>,
    /// Those of the factors by which the two above differ from the case. It may be empty.
    pub(crate) logarithms: Arc<[f64]>,
    pub(crate) ties: Ties,
    pub(crate) is_dead: Vec<bool>,
    /// Only an estimator's network has any.
    pub(crate) weak_ends: Vec<WeakEnd>,
    pub(crate) meters: Vec<Quantity>,
    /// Where each meter's reading lies in `values`.
    places: Vec<usize>,
    /// These three are in the order of their meters.
    ammeters: Vec<Ammeter>,
    angles: Vec<AngleMeter>,
    pub(crate) phasors: Vec<Phasor>,
    /// The meters of injections that are not just one of `values`, in their order.
    sums: Vec<Sum>,
    /// For each bus, the one of the node-breaker case that it is a part of.
    homes: Vec<usize>,
    voltages: Vec<Complex64>,
    /// P and Q at each end, then P and Q at each bus, then each magnitude, and last a zero.
    values: Vec<f64>,
}

#[derive(Debug, Clone)]
struct Ammeter {
    meter: usize,
    end: usize,
    /// The kA of one MVA, at a voltage of 1.
    factor: f64,
}

/// A meter of what some buses inject together.
#[derive(Debug, Clone)]
struct Sum {
    meter: usize,
    buses: Vec<usize>,
    /// What it reads for each MW or MVAr of that.
    sign: f64,
}

/// The kA that carry one MVA at a bus's base voltage.
pub(crate) fn kiloamperes_per_mva(case: &Case, bus: usize) -> f64 {
    let base_kv = case.buses()[bus].base_kv;
    base_kv.map_or(0.0, |kv| 1.0 / (3.0_f64.sqrt() * kv))
}

impl Network {
    /// For these meters on this grid. An impedance below 1e-8 per unit is taken as that.
    ///
    /// # Errors
    ///
    /// If [`Case::check_bus_branch`] fails.
    pub fn new(case: &Case, meters: &[Quantity]) -> Result<Self, GridError> {
        case.check_bus_branch(meters)?;
        let is_dead = vec![false; case.buses().len()];
        Ok(Self::build(case, meters, Ties::default(), is_dead))
    }

    /// The estimator's network. Its state goes on with the currents of its [`ties`], and all meters
    /// at a dead bus read 0.
    pub(crate) fn with_ties(
        case: &Case,
        meters: &[Quantity],
        is_dead: Vec<bool>,
    ) -> Result<Self, GridError> {
        case.check_meters(meters)?;
        let ties = Ties::new(case, ties::short_impedance(case), &is_dead);
        Ok(Self::build(case, meters, ties, is_dead))
    }

    fn build(case: &Case, meters: &[Quantity], ties: Ties, is_dead: Vec<bool>) -> Self {
        let buses = case.buses().len();
        let mut network = Self {
            base_mva: case.base_mva(),
            injection_sign: case.injection_sign(),
            ends: Vec::with_capacity(2 * case.branches().len()),
            ends_at_buses: vec![Vec::new(); buses],
            shunts: Vec::with_capacity(buses),
            logarithms: Arc::default(),
            ties,
            is_dead,
            weak_ends: Vec::new(),
            meters: meters.to_vec(),
            places: Vec::with_capacity(meters.len()),
            ammeters: Vec::new(),
            angles: Vec::new(),
            phasors: Vec::new(),
            sums: Vec::new(),
            homes: (0..buses).map(|bus| case.home_of(bus)).collect(),
            voltages: vec![Complex64::ZERO; buses],
            values: vec![0.0; 4 * case.branches().len() + 3 * buses + 1],
        };
        network.find_admittances(case);
        for (at, end) in network.ends.iter().enumerate() {
            network.ends_at_buses[end.near].push(at);
        }
        for &quantity in meters {
            network.add_meter(case, quantity);
        }
        if network.has_angles() {
            network.phasors = network.find_phasors();
        }
        network
    }

    fn find_admittances(&mut self, case: &Case) {
        self.shunts.clear();
        for (at, bus) in case.buses().iter().enumerate() {
            let shunt = Complex64::new(
                bus.shunt.0,
                -bus.shunt.1 * self.factor(case, Parameter::Shunt(at)),
            );
            self.shunts.push(if self.is_dead[at] {
                Complex64::ZERO
            } else {
                shunt
            });
        }
        self.ends.clear();
        for branch in 0..case.branches().len() {
            self.add_branch(case, branch);
        }
    }

    fn add_branch(&mut self, case: &Case, index: usize) {
        let branch = &self.branch(case, index);
        let feeding_bus = if branch.closed_ends[0] {
            branch.from
        } else {
            branch.to
        };
        let role = if self.is_dead[feeding_bus] {
            Role::Dead
        } else if self.ties.of_branch(index).is_some() {
            Role::Tie
        } else {
            Role::Ordinary
        };
        self.ends.extend(ends::ends(branch, role, self.base_mva));
    }

    fn add_meter(&mut self, case: &Case, quantity: Quantity) {
        let part = |power| usize::from(power == Power::Reactive);
        let first_injection = 2 * self.ends.len();
        let first_magnitude = first_injection + 2 * self.buses();
        let zero = self.values.len() - 1;
        let place = match quantity {
            Quantity::Flow { power, branch, bus } => 2 * self.end_of(branch, bus) + part(power),
            Quantity::Injection { power, bus } | Quantity::Intake { power, bus } => {
                if let Some((buses, sign)) = case.injection_terms(quantity)
                    && (sign != self.injection_sign || buses.clone().count() > 1)
                {
                    self.sums.push(Sum {
                        meter: self.places.len(),
                        buses: buses.collect(),
                        sign,
                    });
                }
                first_injection + 2 * bus + part(power)
            }
            Quantity::Terminal { .. } | Quantity::Balance { .. } => {
                unreachable!("a wiring has no meters within buses")
            }
            Quantity::Voltage { bus } if self.is_dead[bus] => zero,
            Quantity::Voltage { bus } => first_magnitude + bus,
            Quantity::Current { branch, bus } => {
                self.ammeters.push(Ammeter {
                    meter: self.places.len(),
                    end: self.end_of(branch, bus),
                    factor: kiloamperes_per_mva(case, bus),
                });
                zero
            }
            Quantity::Angle { bus } | Quantity::CurrentAngle { bus, .. } => {
                self.angles.push(AngleMeter {
                    meter: self.places.len(),
                    bus,
                    end: quantity.branch().map(|branch| self.end_of(branch, bus)),
                });
                zero
            }
        };
        self.places.push(place);
    }

    /// For the meter of an injection or an intake: the buses whose injections it adds up, and its sign.
    fn terms<'a>(&'a self, meter: usize, bus: &'a usize) -> (&'a [usize], f64) {
        match self.sums.binary_search_by_key(&meter, |sum| sum.meter) {
            Ok(at) => (&self.sums[at].buses, self.sums[at].sign),
            Err(_) => (std::slice::from_ref(bus), self.injection_sign),
        }
    }

    /// A branch with both ends at one bus is read at its from end.
    fn end_of(&self, branch: usize, bus: usize) -> usize {
        2 * branch + usize::from(self.ends[2 * branch].near != bus)
    }

    pub(crate) fn buses(&self) -> usize {
        self.voltages.len()
    }

    pub(crate) fn states(&self) -> usize {
        2 * (self.buses() + self.ties.short.len())
    }

    /// An end, if its branch is [weakly observable](weak).
    pub(crate) fn weak_end(&self, end: usize) -> Option<&WeakEnd> {
        let found = self
            .weak_ends
            .binary_search_by_key(&end, |weak_end| weak_end.end);
        found.ok().map(|at| &self.weak_ends[at])
    }

    /// Whether it has a meter of a current's magnitude or angle.
    pub(crate) fn reads_currents(&self) -> bool {
        !self.ammeters.is_empty() || !self.phasors.is_empty()
    }

    /// The MVA by which a bus's injection moves for one per unit of its voltage, roughly.
    pub(crate) fn stiffness(&self, bus: usize) -> f64 {
        let ends = self.ends_at_buses[bus].iter();
        ends.map(|&end| self.ends[end].own.norm()).sum()
    }

    fn set_voltages(&mut self, state: &[f64]) {
        let (angles, magnitudes) = state.split_at(self.buses());
        for ((voltage, angle), magnitude) in self.voltages.iter_mut().zip(angles).zip(magnitudes) {
            let (sine, cosine) = angle.sin_cos();
            *voltage = Complex64::new(magnitude * cosine, magnitude * sine);
        }
    }

    /// Writes the noise-free readings at a state. Angles lie between -180 and 180 degrees.
    pub fn read(&mut self, state: &[f64], readings: &mut [f64]) {
        self.find_values(state);
        for (reading, &place) in readings.iter_mut().zip(&self.places) {
            *reading = self.values[place];
        }
        for sum in &self.sums {
            // Its place is that of its first bus.
            let of_bus_zero = self.places[sum.meter] - 2 * sum.buses[0];
            let values = sum
                .buses
                .iter()
                .map(|bus| self.values[of_bus_zero + 2 * bus]);
            readings[sum.meter] = sum.sign * self.injection_sign * values.sum::<f64>();
        }
        for ammeter in &self.ammeters {
            let magnitude = state[self.buses() + self.ends[ammeter.end].near];
            let power = self.flow(ammeter.end).norm_sqr().sqrt();
            readings[ammeter.meter] = ammeter.factor * power / magnitude;
        }
        self.read_angles(state, readings);
    }

    /// The power into an end, at the latest state.
    fn flow(&self, end: usize) -> Complex64 {
        Complex64::new(self.values[2 * end], self.values[2 * end + 1])
    }

    /// Writes the MW that each bus gives to the grid at the latest state, with a bus's parts taken together.
    pub(crate) fn injections(&self, megawatts: &mut Vec<f64>) {
        let values = self.values[2 * self.ends.len()..].iter().step_by(2);
        for (bus, (&home, value)) in self.homes.iter().zip(values).enumerate() {
            match bus == home {
                true => megawatts.push(self.injection_sign * value),
                false => megawatts[home] += self.injection_sign * value,
            }
        }
    }

    /// The derivatives of those at a state.
    pub(crate) fn injection_slopes(&mut self, state: &[f64]) -> Result<SparseMatrix, ModelError> {
        let mut matrix = SparseMatrix::new(self.states());
        let homes = self.homes.clone();
        let slopes = Slopes::new(self, state);
        let mut rows = Vec::new();
        for (bus, home) in homes.into_iter().enumerate() {
            rows.extend((bus == home).then(Vec::new));
            slopes.add_injection(bus, Complex64::ONE, &mut rows[home]);
        }
        for mut row in rows {
            matrix.push_row(&mut row)?;
        }
        Ok(matrix)
    }

    /// Makes a state the latest.
    pub(crate) fn find_values(&mut self, state: &[f64]) {
        self.set_voltages(state);
        let buses = self.buses();
        let magnitudes = &state[buses..2 * buses];
        let (flows, rest) = self.values.split_at_mut(2 * self.ends.len());
        let (injections, rest) = rest.split_at_mut(2 * buses);
        let flows = flows.as_chunks_mut::<2>().0;
        let injections = injections.as_chunks_mut::<2>().0;
        rest[..buses].copy_from_slice(magnitudes);

        let shunts = self.shunts.iter().zip(magnitudes);
        for (injection, (shunt, magnitude)) in injections.iter_mut().zip(shunts) {
            *injection = [shunt.re, shunt.im].map(|part| part * magnitude * magnitude);
        }
        for (end, flow) in self.ends.iter().zip(&mut *flows) {
            let near = self.voltages[end.near];
            let far = self.voltages[end.far];
            let power = end.own * near.norm_sqr() + end.mutual * near * far.conj();
            *flow = [power.re, power.im];
            add(&mut injections[end.near], power);
        }
        for weak_end in &self.weak_ends {
            let end = &self.ends[weak_end.end];
            let [factor, _] = weak_end.factor(state[end.near] - state[end.far]);
            let shared = end.mutual * self.voltages[end.near] * self.voltages[end.far].conj();
            add(&mut flows[weak_end.end], shared * (factor - 1.0));
            add(&mut injections[end.near], shared * (factor - 1.0));
        }
        for tie in &self.ties.list {
            let series = tie.series(state, buses);
            let per_volt = series.current.conj() * self.base_mva;
            let near_end = 2 * tie.branch + tie.near_end;
            let far_end = 2 * tie.branch + 1 - tie.near_end;
            add(&mut flows[near_end], series.near * per_volt);
            add(&mut injections[tie.near], series.near * per_volt);
            add(&mut flows[far_end], -series.far * per_volt);
            add(&mut injections[tie.far], -series.far * per_volt);
        }
        if self.injection_sign < 0.0 {
            for value in injections.as_flattened_mut() {
                *value = -*value;
            }
        }
    }

    /// The derivatives of the readings at a state. Its pattern is the same at every state.
    ///
    /// # Errors
    ///
    /// If one is not finite, as at a voltage of 0.
    pub fn jacobian(&mut self, state: &[f64]) -> Result<SparseMatrix, ModelError> {
        self.jacobian_without(state, &[])
    }

    /// The same, with zeros in the rows of some meters, which must be in rising order.
    pub(crate) fn jacobian_without(
        &mut self,
        state: &[f64],
        idle: &[usize],
    ) -> Result<SparseMatrix, ModelError> {
        let mut matrix = SparseMatrix::new(self.states());
        let mut entries = Vec::new();
        let meters = self.meters.len();
        let slopes = Slopes::new(self, state);
        for meter in 0..meters {
            entries.clear();
            slopes.add_meter(meter, &mut entries);
            if idle.binary_search(&meter).is_ok() {
                for entry in &mut entries {
                    entry.1 = 0.0;
                }
            }
            matrix.push_row(&mut entries)?;
        }
        Ok(matrix)
    }
}

fn add(sum: &mut [f64; 2], power: Complex64) {
    *sum = [sum[0] + power.re, sum[1] + power.im];
}

#[cfg(test)]
mod tests;
