//! The projection itself, for one frame or for many across the vector lanes. Both give the same bits.

use crate::LARGEST_READING;
use crate::ldlt::{gather, scatter};
use crate::normal::NormalEquations;
use crate::simd::vectorised;

/// Frames that one pass over the factor serves.
pub(crate) const LANES: usize = 16;
/// Meters transposed at a time; the tile stays in the first-level cache.
const TILE: usize = 128;

/// How input numbers become weighted ones: `(x − offset)·weight`.
#[derive(Clone, Copy)]
pub(crate) struct Units<'a> {
    pub(crate) offset: &'a [f64],
    pub(crate) weights: &'a [f64],
}

/// A weighted reading, or 0 for an unusable one.
#[inline(always)]
fn weighted(reading: f64, offset: f64, weight: f64) -> f64 {
    let value = (reading - offset) * weight;
    if value.abs() <= LARGEST_READING { value } else { 0.0 }
}

impl Units<'_> {
    #[inline(always)]
    fn convert(&self, first: usize, readings: &[f64], out: &mut [f64]) {
        let units = self.offset[first..].iter().zip(&self.weights[first..]);
        for ((out, &reading), (&offset, &weight)) in out.iter_mut().zip(readings).zip(units) {
            *out = weighted(reading, offset, weight);
        }
    }
}

/// Room for the unknowns, aligned so that no frame's lanes straddle a cache line.
#[derive(Debug, Default, Clone)]
pub(crate) struct Workspace(Vec<f64>);

impl Workspace {
    pub(crate) fn unknowns<const N: usize>(&mut self, size: usize) -> &mut [[f64; N]] {
        self.0.resize(self.0.len().max(size * N + 8), 0.0);
        let skip = self.0.as_ptr().align_offset(64).min(8);
        self.0[skip..skip + size * N].as_chunks_mut().0
    }
}

/// Writes the residual of one frame, and leaves the solution in `unknowns`.
pub(crate) fn project_one(
    equations: &NormalEquations,
    multipliers: &[(usize, usize)],
    units: Units<'_>,
    frame: &[f64],
    out: &mut [f64],
    unknowns: &mut [[f64; 1]],
) {
    vectorised(
        #[inline(always)]
        || units.convert(0, frame, out),
    );
    unknowns.fill([0.0]);
    for (meter, &value) in out.iter().enumerate() {
        scatter(equations.rows.row(meter), [value], unknowns);
    }
    multipliers.iter().for_each(|&(meter, place)| unknowns[place] = [out[meter]]);
    equations.factor.solve(unknowns);
    for (meter, value) in out.iter_mut().enumerate() {
        *value -= gather(equations.rows.row(meter), unknowns)[0];
    }
}

/// Writes the residuals of up to [`LANES`] frames.
pub(crate) fn project_many(
    equations: &NormalEquations,
    multipliers: &[(usize, usize)],
    units: Units<'_>,
    frames: &[f64],
    out: &mut [f64],
    unknowns: &mut [[f64; LANES]],
) {
    let meters = equations.weights.len();
    vectorised(
        #[inline(always)]
        || {
            let mut tile = [[0.0; LANES]; TILE];
            unknowns.fill([0.0; LANES]);
            for first in (0..meters).step_by(TILE) {
                let end = meters.min(first + TILE);
                for (lane, (frame, out)) in frames.chunks(meters).zip(out.chunks_mut(meters)).take(LANES).enumerate() {
                    units.convert(first, &frame[first..end], &mut out[first..end]);
                    tile.iter_mut().zip(&out[first..end]).for_each(|(lanes, &value)| lanes[lane] = value);
                }
                for (meter, &lanes) in (first..end).zip(&tile) {
                    scatter(equations.rows.row(meter), lanes, unknowns);
                }
            }
            for &(meter, place) in multipliers {
                unknowns[place].iter_mut().zip(out.chunks(meters)).for_each(|(lane, frame)| *lane = frame[meter]);
            }
            equations.factor.solve(unknowns);
            for first in (0..meters).step_by(TILE) {
                let end = meters.min(first + TILE);
                for (meter, lanes) in (first..end).zip(&mut tile) {
                    *lanes = gather(equations.rows.row(meter), unknowns);
                }
                for (lane, out) in out.chunks_mut(meters).take(LANES).enumerate() {
                    out[first..end].iter_mut().zip(&tile).for_each(|(value, lanes)| *value -= lanes[lane]);
                }
            }
        },
    );
}
