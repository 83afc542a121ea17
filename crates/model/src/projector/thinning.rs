//! A projector for one frame's gaps, from that of the meters before them.
//!
//! Its residuals and its degrees of freedom are exact. Its redundancies cost several times as much
//! as all the rest, so they wait until they are asked for. Those that it came from bound them.

use std::sync::OnceLock;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::Projector;
use crate::normal::NormalEquations;

/// The gaps may take one in this many degrees of freedom. The bound is then at most 4% above the
/// redundancies, on average.
const DOF_PER_GAP: usize = 25;
/// If the other meters know the missing readings to within this variance in all, in sigmas, then no
/// state has been lost. A lost one would have about 1e16, from rounding alone.
const MOST_VARIANCE: f64 = 1e6;

impl Projector {
    /// Without these further noisy meters, unless they are many, or leave some state all but open.
    pub(crate) fn thinned(&self, gaps: &[usize]) -> Option<Self> {
        // A meter that nothing checks moves no residual, and its row keeps its state fixed.
        let mut checked = gaps.to_vec();
        checked.retain(|&meter| self.bound.values()[meter] > 0.0);
        if checked.len() * DOF_PER_GAP > self.bound.dof() {
            return None;
        }
        let mut equations = self.equations.without(&checked).ok()?;
        if !self.has_rank_of(&equations, &checked) {
            return None;
        }
        let mut counted = self.counted.clone();
        for &meter in gaps {
            counted[meter] = 0.0;
            equations.weights[meter] = 0.0;
        }
        let mut absent = [&self.absent, gaps].concat();
        absent.sort();
        Some(Self {
            model: self.model.clone(),
            equations,
            absent,
            counted,
            zeros: self.zeros.clone(),
            unchecked: [&self.unchecked[..], &checked].concat(),
            bound: self.bound.without(&checked),
            exact: Some(OnceLock::new()),
        })
    }

    fn has_rank_of(&self, thinned: &NormalEquations, gaps: &[usize]) -> bool {
        // The variance of a random sum of the readings stands for that of them all.
        let mut random = Pcg64Mcg::seed_from_u64(3);
        let mut sum = vec![[0.0]; thinned.factor.size()];
        for &meter in gaps {
            let share = random.random_range(-1.7..1.7);
            let (places, values) = thinned.scaled.row(meter);
            for (&place, value) in places.iter().zip(values) {
                sum[place as usize][0] += share * value;
            }
        }
        thinned.factor.forward(&mut sum);
        let before = self.equations.factor.inverse_pivots();
        let mut variance = 0.0;
        for (([entry], now), before) in sum.iter().zip(thinned.factor.inverse_pivots()).zip(before)
        {
            if (now == 0.0) != (before == 0.0) {
                return false;
            }
            variance += entry * entry * now;
        }
        variance.abs() < MOST_VARIANCE
    }
}
