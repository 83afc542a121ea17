//! How readings change with the state.

use meterwatch_grid::{Power, Quantity};
use num_complex::Complex64;

use super::Network;
use super::ties::Tie;

/// The `(state, derivative)` entries of one row. Entries for one state add up.
type Entries = Vec<(usize, f64)>;

/// How a bus's voltage changes with one state.
#[derive(Debug, Clone, Copy)]
struct Link {
    state: usize,
    angle: f64,
    magnitude: f64,
}

/// A network's derivatives at one state.
pub(crate) struct Slopes<'a> {
    network: &'a Network,
    state: &'a [f64],
    /// For each bus whose voltage follows through ties, the states that it follows. It is empty if
    /// there are no ties.
    chains: Vec<Vec<Link>>,
}

impl<'a> Slopes<'a> {
    pub(crate) fn new(network: &'a mut Network, state: &'a [f64]) -> Self {
        if network.reads_currents() {
            network.find_values(state);
        } else {
            network.set_voltages(state);
        }
        let network = &*network;
        let mut slopes = Self {
            network,
            state,
            chains: Vec::new(),
        };
        for tie in network.ties.list.iter().filter(|tie| tie.sets_far) {
            slopes.chains.resize(network.buses(), Vec::new());
            slopes.chains[tie.far] = slopes.chain_through(tie);
        }
        slopes
    }

    fn chain_through(&self, tie: &Tie) -> Vec<Link> {
        let buses = self.network.buses();
        let far = tie.series(self.state, buses).far;
        // A change of the far voltage, as a share of it, is the change of its logarithm.
        let link = |state, change: Complex64| Link {
            state,
            angle: (change / far).im,
            magnitude: (change / far).re * far.norm() * tie.far_ratio,
        };
        let mut chain = self.chains[tie.near].clone();
        if chain.is_empty() {
            chain.extend(own_links(tie.near, buses));
        }
        for near in &mut chain {
            let turn = near.angle;
            *near = link(near.state, (near.magnitude / tie.near_ratio).into());
            near.angle += turn;
        }
        // Leaving out the zeros keeps the rows of a large substation short.
        if tie.impedance != Complex64::ZERO {
            chain.push(link(tie.current, -tie.impedance));
            chain.push(link(tie.current + 1, -tie.impedance * Complex64::I));
        }
        chain
    }

    fn magnitude(&self, bus: usize) -> f64 {
        self.state[self.network.buses() + bus]
    }

    /// Adds the row of something that has these derivatives by a bus's angle and its magnitude.
    pub(crate) fn add_bus(&self, bus: usize, by_angle: f64, by_magnitude: f64, row: &mut Entries) {
        match self.chains.get(bus) {
            Some(chain) if !chain.is_empty() => {
                for link in chain {
                    let slope = by_angle * link.angle + by_magnitude * link.magnitude;
                    row.push((link.state, slope));
                }
            }
            _ => row.extend([(bus, by_angle), (self.network.buses() + bus, by_magnitude)]),
        }
    }

    /// Adds the row of the real part of a bus's injection, once that is multiplied by a factor.
    pub(crate) fn add_injection(&self, bus: usize, factor: Complex64, row: &mut Entries) {
        // All the spare balances of a wiring are on one bus with nothing at it, whose states would join them all.
        if self.network.ends_at_buses[bus].is_empty() && self.network.shunts[bus] == Complex64::ZERO
        {
            return;
        }
        let by_magnitude = self.network.shunts[bus] * 2.0 * self.magnitude(bus);
        self.add_bus(bus, 0.0, (factor * by_magnitude).re, row);
        for &end in &self.network.ends_at_buses[bus] {
            self.add_end(end, factor, row);
        }
    }

    /// Adds a meter's row.
    pub(crate) fn add_meter(&self, meter: usize, row: &mut Entries) {
        let network = self.network;
        let quantity = network.meters[meter];
        let bus = quantity.bus();
        match quantity {
            Quantity::Flow { power, branch, .. } => {
                self.add_end(network.end_of(branch, bus), part(power), row);
            }
            Quantity::Injection { power, .. } | Quantity::Intake { power, .. } => {
                let (buses, sign) = network.terms(meter, &bus);
                for &bus in buses {
                    self.add_injection(bus, part(power) * sign, row);
                }
            }
            Quantity::Current { .. } => self.add_ammeter(meter, row),
            Quantity::CurrentAngle { branch, .. } => {
                let end = network.end_of(branch, bus);
                self.add_current(end, network.degrees_per_mva(network.current(end)), row);
            }
            _ if network.is_dead[bus] => self.add_bus(bus, 0.0, 0.0, row),
            Quantity::Angle { .. } => self.add_bus(bus, 1.0_f64.to_degrees(), 0.0, row),
            _ => self.add_bus(bus, 0.0, 1.0, row),
        }
    }

    fn add_ammeter(&self, meter: usize, row: &mut Entries) {
        let ammeters = &self.network.ammeters;
        let ammeter = &ammeters[ammeters.partition_point(|ammeter| ammeter.meter < meter)];
        let bus = self.network.ends[ammeter.end].near;
        let per_mva = ammeter.factor / self.magnitude(bus);
        let power = self.network.flow(ammeter.end);
        let heading = if power != Complex64::ZERO {
            power / power.norm()
        } else if ammeter.end.is_multiple_of(2) {
            // A magnitude has no derivative at zero. Take that of active power along the branch.
            Complex64::ONE
        } else {
            -Complex64::ONE
        };
        self.add_end(ammeter.end, heading.conj() * per_mva, row);
        self.add_bus(bus, 0.0, -per_mva * power.norm() / self.magnitude(bus), row);
    }

    /// Adds the row of the real part of `factor` times the [current](Network::current) into an end.
    pub(crate) fn add_current(&self, end: usize, factor: Complex64, row: &mut Entries) {
        let bus = self.network.ends[end].near;
        let value = factor * self.network.current(end);
        self.add_end(end, factor.conj() / self.network.voltages[bus], row);
        self.add_bus(bus, -value.im, -value.re / self.magnitude(bus), row);
    }

    /// Adds the row of the real part of `factor` times the power into an end.
    fn add_end(&self, index: usize, factor: Complex64, row: &mut Entries) {
        let network = self.network;
        let end = &network.ends[index];
        let near = self.magnitude(end.near);
        let far = self.magnitude(end.far);
        let own = factor * end.own;
        let shared = end.mutual * network.voltages[end.near] * network.voltages[end.far].conj();
        let mut shared = factor * shared;
        let mut by_angle = -shared.im;
        if let Some(weak_end) = network.weak_end(index) {
            let [factor, slope] = weak_end.factor(self.state[end.near] - self.state[end.far]);
            by_angle = (shared * (Complex64::I * factor + slope)).re;
            shared *= factor;
        }
        let by_near = own.re * 2.0 * near + shared.re / near;
        self.add_bus(end.near, by_angle, by_near, row);
        self.add_bus(end.far, -by_angle, shared.re / far, row);
        if let Some(tie) = network.ties.of_branch(index / 2) {
            self.add_tie(tie, index % 2, factor * network.base_mva, row);
        }
    }

    /// The same for the power into a tie's series impedance, in per unit.
    fn add_tie(&self, tie: &Tie, end: usize, factor: Complex64, row: &mut Entries) {
        let series = tie.series(self.state, self.network.buses());
        let is_near = end == tie.near_end;
        let factor = if is_near { factor } else { -factor };
        let by_magnitude = series.current.conj() / tie.near_ratio;
        self.add_bus(tie.near, 0.0, (factor * by_magnitude).re, row);
        for (at, unit) in [Complex64::ONE, Complex64::I].into_iter().enumerate() {
            let slope = if is_near {
                series.near * unit.conj()
            } else {
                series.far * unit.conj() - tie.impedance * unit * series.current.conj()
            };
            row.push((tie.current + at, (factor * slope).re));
        }
    }
}

fn own_links(bus: usize, buses: usize) -> [Link; 2] {
    let angle = Link {
        state: bus,
        angle: 1.0,
        magnitude: 0.0,
    };
    let magnitude = Link {
        state: buses + bus,
        angle: 0.0,
        magnitude: 1.0,
    };
    [angle, magnitude]
}

/// What a complex power is multiplied by, to have this part of it as the real part.
pub(super) fn part(power: Power) -> Complex64 {
    match power {
        Power::Active => Complex64::ONE,
        Power::Reactive => -Complex64::I,
    }
}
