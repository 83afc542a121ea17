//! A branch as the admittances that each of its ends shows.

use meterwatch_grid::Branch;
use num_complex::Complex64;

/// A smaller impedance is taken as this, in per unit. Its drop is then nothing to a meter, and the
/// flow that follows from the drop still has eight digits.
const LEAST_IMPEDANCE: f64 = 1e-8;

/// One end of a branch. The power into it is `own·|V|² + mutual·V·conj(V_far)`, in MVA.
#[derive(Debug, Clone)]
pub(super) struct End {
    pub(super) near: usize,
    pub(super) far: usize,
    pub(super) own: Complex64,
    pub(super) mutual: Complex64,
}

/// What a branch is to the network.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Ordinary,
    /// Its series current is a state, so its ends have only their shunts.
    Tie,
    Dead,
}

pub(crate) fn impedance(branch: &Branch) -> Complex64 {
    Complex64::new(branch.resistance, branch.reactance)
}

/// The from end and the to end. An open one has zeros, so that the Jacobian keeps its pattern.
pub(super) fn ends(branch: &Branch, role: Role, base_mva: f64) -> [End; 2] {
    let tap = Complex64::from_polar(branch.ratio, branch.shift);
    let impedance = impedance(branch);
    let series = match role {
        Role::Ordinary if branch.closed => series_admittance(impedance),
        _ => Complex64::ZERO,
    };

    // Both shunts, as they look from behind the tap.
    let charging = Complex64::new(0.0, branch.charging / 2.0);
    let [at_from, at_to] = branch.end_shunts.map(|(g, b)| Complex64::new(g, b));
    let at_from = charging + at_from * tap.norm_sqr();
    let at_to = charging + at_to;
    let from_afar = |shunt: Complex64| shunt / (1.0 + impedance * shunt);
    let own = match branch.closed_ends {
        _ if role == Role::Dead => [Complex64::ZERO; 2],
        [true, true] => [series + at_from, series + at_to],
        [true, false] => [at_from + from_afar(at_to), Complex64::ZERO],
        [false, true] => [Complex64::ZERO, at_to + from_afar(at_from)],
        [false, false] => [Complex64::ZERO; 2],
    };

    let in_mva = |admittance: Complex64| admittance.conj() * base_mva;
    let from = End {
        near: branch.from,
        far: branch.to,
        own: in_mva(own[0] / tap.norm_sqr()),
        mutual: in_mva(-series / tap.conj()),
    };
    let to = End {
        near: branch.to,
        far: branch.from,
        own: in_mva(own[1]),
        mutual: in_mva(-series / tap),
    };
    [from, to]
}

fn series_admittance(impedance: Complex64) -> Complex64 {
    if impedance.norm() < LEAST_IMPEDANCE {
        return Complex64::new(0.0, LEAST_IMPEDANCE).inv();
    }
    impedance.inv()
}
