//! The families that look at one meter: a steady bias, and one of either sign.

use meterwatch_model::simd::vectorised;

/// Meters that share one vector instruction.
pub(crate) const LANES: usize = 8;
/// The sizes of a steady bias. Each doubles the last, so one `exp` and four squarings serve them all.
const STEADY: [f64; 5] = [0.25, 0.5, 1.0, 2.0, 4.0];
/// The either-sign family has the last three of those sizes, and the hopping family the last two.
const FIRST_EITHER_SIGN: usize = 2;
const EITHER_SIGN: usize = STEADY.len() - FIRST_EITHER_SIGN;
const COMPONENTS: usize = 2 * STEADY.len() + EITHER_SIGN;
const STEADY_WEIGHT: f64 = 0.45 / (2 * STEADY.len()) as f64;
const EITHER_SIGN_WEIGHT: f64 = 0.10 / EITHER_SIGN as f64;
/// These two caps keep `(1 + R)·L` finite. They only ever lower the statistic's largest terms.
const LARGEST_Z: f64 = 80.0;
const LARGEST_R: f64 = 1e150;

pub(crate) type Lanes = [f64; LANES];
/// Every component's `R` for a few meters.
pub(crate) type Group = [Lanes; COMPONENTS];

/// The factors of each likelihood ratio that do not depend on the frame.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Discounts {
    steady: [f64; STEADY.len()],
    either_sign: [f64; EITHER_SIGN],
}

impl Discounts {
    pub(crate) fn new(tolerance: f64) -> Self {
        Self {
            steady: STEADY.map(|size| (-size * tolerance - size * size / 2.0).exp()),
            either_sign: std::array::from_fn(|at| {
                let size = STEADY[FIRST_EITHER_SIGN + at];
                (-size * size / 2.0).exp() / (2.0 * (size * tolerance).cosh())
            }),
        }
    }

    /// Advances one group. Returns each meter's weighted sum of `R`, then its two largest either-sign ratios.
    #[inline(always)]
    pub(crate) fn advance(
        &self,
        group: &mut Group,
        residuals: &Lanes,
        normalisers: &Lanes,
    ) -> [Lanes; 3] {
        let mut out = [[0.0; LANES]; 3];
        for lane in 0..LANES {
            let checked = normalisers[lane] > 0.0;
            let z = residuals[lane] * normalisers[lane];
            let z = if z < LARGEST_Z { z } else { LARGEST_Z };
            let z = if z > -LARGEST_Z { z } else { -LARGEST_Z };
            let mut up = exp(STEADY[0] * z);
            let mut down = 1.0 / up;
            let (mut steady, mut either_sign) = (0.0, 0.0);
            for size in 0..STEADY.len() {
                steady += update(&mut group[2 * size][lane], up * self.steady[size], checked);
                steady += update(
                    &mut group[2 * size + 1][lane],
                    down * self.steady[size],
                    checked,
                );
                if let Some(at) = size.checked_sub(FIRST_EITHER_SIGN) {
                    let ratio = (up + down) * self.either_sign[at];
                    either_sign += update(&mut group[2 * STEADY.len() + at][lane], ratio, checked);
                    out[at][lane] = if checked { ratio } else { 0.0 };
                }
                (up, down) = (up * up, down * down);
            }
            out[0][lane] = STEADY_WEIGHT * steady + EITHER_SIGN_WEIGHT * either_sign;
        }
        out
    }
}

pub(crate) const EMPTY_GROUP: Group = [[0.0; LANES]; COMPONENTS];

/// The `R` of a meter that nothing checks stays as it is. That is done by arithmetic, since a choice
/// of the old value compiles to a masked store, which is slow on many processors.
#[inline(always)]
fn update(statistic: &mut f64, ratio: f64, checked: bool) -> f64 {
    let fresh_start = if checked { 1.0 } else { 0.0 };
    let ratio = if checked { ratio } else { 1.0 };
    let grown = (fresh_start + *statistic) * ratio;
    *statistic = if grown < LARGEST_R { grown } else { LARGEST_R };
    *statistic
}

/// `exp` for arguments up to 20 in size, to 1e-14, in operations that vectorise. The library's does not.
#[inline(always)]
fn exp(x: f64) -> f64 {
    // Adding this rounds to a whole number, and leaves it in the low bits.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let rest = x - (shifted - ROUNDER) * std::f64::consts::LN_2;
    let (square, mut even, mut odd) = (rest * rest, 1.0 / 3_628_800.0, 1.0 / 39_916_800.0);
    for (even_factorial, odd_factorial) in [
        (40_320.0, 362_880.0),
        (720.0, 5_040.0),
        (24.0, 120.0),
        (2.0, 6.0),
        (1.0, 1.0),
    ] {
        (even, odd) = (
            even * square + 1.0 / even_factorial,
            odd * square + 1.0 / odd_factorial,
        );
    }
    (even + rest * odd) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

pub(crate) struct Sums {
    /// `Σ w·R`, as though each meter had its family's whole weight.
    pub(crate) weighted: f64,
    /// The either-sign ratio at the two largest sizes, averaged over the meters that are checked.
    pub(crate) hopping_ratios: [f64; 2],
}

pub(crate) struct SingleMeterFamilies {
    groups: Vec<Group>,
    discounts: Discounts,
}

impl SingleMeterFamilies {
    pub(crate) fn new(meters: usize, tolerance: f64) -> Self {
        Self {
            groups: vec![EMPTY_GROUP; meters.div_ceil(LANES)],
            discounts: Discounts::new(tolerance),
        }
    }

    pub(crate) fn statistics(&self) -> &[f64] {
        self.groups.as_flattened().as_flattened()
    }

    pub(crate) fn statistics_mut(&mut self) -> &mut [f64] {
        self.groups.as_flattened_mut().as_flattened_mut()
    }

    pub(crate) fn step(&mut self, residuals: &[f64], normalisers: &[f64]) -> Sums {
        let discounts = self.discounts;
        let padded = |tail: &[f64]| -> Lanes {
            std::array::from_fn(|lane| tail.get(lane).copied().unwrap_or(0.0))
        };
        let ((residuals, residual_tail), (normalisers, normaliser_tail)) =
            (residuals.as_chunks(), normalisers.as_chunks());
        let tail = (padded(residual_tail), padded(normaliser_tail));
        let groups = &mut self.groups;
        let totals = vectorised(
            #[inline(always)]
            move || {
                let mut totals = [[0.0; LANES]; 4];
                for (at, group) in groups.iter_mut().enumerate() {
                    let (residuals, normalisers) = (
                        *residuals.get(at).unwrap_or(&tail.0),
                        *normalisers.get(at).unwrap_or(&tail.1),
                    );
                    let [weighted, near, far] = discounts.advance(group, &residuals, &normalisers);
                    for lane in 0..LANES {
                        totals[0][lane] += weighted[lane];
                        totals[1][lane] += near[lane];
                        totals[2][lane] += far[lane];
                        totals[3][lane] += if normalisers[lane] > 0.0 { 1.0 } else { 0.0 };
                    }
                }
                totals
            },
        );
        let [weighted, near, far, checked] = totals.map(|lanes| lanes.iter().sum::<f64>());
        Sums {
            weighted,
            hopping_ratios: [near, far].map(|sum| sum / checked.max(1.0)),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn exp_matches_the_library() {
        for x in (-2000..=2000).map(|step| f64::from(step) / 100.0) {
            assert!((super::exp(x) / x.exp() - 1.0).abs() < 2e-14, "{x}");
        }
    }
}
