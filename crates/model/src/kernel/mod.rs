//! The projection itself, for one frame or for many across the vector lanes. Both give the same bits.

mod many;

use std::ops::Range;

use crate::LARGEST_READING;
use crate::normal::{NormalEquations, Row, TILE, Tiles};
use crate::simd::{Aligned, vectorised};
pub(crate) use many::project_many;

/// Frames that one pass over the factor serves.
pub(crate) const LANES: usize = 16;

/// How input numbers become weighted ones: `(x − offset)·weight`.
#[derive(Clone, Copy)]
pub(crate) struct Units<'a> {
    pub(crate) offset: &'a [f64],
    pub(crate) weights: &'a [f64],
}

impl Units<'_> {
    /// The offset and the weight of each of some meters.
    #[inline(always)]
    fn within(&self, span: Range<usize>) -> impl Iterator<Item = (&f64, &f64)> + Clone {
        self.offset[span.clone()].iter().zip(&self.weights[span])
    }
}

/// A weighted reading, or 0 for an unusable one.
#[inline(always)]
fn usable(value: f64) -> f64 {
    if value.abs() <= LARGEST_READING {
        value
    } else {
        0.0
    }
}

/// Room for the unknowns.
#[derive(Debug, Default, Clone)]
pub(crate) struct Workspace {
    numbers: Aligned,
    /// For each of the latest frames, whether all of its readings were seen to be usable.
    pub(crate) complete: Vec<bool>,
}

impl Workspace {
    pub(crate) fn unknowns<const N: usize>(&mut self, size: usize) -> &mut [[f64; N]] {
        self.numbers.lanes(size)
    }
}

/// Adds each of a row's values times `lanes` to the unknown that it names.
#[inline(always)]
fn scatter<const N: usize>((places, values): Row<'_>, lanes: [f64; N], unknowns: &mut [[f64; N]]) {
    for (&place, value) in places.iter().zip(values) {
        let sum = &mut unknowns[place as usize];
        let old = *sum;
        for lane in 0..N {
            sum[lane] = old[lane] + value * lanes[lane];
        }
    }
}

/// The sum of each of a row's values times the unknown that it names.
#[inline(always)]
fn gather<const N: usize>((places, values): Row<'_>, unknowns: &[[f64; N]]) -> [f64; N] {
    // Adding to this zero changes no number, so the first addition is compiled away.
    let mut sum = [-0.0; N];
    for (&place, value) in places.iter().zip(values) {
        let unknown = &unknowns[place as usize];
        for lane in 0..N {
            sum[lane] += value * unknown[lane];
        }
    }
    sum
}

/// Writes the residual of one frame, and leaves the solution in `unknowns`.
pub(crate) fn project_one(
    equations: &NormalEquations,
    units: Units<'_>,
    frame: &[f64],
    out: &mut [f64],
    unknowns: &mut [[f64; 1]],
) {
    let layout = &equations.scaled.layout;
    vectorised(
        #[inline(always)]
        move || {
            let mut rows = Tiles::new(&equations.scaled);
            unknowns.fill([0.0]);
            for span in tiles(frame.len()) {
                let weighted = &mut out[span.clone()];
                let readings = frame[span.clone()].iter().zip(units.within(span.clone()));
                for (out, (reading, (offset, weight))) in weighted.iter_mut().zip(readings) {
                    *out = usable((reading - offset) * weight);
                }
                rows.visit_next(
                    #[inline(always)]
                    |meter, row| scatter(row, [weighted[meter]], unknowns),
                );
            }
            for &(meter, place) in &layout.multipliers {
                unknowns[place] = [out[meter]];
            }
            equations.factor.solve(unknowns);
            let mut rows = Tiles::new(&equations.scaled);
            for out in out.chunks_mut(TILE) {
                rows.visit_next(
                    #[inline(always)]
                    |meter, row| out[meter] -= gather(row, unknowns)[0],
                );
            }
        },
    );
}

#[inline(always)]
fn tiles(meters: usize) -> impl Iterator<Item = Range<usize>> {
    let firsts = (0..meters).step_by(TILE);
    firsts.map(move |first| first..meters.min(first + TILE))
}
