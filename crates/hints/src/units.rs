//! Whole families of meters in the wrong unit. These need no alarm to be worth telling, since powers
//! that are all too small may fit the model, and hide every attack.

use meterwatch_grid::{DcFlow, Kind, Measurand, Power, Quantity, dc_model};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::median;

use crate::setup::Hint;

/// The share of the case's dispatch that a grid is likely to carry.
const USUAL_LOAD: std::ops::Range<f64> = 0.2..3.0;
/// Below this share it is likelier that the unit is wrong, and above this one.
const POSSIBLE_LOAD: std::ops::Range<f64> = 0.15..30.0;
/// Readings follow the case if this share of them is within a factor of the median's proportion.
const AGREEING_SHARE: f64 = 0.6;
const AGREEING_FACTOR: f64 = 3.0;
/// Fewer powers than this could agree by chance.
const FEWEST_POWERS: usize = 3;
/// Readings in another unit may fit this many times worse by chance.
const WORSE_FIT: f64 = 2.0;
/// Angles that are read the right way fit at least this many times better.
const BETTER_FIT: f64 = 10.0;
/// Voltages stay within this range of their base.
const USUAL_VOLTAGE: std::ops::Range<f64> = 0.8..1.25;
/// No voltage in per unit is above this, and none in kV above that.
const MOST_PER_UNIT: f64 = 2.0;
const MOST_KV: f64 = 1500.0;
/// Noise on a false reading rises this many times running only once in 40,000 starts.
const FEWEST_COUNTS: usize = 8;
/// A counter of energy soon passes this many times the case's whole load.
const COUNTED_LOAD: f64 = 2.0;
/// No branch carries this many times the case's whole load.
const IMPOSSIBLE_LOAD: f64 = 30.0;

/// The families of meters that seem to be in the wrong unit, given some frames, one after another.
/// Powers and currents are judged against the case's own loads.
pub(crate) fn unit_hints(system: &System, frames: &[f64]) -> Vec<Hint> {
    let Some(metering) = system.metering() else {
        return Vec::new();
    };
    let meters = metering.meters.len();
    let usual = |meter| median(frames.iter().skip(meter).step_by(meters).copied());
    let opening = Opening {
        metering,
        usual: (0..meters)
            .map(|meter| usual(meter).unwrap_or(f64::NAN))
            .collect(),
    };
    let mut hints = Vec::new();
    hints.extend(opening.voltage_hint());
    hints.extend(opening.current_hint());
    if hints.is_empty() {
        hints.extend(angle_hint(system, metering, frames));
    }
    if let Some(factor) = opening.power_factor() {
        // A light load looks like per unit on a small base. The voltages can tell, if they are right.
        let is_testable = factor > 1.0 && metering.physics == Physics::Ac && hints.is_empty();
        if !is_testable || !fits_worse(system, metering, frames, factor) {
            hints.push(Hint::PowerUnit(factor));
        }
    } else {
        hints.extend(opening.counters(frames));
    }
    hints
}

struct Opening<'a> {
    metering: &'a Metering,
    /// Each meter's median reading.
    usual: Vec<f64>,
}

impl Opening<'_> {
    /// The readings of one kind, each with its bus's base voltage or NaN.
    fn of_kind(&self, kind: Kind) -> impl Iterator<Item = (f64, f64)> + Clone {
        let buses = self.metering.case.buses();
        let meters = self.metering.meters.iter().zip(&self.usual);
        meters
            .filter(move |(meter, _)| meter.kind() == kind)
            .map(|(meter, &reading)| (reading, buses[meter.bus()].base_kv.unwrap_or(f64::NAN)))
    }

    fn voltage_hint(&self) -> Option<Hint> {
        let voltages = self.of_kind(Kind::Voltage);
        let usual = median(voltages.clone().map(|(reading, _)| reading))?;
        if USUAL_VOLTAGE.contains(&usual) {
            return None;
        }
        let of_base = median(voltages.map(|(reading, base)| reading / base)).unwrap_or(f64::NAN);
        let phase_shares = [
            (usual, None),
            (of_base, Some(1.0)),
            (of_base / 1e3, Some(1e-3)),
        ];
        for (share, to_kv) in phase_shares {
            if USUAL_VOLTAGE.contains(&(share * 3.0_f64.sqrt())) {
                return Some(Hint::PhaseVoltages(to_kv));
            }
        }
        if USUAL_VOLTAGE.contains(&(of_base / 1e3)) || usual > MOST_KV {
            return Some(Hint::VoltageUnit(1e-3));
        }
        let is_kv = USUAL_VOLTAGE.contains(&of_base) || usual > MOST_PER_UNIT;
        is_kv.then_some(Hint::VoltageUnit(1.0))
    }

    fn current_hint(&self) -> Option<Hint> {
        let currents = self.of_kind(Kind::Current);
        let carried = currents.map(|(reading, base)| 3.0_f64.sqrt() * base * reading);
        let load = self.whole_load();
        let is_too_much = carried.reduce(f64::max)? > IMPOSSIBLE_LOAD * load;
        // One wild ammeter is no family.
        let in_kiloamperes = |(reading, base): (f64, f64)| base * reading;
        let usual = median(self.of_kind(Kind::Current).map(in_kiloamperes))?;
        (load > 0.0 && is_too_much && usual > load).then_some(Hint::Amperes)
    }

    /// In MVA.
    fn whole_load(&self) -> f64 {
        let buses = self.metering.case.buses().iter();
        buses.map(|bus| bus.load.0.hypot(bus.load.1)).sum()
    }

    /// The power meters whose readings are beyond the whole load, and move one way by a small share in every frame.
    fn counters(&self, frames: &[f64]) -> Vec<Hint> {
        let meters = &self.metering.meters;
        let load = self.whole_load();
        let is_large = |&meter: &usize| {
            meters[meter].power().is_some() && self.usual[meter].abs() > COUNTED_LOAD * load
        };
        let is_counting = |&meter: &usize| {
            let own = frames.iter().skip(meter).step_by(meters.len());
            let sizes: Vec<f64> = own.filter(|x| !x.is_nan()).map(|x| x.abs()).collect();
            sizes.len() >= FEWEST_COUNTS
                && sizes.is_sorted_by(|a, b| a < b)
                && sizes[0] > self.usual[meter].abs() / 2.0
        };
        let large = (0..meters.len()).filter(|meter| load > 0.0 && is_large(meter));
        large.filter(is_counting).map(Hint::EnergyCounter).collect()
    }

    /// What would bring the powers to the size of the case's own, if they are far from it.
    fn power_factor(&self) -> Option<f64> {
        let mut shares = Vec::new();
        for (meter, dispatched) in self.dispatch() {
            let share = self.usual[meter] / dispatched;
            if share.is_finite() {
                shares.push(share);
            }
        }
        let usual = median(shares.iter().copied())?;
        let agreeing = 1.0 / AGREEING_FACTOR..AGREEING_FACTOR;
        let agrees = |share: &&f64| agreeing.contains(&(*share / usual));
        let agreed = shares.iter().filter(agrees).count();
        let is_proportional =
            agreed >= FEWEST_POWERS && agreed as f64 >= AGREEING_SHARE * shares.len() as f64;
        if !is_proportional || POSSIBLE_LOAD.contains(&usual.abs()) {
            return None;
        }
        let factors = [self.metering.case.base_mva(), 1e3, 1e-3, 1e-6];
        let mends = |factor: &f64| USUAL_LOAD.contains(&(factor * usual.abs()));
        factors.into_iter().find(mends)
    }

    /// Some P meters, with what each would read under the case's dispatch.
    fn dispatch(&self) -> Vec<(usize, f64)> {
        let wired = self.metering.wired();
        let Metering { case, meters, .. } = &*wired;
        let (injections, _) = case.injections();
        let mut dispatch = Vec::new();
        let mut flows = Vec::new();
        for (meter, &quantity) in meters.iter().enumerate() {
            match case.injection_terms(quantity) {
                _ if quantity.power() != Some(Power::Active) => {}
                Some((buses, sign)) => {
                    let stated = sign * buses.map(|bus| injections[bus]).sum::<f64>();
                    dispatch.extend((stated != 0.0).then_some((meter, stated)));
                }
                None => flows.push(meter),
            }
        }
        // Flows need a power flow, which takes a while on a large grid.
        if dispatch.len() < FEWEST_POWERS
            && let Some(readings) = dispatched_flows(&wired, &flows, &injections)
        {
            dispatch.extend(flows.into_iter().zip(readings));
        }
        dispatch
    }
}

fn dispatched_flows(wired: &Metering, flows: &[usize], injections: &[f64]) -> Option<Vec<f64>> {
    let Metering { case, meters, .. } = wired;
    let quantities: Vec<Quantity> = flows.iter().map(|&meter| meters[meter]).collect();
    let model = dc_model(case, &quantities, vec![1.0; flows.len()]).ok()?;
    let state = DcFlow::new(case).ok()?.state(injections).ok()?;
    let mut readings = vec![0.0; flows.len()];
    model.read(&state, &mut readings);
    Some(readings)
}

/// Whether the frames fit worse with every power and its sigma multiplied by a factor.
fn fits_worse(system: &System, metering: &Metering, frames: &[f64], factor: f64) -> bool {
    let rescaled = |values: &[f64]| -> Vec<f64> {
        let cells = values.iter().zip(metering.meters.iter().cycle());
        let in_unit = |(value, meter): (&f64, &Quantity)| match meter.power() {
            Some(_) => value * factor,
            None => *value,
        };
        cells.map(in_unit).collect()
    };
    let other = System::grid(metering.clone(), rescaled(system.model().sigma()));
    let after = other
        .ok()
        .and_then(|other| misfit(&other, &rescaled(frames)));
    let before = misfit(system, frames).unwrap_or(f64::INFINITY);
    after.unwrap_or(f64::INFINITY) > WORSE_FIT * before.max(1.0)
}

/// Another way to read all the angles, if they fit far better so.
fn angle_hint(system: &System, metering: &Metering, frames: &[f64]) -> Option<Hint> {
    if !metering
        .meters
        .iter()
        .any(|meter| meter.kind() == Kind::Angle)
    {
        return None;
    }
    let before = misfit(system, frames).unwrap_or(f64::INFINITY);
    if before < BETTER_FIT {
        return None;
    }
    let fits_better = |reread: fn(f64, Quantity) -> f64| {
        let cells = frames.iter().zip(metering.meters.iter().cycle());
        let other = cells.map(|(&value, &meter)| reread(value, meter));
        let after = misfit(system, &other.collect::<Vec<f64>>());
        after.is_some_and(|after| after * BETTER_FIT < before)
    };
    let from_radians = |value: f64, meter: Quantity| match meter.kind() {
        Kind::Angle => value.to_degrees(),
        _ => value,
    };
    let reversed = |value: f64, meter: Quantity| match meter.measurand() {
        Measurand::CurrentAngle => value + 180.0,
        _ => value,
    };
    if fits_better(from_radians) {
        return Some(Hint::Radians);
    }
    fits_better(reversed).then_some(Hint::ReversedCurrents)
}

/// The median energy per degree of freedom, of the frames that can be estimated.
fn misfit(system: &System, frames: &[f64]) -> Option<f64> {
    let mut estimator = system.estimator().ok()?;
    let mut misfits = Vec::new();
    for readings in frames.chunks_exact(system.model().meters()) {
        let residual = estimator.estimate(readings.into(), &[]).ok()?;
        if residual.converged() {
            misfits.push(residual.energy() / residual.dof() as f64);
        }
    }
    median(misfits)
}
