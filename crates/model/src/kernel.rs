//! The projection itself, for one frame or for many across the vector lanes. Both give the same bits.

use crate::LARGEST_READING;
use crate::normal::NormalEquations;
use crate::simd::{Transposer, vectorised};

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
fn usable(value: f64) -> f64 {
    if value.abs() <= LARGEST_READING {
        value
    } else {
        0.0
    }
}

/// Room for the unknowns, aligned so that no frame's lanes straddle a cache line.
#[derive(Debug, Default, Clone)]
pub(crate) struct Workspace {
    numbers: Vec<f64>,
    /// For each of the latest frames, whether all of its readings were seen to be usable.
    pub(crate) complete: Vec<bool>,
}

impl Workspace {
    pub(crate) fn unknowns<const N: usize>(&mut self, size: usize) -> &mut [[f64; N]] {
        self.numbers
            .resize(self.numbers.len().max(size * N + 8), 0.0);
        let skip = self.numbers.as_ptr().align_offset(64).min(8);
        self.numbers[skip..skip + size * N].as_chunks_mut().0
    }
}

/// Adds each of a row's values times `lanes` to the unknown that it names.
#[inline(always)]
fn scatter<const N: usize>(
    (indices, values): (&[u32], &[f64]),
    lanes: [f64; N],
    unknowns: &mut [[f64; N]],
) {
    let mut add = |index: u32, value: f64| {
        let sum = &mut unknowns[index as usize];
        let old = *sum;
        (0..N).for_each(|lane| sum[lane] = old[lane] + value * lanes[lane]);
    };
    // Most rows are flows, and a loop costs more than their two entries.
    if let (&[first, second], &[a, b]) = (indices, values) {
        add(first, a);
        return add(second, b);
    }
    indices
        .iter()
        .zip(values)
        .for_each(|(&index, &value)| add(index, value));
}

/// The sum of each of a row's values times the unknown that it names.
#[inline(always)]
fn gather<const N: usize>((indices, values): (&[u32], &[f64]), unknowns: &[[f64; N]]) -> [f64; N] {
    let mut sum = [0.0; N];
    if let (&[first, second], &[a, b]) = (indices, values) {
        let (first, second) = (&unknowns[first as usize], &unknowns[second as usize]);
        for lane in 0..N {
            sum[lane] = a * first[lane] + b * second[lane];
        }
        return sum;
    }
    for (&index, value) in indices.iter().zip(values) {
        let unknown = &unknowns[index as usize];
        for lane in 0..N {
            sum[lane] += value * unknown[lane];
        }
    }
    sum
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
        move || {
            for ((out, reading), (offset, weight)) in out
                .iter_mut()
                .zip(frame)
                .zip(units.offset.iter().zip(units.weights))
            {
                *out = usable((reading - offset) * weight);
            }
            unknowns.fill([0.0]);
            for (row, &value) in equations.rows.slices().zip(&*out) {
                scatter(row, [value], unknowns);
            }
            multipliers
                .iter()
                .for_each(|&(meter, place)| unknowns[place] = [out[meter]]);
            equations.factor.solve(unknowns);
            for (row, value) in equations.rows.slices().zip(out) {
                *value -= gather(row, unknowns)[0];
            }
        },
    );
}

/// A value for each of some meters in each frame.
#[repr(align(64))]
struct Tile([[f64; LANES]; TILE]);

impl Tile {
    /// Takes the same stretch of each frame.
    #[inline(always)]
    fn load(&mut self, transposer: Transposer, stretches: [&[f64]; LANES]) {
        for (group, four) in stretches.as_chunks::<4>().0.iter().enumerate() {
            let [a, b, c, d] = [
                four[0].as_chunks(),
                four[1].as_chunks(),
                four[2].as_chunks(),
                four[3].as_chunks(),
            ];
            for (meters, ((a, b), (c, d))) in self
                .0
                .as_chunks_mut::<4>()
                .0
                .iter_mut()
                .zip(a.0.iter().zip(b.0).zip(c.0.iter().zip(d.0)))
            {
                for (lanes, turned) in meters.iter_mut().zip(transposer.turn([*a, *b, *c, *d])) {
                    lanes.as_chunks_mut().0[group] = turned;
                }
            }
        }
        for (meter, lanes) in self
            .0
            .iter_mut()
            .enumerate()
            .take(stretches[0].len())
            .skip(stretches[0].len() / 4 * 4)
        {
            *lanes = stretches.map(|stretch| stretch[meter]);
        }
    }

    /// Writes each frame's stretch of this many meters, turned back.
    #[inline(always)]
    fn store(&self, transposer: Transposer, count: usize, stretches: &mut [[f64; TILE]; LANES]) {
        for (group, four) in stretches.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            for (at, meters) in self
                .0
                .as_chunks::<4>()
                .0
                .iter()
                .take(count.div_ceil(4))
                .enumerate()
            {
                let part = |meter: usize| meters[meter].as_chunks().0[group];
                for (stretch, turned) in
                    four.iter_mut()
                        .zip(transposer.turn([part(0), part(1), part(2), part(3)]))
                {
                    stretch.as_chunks_mut().0[at] = turned;
                }
            }
        }
    }
}

/// Writes the residuals of up to [`LANES`] frames, and says of each whether all of its readings were seen to be usable.
pub(crate) fn project_many(
    equations: &NormalEquations,
    multipliers: &[(usize, usize)],
    units: Units<'_>,
    frames: &[f64],
    out: &mut [f64],
    unknowns: &mut [[f64; LANES]],
) -> [bool; LANES] {
    let (meters, transposer) = (equations.weights.len(), Transposer::new());
    // Spare lanes repeat the last frame.
    let frames: [&[f64]; LANES] =
        std::array::from_fn(|lane| &frames[(lane * meters).min(frames.len() - meters)..][..meters]);
    let tiles = (0..meters)
        .step_by(TILE)
        .map(|first| first..meters.min(first + TILE));
    vectorised(
        #[inline(always)]
        move || {
            let (mut tile, mut sizes, mut rows) = (
                Tile([[0.0; LANES]; TILE]),
                [0.0; LANES],
                equations.rows.slices(),
            );
            unknowns.fill([0.0; LANES]);
            for span in tiles.clone() {
                tile.load(transposer, frames.map(|frame| &frame[span.clone()]));
                let units = units.offset[span.clone()].iter().zip(&units.weights[span]);
                for (((offset, weight), readings), row) in units.zip(&tile.0).zip(&mut rows) {
                    let mut lanes = [0.0; LANES];
                    for lane in 0..LANES {
                        let value = (readings[lane] - offset) * weight;
                        sizes[lane] += value.abs();
                        lanes[lane] = usable(value);
                    }
                    scatter(row, lanes, unknowns);
                }
            }
            for &(meter, place) in multipliers {
                unknowns[place] = frames.map(|frame| {
                    usable((frame[meter] - units.offset[meter]) * units.weights[meter])
                });
            }
            equations.factor.solve(unknowns);
            let (mut fitted, mut rows) = ([[0.0; TILE]; LANES], equations.rows.slices());
            for span in tiles {
                for (lanes, row) in tile.0.iter_mut().zip(&mut rows) {
                    *lanes = gather(row, unknowns);
                }
                tile.store(transposer, span.len(), &mut fitted);
                let units = units.offset[span.clone()]
                    .iter()
                    .zip(&units.weights[span.clone()]);
                for ((out, frame), fitted) in out.chunks_mut(meters).zip(frames).zip(&fitted) {
                    let terms = frame[span.clone()].iter().zip(fitted).zip(units.clone());
                    for (out, ((reading, fitted), (offset, weight))) in
                        out[span.clone()].iter_mut().zip(terms)
                    {
                        *out = usable((reading - offset) * weight) - fitted;
                    }
                }
            }
            sizes.map(|size| size <= LARGEST_READING)
        },
    )
}
