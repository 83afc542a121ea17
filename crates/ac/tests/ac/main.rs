//! The AC model against PYPOWER, closed forms, equivalent networks and the χ² law.

mod angles;
mod networks;
mod physics;
mod trouble;
mod weak;

use meterwatch_ac::{AcEstimator, AcFlow, Network};
use meterwatch_grid::{Case, Kind, Quantity};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// A flat case at 20 kV, fed at bus 1. A bus is `[PD, QD, GS, BS]`, and a branch is
/// `[from, to, r, x, b, ratio, shift]`.
fn case(buses: &[[f64; 4]], branches: &[[f64; 7]]) -> Case {
    let mut text = String::from("mpc.baseMVA = 10; mpc.gen = [1 0 0 9 -9 1.02 10 1]; mpc.bus = [");
    for (at, [pd, qd, gs, bs]) in buses.iter().enumerate() {
        let kind = if at == 0 { 3 } else { 1 };
        text += &format!("{} {kind} {pd} {qd} {gs} {bs} 1 1 0 20;", at + 1);
    }
    text += "]; mpc.branch = [";
    for [from, to, r, x, b, ratio, shift] in branches {
        text += &format!("{from} {to} {r} {x} {b} 0 0 0 {ratio} {shift} 1;");
    }
    meterwatch_matpower::read(&(text + "];")).unwrap()
}

/// A line with no tap.
fn line(from: usize, to: usize, r: f64, x: f64, b: f64) -> [f64; 7] {
    [from as f64, to as f64, r, x, b, 0.0, 0.0]
}

/// A chain of cables, with a load at each bus but the first.
fn feeder(buses: usize) -> Case {
    let mut loads = vec![[0.3, 0.12, 0.0, 0.0]; buses];
    loads[0] = [0.0; 4];
    let section = |to: usize| line(to - 1, to, 0.02, 0.008 * (1 + to % 3) as f64, 0.002);
    case(&loads, &(2..=buses).map(section).collect::<Vec<_>>())
}

fn named(case: &Case, names: &str) -> Vec<Quantity> {
    let names = names.split_whitespace();
    names.map(|name| case.quantity(name).unwrap()).collect()
}

/// The noise-free readings with every injection multiplied by a factor.
fn solved(case: &Case, meters: &[Quantity], load: f64) -> Vec<f64> {
    let (active, reactive) = case.injections();
    let scaled = |powers: Vec<f64>| -> Vec<f64> { powers.iter().map(|x| x * load).collect() };
    let mut flow = AcFlow::new(case).unwrap();
    let state = flow.solve(&scaled(active), &scaled(reactive)).unwrap();
    let mut readings = vec![0.0; meters.len()];
    let mut network = Network::new(case, meters).unwrap();
    network.read(state, &mut readings);
    readings
}

/// Noisy frames of a grid whose load swings.
struct Stream {
    case: Case,
    meters: Vec<Quantity>,
    sigma: Vec<f64>,
    random: Pcg64Mcg,
    frames: usize,
}

impl Stream {
    /// `power` is the sigma of the P and Q meters.
    fn new(case: Case, meters: Vec<Quantity>, power: f64) -> Self {
        let sigma = |meter: &Quantity| match meter.kind() {
            Kind::Voltage => 0.004,
            Kind::Current => 2e-4,
            Kind::Angle => 0.1,
            _ => power,
        };
        Self {
            sigma: meters.iter().map(sigma).collect(),
            case,
            meters,
            random: Pcg64Mcg::seed_from_u64(1),
            frames: 0,
        }
    }

    fn estimator(&self) -> AcEstimator {
        AcEstimator::new(&self.case, &self.meters, self.sigma.clone()).unwrap()
    }

    fn place(&self, name: &str) -> usize {
        let wanted = self.case.quantity(name).unwrap();
        self.meters.iter().position(|&m| m == wanted).unwrap()
    }

    fn next(&mut self) -> Vec<f64> {
        self.frames += 1;
        let load = 0.8 + 0.2 * (self.frames as f64 / 15.0).sin();
        self.noisy(solved(&self.case, &self.meters, load))
    }

    fn noisy(&mut self, mut readings: Vec<f64>) -> Vec<f64> {
        for (reading, sigma) in readings.iter_mut().zip(&self.sigma) {
            *reading += sigma * self.random.sample::<f64, _>(StandardNormal);
        }
        readings
    }
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], within: f64) {
    assert_eq!(found.len(), expected.len());
    for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
        let error = (found - expected).abs();
        assert!(error < within, "at {at}: {found}, not {expected}");
    }
}
