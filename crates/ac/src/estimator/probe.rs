//! Random errors of the estimate, which show how far the model is linear for the meters in use.

use meterwatch_model::simd::add_scaled;
use meterwatch_model::{Estimator, LinearEstimator};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::topology::Topology;

/// Undamped steps are safe while the estimate errs by less than this in every magnitude,
const SAFE_MAGNITUDE: f64 = 0.03;
/// and that bends no reading from its tangent by this many sigmas.
const SAFE_BEND: f64 = 0.6;
/// A bend of fewer sigmas than this is one that no detector would add up.
const HARMLESS_BEND: f64 = 0.02;
/// A mean bend of up to this many sigmas is known well enough to be taken off.
const KNOWN_BEND: f64 = 0.12;
/// This many errors give the mean bend to about a third.
const DRAWS: usize = 8;

/// How closely to look at a choice of meters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Scrutiny {
    /// It has lasted for more than a frame, so a bend that is missed would add up.
    Full,
    /// It may be gone in the next frame, so one error will do if it is harmless. This is its seed.
    Glance(u64),
}

/// What was found at an anchor, for one choice of meters.
#[derive(Debug, Clone, Default)]
pub(super) struct Probe {
    /// The revision of the redundancy for which it was made, and how.
    made_for: Option<(u64, Scrutiny)>,
    /// A typical error of the estimate.
    pub(super) error: Vec<f64>,
    /// Whether plain least squares serves.
    pub(super) is_firm: bool,
    /// How far the estimate's errors bend each reading on average, or nothing if that is harmless.
    pub(super) mean_bend: Vec<f64>,
    /// The currents of the network's phasors at the anchor, and the sums of their errors' squares.
    currents: Vec<(Complex64, f64)>,
    draws: u32,
    /// Buffers that are kept between frames.
    erring: Vec<f64>,
    bend: Vec<f64>,
}

/// The linearisation that is probed.
pub(super) struct Subject<'a> {
    pub(super) topology: &'a mut Topology,
    pub(super) linear: &'a mut LinearEstimator,
    pub(super) anchor: &'a [f64],
    pub(super) at_anchor: &'a [f64],
    pub(super) idle: &'a [usize],
}

impl Probe {
    /// Makes it for the meters in use, unless it is made. This spoils the estimator's residual.
    pub(super) fn renew(&mut self, mut subject: Subject<'_>, scrutiny: Scrutiny) {
        let revision = subject.linear.last_residual().redundancy_bound().revision();
        if self.made_for != Some((revision, scrutiny)) {
            self.made_for = Some((revision, scrutiny));
            self.is_firm = self.measure(&mut subject, scrutiny);
        }
    }

    pub(super) fn current_errors(&self) -> impl Iterator<Item = f64> {
        let squares = self.currents.iter().map(|current| current.1);
        squares.map(|squares| (squares / f64::from(self.draws)).sqrt())
    }

    fn note_currents(&mut self, subject: &mut Subject<'_>) {
        let network = &mut subject.topology.network;
        self.draws = 0;
        self.currents.clear();
        if network.phasors.is_empty() {
            return;
        }
        network.find_values(subject.anchor);
        for phasor in &network.phasors {
            self.currents.push((network.current(phasor.end), 0.0));
        }
    }

    fn measure(&mut self, subject: &mut Subject<'_>, scrutiny: Scrutiny) -> bool {
        let mut random = Pcg64Mcg::seed_from_u64(match scrutiny {
            Scrutiny::Full => 1,
            Scrutiny::Glance(seed) => seed,
        });
        self.note_currents(subject);
        self.mean_bend.clear();
        for draw in 0..DRAWS {
            self.draw(subject, &mut random);
            let bend = in_sigmas(&self.bend, subject.linear);
            let is_safe = subject.topology.largest_magnitude(&self.error) < SAFE_MAGNITUDE;
            if !is_safe || bend > SAFE_BEND {
                return false;
            }
            if draw == 0 && scrutiny != Scrutiny::Full && bend < HARMLESS_BEND {
                return true;
            }
            self.mean_bend.resize(self.bend.len(), 0.0);
            add_scaled(&mut self.mean_bend, 1.0 / DRAWS as f64, &self.bend);
        }
        let bend = in_sigmas(&self.mean_bend, subject.linear);
        if bend < HARMLESS_BEND {
            self.mean_bend.clear();
        }
        bend < KNOWN_BEND
    }

    /// Finds the error that random noise causes, and how far it takes each reading in use from its
    /// tangent.
    fn draw(&mut self, subject: &mut Subject<'_>, random: &mut Pcg64Mcg) {
        let sigma = subject.linear.whole().model().sigma();
        // A branch on a coin's toss would be foreseen wrongly half of the time.
        let signed = |&sigma: &f64| sigma * (2.0 * f64::from(random.random::<bool>()) - 1.0);
        self.bend.clear();
        self.bend.extend(sigma.iter().map(signed));
        let unknowns = subject.linear.whole().model().states();
        self.error.resize(unknowns, 0.0);
        let residual = subject.linear.solve(&self.bend, &mut self.error);

        subject.anchor.clone_into(&mut self.erring);
        subject.topology.advance(&mut self.erring, 1.0, &self.error);
        subject.topology.network.read(&self.erring, &mut self.bend);
        let network = &subject.topology.network;
        for ((exact, squares), phasor) in self.currents.iter_mut().zip(&network.phasors) {
            *squares += (network.current(phasor.end) - *exact).norm_sqr();
        }
        self.draws += 1;
        let jacobian = residual.model().matrix();
        for (meter, bend) in self.bend.iter_mut().enumerate() {
            *bend -= subject.at_anchor[meter] + jacobian.row_times(meter, &self.error);
        }
        subject.topology.network.wrap(&mut self.bend);
        for unused in [residual.missing(), residual.set_aside(), subject.idle] {
            for &meter in unused {
                self.bend[meter] = 0.0;
            }
        }
    }
}

/// The largest of some changes to the readings of noisy meters.
fn in_sigmas(changes: &[f64], linear: &LinearEstimator) -> f64 {
    let mut largest = 0.0;
    for (change, &sigma) in changes.iter().zip(linear.whole().model().sigma()) {
        if change.abs() > largest * sigma && sigma > 0.0 {
            largest = change.abs() / sigma;
        }
    }
    largest
}
