//! The meters of angles, whose readings are the same after a whole turn.

use meterwatch_grid::{TURN, nearest_angle};
use num_complex::Complex64;

use super::Network;
use crate::angle::wrapped;

/// A difference of angles lies within a turn below this many degrees. Crossed wires put an angle out
/// by a multiple of 30 degrees, most often by 180, and noise must not flip such an error's sign.
const CUT: f64 = 195.0;
/// One clock's errors lie within this many degrees of each other.
const NEAR_CUT: f64 = 10.0;
/// A smaller current than this, in per unit, has the slopes of this one, which are finite.
const LEAST_CURRENT: f64 = 1e-6;

/// The meter of a voltage's or a current's angle.
#[derive(Debug, Clone, Copy)]
pub(super) struct AngleMeter {
    pub(super) meter: usize,
    pub(super) bus: usize,
    /// The end whose current it reads, if it does.
    pub(super) end: Option<usize>,
}

/// A current whose angle is read.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Phasor {
    /// The meter of its angle.
    pub(crate) meter: usize,
    pub(crate) end: usize,
    /// A meter of its magnitude, with the kA that carry one MVA at a voltage of 1.
    pub(crate) ammeter: Option<(usize, f64)>,
}

impl Network {
    pub(crate) fn has_angles(&self) -> bool {
        !self.angles.is_empty()
    }

    /// Whether some current's magnitude is read, and not its angle, so that it might flow either way.
    pub(crate) fn has_lone_ammeter(&self, is_in_use: impl Fn(usize) -> bool) -> bool {
        let is_paired = |phasor: &&Phasor| phasor.ammeter.is_some() && is_in_use(phasor.meter);
        self.phasors.iter().filter(is_paired).count() < self.ammeters.len()
    }

    /// Pairs each current's angle with an ammeter at the same end.
    pub(super) fn find_phasors(&self) -> Vec<Phasor> {
        let mut at_ends = vec![None; self.ends.len()];
        for ammeter in &self.ammeters {
            at_ends[ammeter.end].get_or_insert((ammeter.meter, ammeter.factor));
        }
        let mut phasors = Vec::new();
        for &AngleMeter { meter, end, .. } in &self.angles {
            if let Some(end) = end {
                let ammeter = at_ends[end];
                phasors.push(Phasor {
                    meter,
                    end,
                    ammeter,
                });
            }
        }
        phasors
    }

    /// Writes the angles at the latest state, which is `state`.
    pub(super) fn read_angles(&self, state: &[f64], readings: &mut [f64]) {
        for angle in &self.angles {
            let power = angle.end.map(|end| self.flow(end));
            let lag = power.map_or(0.0, |power| libm::atan2(power.im, power.re));
            readings[angle.meter] = wrapped(state[angle.bus] - lag).to_degrees();
        }
    }

    /// The current into an end at the latest state, as the MVA that it carries at a voltage of 1.
    pub(crate) fn current(&self, end: usize) -> Complex64 {
        (self.flow(end) / self.voltages[self.ends[end].near]).conj()
    }

    /// Whether any state gives an end a current. An open or a dead one has none.
    pub(crate) fn can_carry(&self, end: usize) -> bool {
        self.ends[end].own != Complex64::ZERO || self.ties.of_branch(end / 2).is_some()
    }

    /// What a small change of a current is multiplied by, to have that of its angle as the real part.
    pub(crate) fn degrees_per_mva(&self, current: Complex64) -> Complex64 {
        let least = LEAST_CURRENT * self.base_mva;
        let is_tiny = current.norm_sqr() < least * least;
        let current = if is_tiny { least.into() } else { current };
        -Complex64::I * current.inv() * 1.0_f64.to_degrees()
    }

    /// Takes whole turns off the angles among some differences of readings.
    pub(crate) fn wrap(&self, differences: &mut [f64]) {
        // A clock's error must not be cut in two, so each bus takes the side of its first.
        let mut near_cut: Vec<(usize, f64)> = Vec::new();
        for angle in &self.angles {
            let difference = &mut differences[angle.meter];
            if difference.abs() < TURN - CUT - NEAR_CUT {
                continue;
            }
            *difference = nearest_angle(*difference, CUT - TURN / 2.0);
            if (nearest_angle(*difference, CUT) - CUT).abs() < NEAR_CUT {
                match near_cut.iter().find(|first| first.0 == angle.bus) {
                    Some(first) => *difference = nearest_angle(*difference, first.1),
                    None => near_cut.push((angle.bus, *difference)),
                }
            }
        }
    }
}
