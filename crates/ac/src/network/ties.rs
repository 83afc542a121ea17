//! Ties: branches so short that the voltages at their ends cannot serve as two states.
//!
//! A tie's current is a state, and the voltage at its far end follows from that and the near one.
//! This is exact for any impedance, so what counts as short bears on rounding alone. The buses that
//! follow keep their places in the state, where [`Ties::settle`] fills them in.

use meterwatch_grid::{Branch, BusKind, Case, Groups};
use num_complex::Complex64;

use super::ends::impedance;

/// A smaller impedance, in per unit, only stands in for zero. It says nothing of how a loop of such
/// branches shares its current.
pub(crate) const NOMINAL_IMPEDANCE: f64 = 1e-6;
/// A branch is short beside the case's long ones at this share of their impedance.
const SHORT_SHARE: f64 = 1e-3;

#[derive(Debug, Clone)]
pub(crate) struct Tie {
    pub(crate) branch: usize,
    pub(crate) near: usize,
    pub(crate) far: usize,
    /// Which of the branch's ends is the near one: 0 for its from end, or 1.
    pub(super) near_end: usize,
    /// The place in the state of the current towards the far end, in per unit: first the part in
    /// phase with the near voltage, and then the part that leads it.
    pub(crate) current: usize,
    /// Whether the far voltage follows. It does not if the tie closes a loop.
    pub(crate) sets_far: bool,
    pub(super) impedance: Complex64,
    /// The ratio of the tap at each end.
    pub(super) near_ratio: f64,
    pub(super) far_ratio: f64,
    /// How far the taps turn the voltage on its way.
    turn: f64,
}

/// What is on the series impedance, with the near voltage's angle taken as zero.
pub(super) struct Series {
    pub(super) near: f64,
    pub(super) far: Complex64,
    pub(super) current: Complex64,
}

impl Tie {
    fn new(case: &Case, branch: usize, near: usize, current: usize, sets_far: bool) -> Self {
        let data = &case.branches()[branch];
        let mut tie = Self {
            branch,
            near,
            far: data.other_end(near),
            near_end: usize::from(near != data.from),
            current,
            sets_far,
            impedance: impedance(data),
            near_ratio: 1.0,
            far_ratio: 1.0,
            turn: 0.0,
        };
        if tie.near_end == 0 {
            tie.near_ratio = data.ratio;
            tie.turn = -data.shift;
        } else {
            tie.far_ratio = data.ratio;
            tie.turn = data.shift;
        }
        tie
    }

    pub(super) fn series(&self, state: &[f64], buses: usize) -> Series {
        let near = state[buses + self.near] / self.near_ratio;
        let current = Complex64::new(state[self.current], state[self.current + 1]);
        Series {
            near,
            far: near - self.impedance * current,
            current,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Ties {
    buses: usize,
    /// The branches that have two places at the end of the state, whether they are ties now or not.
    pub(crate) short: Vec<usize>,
    /// A tie comes after the one that sets its near voltage.
    pub(crate) list: Vec<Tie>,
    /// Each branch's place in that list. It is empty if there are no ties.
    places: Vec<Option<usize>>,
}

/// The impedance below which a branch of this case is short.
pub(crate) fn short_impedance(case: &Case) -> f64 {
    let mut sizes: Vec<f64> = case.branches().iter().map(size).collect();
    // Most branches may be breakers, so a long one is sought well above the median.
    let long = sizes.len() * 9 / 10;
    if sizes.is_empty() {
        return NOMINAL_IMPEDANCE;
    }
    let (_, long, _) = sizes.select_nth_unstable_by(long, f64::total_cmp);
    (*long * SHORT_SHARE).max(NOMINAL_IMPEDANCE)
}

fn size(branch: &Branch) -> f64 {
    impedance(branch).norm()
}

impl Ties {
    /// Of the closed branches below an impedance, between buses that are not dead.
    pub(crate) fn new(case: &Case, below: f64, is_dead: &[bool]) -> Self {
        let branches = case.branches();
        let mut ties = Self {
            buses: case.buses().len(),
            short: (0..branches.len()).collect(),
            ..Self::default()
        };
        ties.short.retain(|&branch| size(&branches[branch]) < below);
        if ties.short.is_empty() {
            return ties;
        }

        let mut candidates: Vec<(usize, usize)> = Vec::new();
        for (at, &branch) in ties.short.iter().enumerate() {
            if branches[branch].closed && !is_dead[branches[branch].from] {
                candidates.push((branch, 2 * (ties.buses + at)));
            }
        }
        // With the shortest first, it is the longest branch of a loop that closes it.
        candidates.sort_by(|a, b| size(&branches[a.0]).total_cmp(&size(&branches[b.0])));
        let mut groups = Groups::new(ties.buses);
        let mut forest = vec![Vec::new(); ties.buses];
        let mut closing = Vec::new();
        for (branch, current) in candidates {
            let Branch { from, to, .. } = branches[branch];
            if groups.join(from, to) {
                forest[from].push((branch, current));
                forest[to].push((branch, current));
            } else if size(&branches[branch]) < NOMINAL_IMPEDANCE {
                closing.push(Tie::new(case, branch, from, current, false));
            }
        }
        ties.add_forest(case, &forest);
        ties.list.extend(closing);
        ties.places = vec![None; branches.len()];
        for (place, tie) in ties.list.iter().enumerate() {
            ties.places[tie.branch] = Some(place);
        }
        ties
    }

    /// `forest` has the ties at each bus, each as its branch and its current's place.
    fn add_forest(&mut self, case: &Case, forest: &[Vec<(usize, usize)>]) {
        // A bus that holds its angle or its magnitude must lead the buses that it is tied to.
        let of_kind = |kind| (0..forest.len()).filter(move |&bus| case.buses()[bus].kind == kind);
        let leaders = case.island_anchors().into_iter();
        let leaders = leaders.chain(of_kind(BusKind::Reference));
        let leaders = leaders.chain(of_kind(BusKind::Generator));
        let mut is_reached = vec![false; forest.len()];
        for leader in leaders.chain(0..forest.len()) {
            if is_reached[leader] || forest[leader].is_empty() {
                continue;
            }
            is_reached[leader] = true;
            let mut pending = vec![leader];
            while let Some(near) = pending.pop() {
                for &(branch, current) in &forest[near] {
                    let tie = Tie::new(case, branch, near, current, true);
                    if !is_reached[tie.far] {
                        is_reached[tie.far] = true;
                        pending.push(tie.far);
                        self.list.push(tie);
                    }
                }
            }
        }
    }

    pub(crate) fn of_branch(&self, branch: usize) -> Option<&Tie> {
        let place = (*self.places.get(branch)?)?;
        Some(&self.list[place])
    }

    /// Fills in the voltages that follow from others.
    pub(crate) fn settle(&self, state: &mut [f64]) {
        for tie in self.list.iter().filter(|tie| tie.sets_far) {
            let (magnitude, angle) = tie.series(state, self.buses).far.to_polar();
            state[tie.far] = state[tie.near] + tie.turn + angle;
            state[self.buses + tie.far] = magnitude * tie.far_ratio;
        }
    }

    /// The places in the state that are no unknowns: voltages that follow, and unused currents.
    pub(crate) fn spare_states(&self) -> Vec<usize> {
        let mut spare = Vec::new();
        for tie in self.list.iter().filter(|tie| tie.sets_far) {
            spare.extend([tie.far, self.buses + tie.far]);
        }
        for (at, &branch) in self.short.iter().enumerate() {
            if self.of_branch(branch).is_none() {
                let current = 2 * (self.buses + at);
                spare.extend([current, current + 1]);
            }
        }
        spare
    }
}
