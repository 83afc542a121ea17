//! A projector for one frame's gaps, from that of the meters before them.
//!
//! Its residuals and its degrees of freedom are exact. Its redundancies cost several times as much
//! as all the rest, so they wait until they are asked for. Those that it came from bound them.

use std::sync::OnceLock;

use super::Projector;

/// The gaps may take one in this many degrees of freedom. The bound is then at most 4.2% above the
/// redundancies, on average.
const DOF_PER_GAP: usize = 25;

impl Projector {
    /// Without these further noisy meters, unless they are many, or leave some state all but open.
    pub(crate) fn thinned(&self, gaps: &[usize]) -> Option<Self> {
        // A meter that nothing checks moves no residual, and its row keeps its state fixed.
        let mut checked = gaps.to_vec();
        checked.retain(|&meter| self.bound.values()[meter] > 0.0);
        if checked.len() * DOF_PER_GAP > self.bound.dof() {
            return None;
        }
        let mut equations = self.equations.without(&checked)?;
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
}
