//! Two Kalman filters, one trusting the readings and one taking out the likeliest attack, and the CUSUM of their
//! log-likelihood ratio. Since it assumes how the state moves, it can see a stealth attack begin.

mod gain;

use meterwatch_detector::{
    Detector, DetectorError, Frame, Parameter, Parameters, Plugin, Setup, register, restore_into,
};
use meterwatch_model::simd::{add_scaled, dot};

use crate::raw;
use gain::{Gain, Motion};

/// The filter is dense.
const MOST_METERS: usize = 1000;
/// With no `rho_l`, the least attack is this many standard deviations of a meter's prediction error.
const DEFAULT_DEVIATIONS: f64 = 5.0;
/// On a grid that error is mostly the state's step, which the other meters reveal. So the least attack
/// is at most this many standard deviations of what they leave unknown.
const DEFAULT_DEVIATIONS_GIVEN_OTHERS: f64 = 7.0;
/// Noise then adds about 0.0008 per meter to each frame's ratio, and takes nothing away. With no
/// `rho_l` this much is taken off, so that the sum falls back and does not merely count the frames.
const DEFAULT_DRIFT: f64 = 0.004;

const PARAMETERS: &[Parameter] = &[
    Parameter::number(
        "q",
        "The variance of each state's step per frame, in its unit squared: rad² on a grid",
        1e-30,
        1e30,
    )
    .defaulting_to("1e-4"),
    Parameter::numbers(
        "f",
        "The transition F: one number, its diagonal, or all of it row by row",
    )
    .defaulting_to("1"),
    Parameter::number(
        "rho_l",
        "The least nonzero attack, in the meters' unit; if unset, a few standard deviations of each prediction error",
        1e-50,
        1e50,
    ),
];

/// The plugin `kalman`.
pub const KALMAN: Plugin = Plugin::new(
    "kalman",
    "Two Kalman filters, for up to 1000 meters; sees a stealth attack begin (reconstructed from Kurt et al. 2018)",
    build,
)
.with_parameters(PARAMETERS);

register!(KALMAN);

struct Kalman {
    gain: Gain,
    least_attack: Option<f64>,
    first_state: Option<Vec<f64>>,
    started: bool,
    trusting: Vec<f64>,
    wary: Vec<f64>,
    sum: f64,
    innovation: Vec<f64>,
    /// `S⁻¹` times the innovation.
    score: Vec<f64>,
    attack: Vec<f64>,
    /// Whether any attack has been tried on this innovation.
    has_tried: bool,
    scratch: Vec<f64>,
}

fn build(setup: &Setup, parameters: &Parameters) -> Result<Box<dyn Detector>, DetectorError> {
    raw::require_linear("kalman", setup)?;
    let model = setup.model();
    let (meters, states) = (model.meters(), model.states());
    if meters.max(states) > MOST_METERS || model.sigma().contains(&0.0) {
        return Err(DetectorError::Unsupported(format!(
            "kalman is dense: it takes at most {MOST_METERS} meters and states, and no exact meter; this model has \
             {meters} meters and {states} states"
        )));
    }
    let mut kalman = Kalman {
        gain: Gain::new(
            model,
            Motion::new(model, parameters.numbers("f")?, parameters.number("q")?)?,
        ),
        least_attack: parameters.number("rho_l").ok(),
        first_state: setup.first_state().map(<[f64]>::to_vec),
        started: false,
        trusting: vec![0.0; states],
        wary: vec![0.0; states],
        sum: 0.0,
        innovation: vec![0.0; meters],
        score: vec![0.0; meters],
        attack: vec![0.0; meters],
        has_tried: false,
        scratch: vec![0.0; states],
    };
    kalman.reset();
    Ok(Box::new(kalman))
}

impl Kalman {
    fn start_at(&mut self, state: &[f64]) {
        self.trusting.copy_from_slice(state);
        self.wary.copy_from_slice(state);
        self.started = true;
    }

    /// Advances one filter, and returns its innovation's energy `νᵀS⁻¹ν`.
    fn advance(&mut self, wary: bool, readings: &[f64]) -> f64 {
        let own = if wary {
            &mut self.wary
        } else {
            &mut self.trusting
        };
        let mut state = std::mem::take(own);
        self.gain.motion.predict(&mut state, &mut self.scratch);
        self.innovate(&state, readings);
        if wary {
            self.remove_likeliest_attack();
            // Attacks that were tried and given up leave rounding error, which would lift the sum from 0.
            if self.has_tried && self.attack.iter().all(|&attack| attack == 0.0) {
                self.innovate(&state, readings);
            }
        }
        self.gain.correct(&mut state, &self.score);
        if wary {
            self.wary = state;
        } else {
            self.trusting = state;
        }
        dot(&self.innovation, &self.score)
    }

    fn innovate(&mut self, state: &[f64], readings: &[f64]) {
        self.has_tried = false;
        self.gain
            .innovate(state, readings, &mut self.innovation, &mut self.score);
    }

    /// Lowers the innovation's energy one meter at a time, until no entry of the attack wants to change.
    fn remove_likeliest_attack(&mut self) {
        self.attack.fill(0.0);
        // An attack along `H` hides in `S⁻¹`, so the search starts from the entries that are large by themselves.
        let before = dot(&self.innovation, &self.score);
        for meter in 0..self.attack.len() {
            if self.innovation[meter].abs() >= self.least_by_itself(meter) {
                self.set_attack(meter, self.innovation[meter]);
            }
        }
        if dot(&self.innovation, &self.score) > before {
            (0..self.attack.len()).for_each(|meter| self.set_attack(meter, 0.0));
        }
        for _ in 0..20 {
            let mut largest_change = 0.0_f64;
            for meter in 0..self.attack.len() {
                let precision = self.gain.precision_row(meter)[meter];
                if precision > 0.0 {
                    let (free, least) = (
                        self.attack[meter] + self.score[meter] / precision,
                        self.least(meter),
                    );
                    let allowed = if free.abs() < least / 2.0 {
                        0.0
                    } else {
                        free.abs().max(least).copysign(free)
                    };
                    largest_change = largest_change.max((allowed - self.attack[meter]).abs());
                    self.set_attack(meter, allowed);
                }
            }
            if largest_change < 0.01 {
                break;
            }
        }
    }

    /// The least attack on a meter, in its sigmas.
    fn least(&self, meter: usize) -> f64 {
        let least = self.least_by_itself(meter);
        if self.least_attack.is_some() {
            return least;
        }
        let precision = self.gain.precision_row(meter)[meter];
        least.min(DEFAULT_DEVIATIONS_GIVEN_OTHERS / precision.sqrt())
    }

    /// The same, judged without the other meters.
    fn least_by_itself(&self, meter: usize) -> f64 {
        let deviations = || DEFAULT_DEVIATIONS * self.gain.innovation_spread(meter);
        self.least_attack
            .map_or_else(deviations, |least| least / self.gain.model().sigma()[meter])
    }

    fn set_attack(&mut self, meter: usize, attack: f64) {
        let change = attack - std::mem::replace(&mut self.attack[meter], attack);
        if change != 0.0 {
            self.has_tried = true;
            self.innovation[meter] -= change;
            add_scaled(&mut self.score, -change, self.gain.precision_row(meter));
        }
    }
}

impl Detector for Kalman {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        raw::require_states("kalman", self.trusting.len(), frame)?;
        if self.gain.follow(frame) {
            // A switch moves the state at once, which the filters would take for an attack.
            self.started = false;
            self.gain.restart();
        }
        self.gain.advance(self.started)?;
        if !self.started {
            if frame.residual().dof() > 0 {
                self.start_at(&raw::fitted_state(frame)?);
            }
            return Ok(self.sum);
        }
        let ratio =
            (self.advance(false, frame.readings()) - self.advance(true, frame.readings())) / 2.0;
        if !ratio.is_finite() {
            return Err(DetectorError::Unsupported(
                "kalman's filters have diverged; check f".into(),
            ));
        }
        let drift = match self.least_attack {
            Some(_) => 0.0,
            None => DEFAULT_DRIFT * self.attack.len() as f64,
        };
        self.sum = (self.sum + ratio - drift).max(0.0);
        if self.sum == 0.0 {
            self.wary.copy_from_slice(&self.trusting);
        }
        Ok(self.sum)
    }

    fn reset(&mut self) {
        (self.sum, self.started) = (0.0, false);
        self.gain.restart();
        if let Some(state) = self.first_state.clone() {
            self.start_at(&state);
        }
    }

    fn save(&self) -> Vec<f64> {
        [
            &[self.sum, f64::from(self.started)],
            self.trusting.as_slice(),
            &self.wary,
            self.gain.covariance(),
        ]
        .concat()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        let mut head = [0.0; 2];
        restore_into(
            saved,
            &mut [
                &mut head,
                &mut self.trusting,
                &mut self.wary,
                self.gain.covariance_mut(),
            ],
        )?;
        (self.sum, self.started) = (head[0], head[1] != 0.0);
        Ok(())
    }

    fn simulate_state(&self, state: &mut [f64], noise: &mut dyn FnMut() -> f64) {
        self.gain.motion.simulate(state, noise);
    }
}
