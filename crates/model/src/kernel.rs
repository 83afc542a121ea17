//! The projection itself, for one frame or for many across the vector lanes. Both give the same bits.

use std::ops::Range;

use crate::LARGEST_READING;
use crate::normal::{NormalEquations, TILE};
use crate::simd::{Aligned, Transposer, vectorised};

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

/// Writes the residual of one frame, and leaves the solution in `unknowns`. Says whether all of its
/// readings were seen to be usable.
pub(crate) fn project_one(
    equations: &NormalEquations,
    units: Units<'_>,
    frame: &[f64],
    out: &mut [f64],
    unknowns: &mut [[f64; 1]],
) -> bool {
    let layout = &equations.scaled.layout;
    vectorised(
        #[inline(always)]
        move || {
            let mut is_complete = true;
            let mut rows = equations.scaled.rows();
            unknowns.fill([0.0]);
            for span in tiles(frame.len()) {
                let weighted = &mut out[span.clone()];
                let readings = frame[span.clone()].iter().zip(units.within(span.clone()));
                for (out, (reading, (offset, weight))) in weighted.iter_mut().zip(readings) {
                    let value = (reading - offset) * weight;
                    is_complete &= value.abs() <= LARGEST_READING;
                    *out = usable(value);
                }
                for (&meter, row) in layout.order[span].iter().zip(&mut rows) {
                    scatter(row, [weighted[usize::from(meter)]], unknowns);
                }
            }
            for &(meter, place) in &layout.multipliers {
                unknowns[place] = [out[meter]];
            }
            equations.factor.solve(unknowns);
            let mut rows = equations.scaled.rows();
            for (order, out) in layout.order.chunks(TILE).zip(out.chunks_mut(TILE)) {
                for (&meter, row) in order.iter().zip(&mut rows) {
                    out[usize::from(meter)] -= gather(row, unknowns)[0];
                }
            }
            is_complete
        },
    )
}

#[inline(always)]
fn tiles(meters: usize) -> impl Iterator<Item = Range<usize>> {
    let firsts = (0..meters).step_by(TILE);
    firsts.map(move |first| first..meters.min(first + TILE))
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
    units: Units<'_>,
    frames: &[f64],
    out: &mut [f64],
    unknowns: &mut [[f64; LANES]],
) -> [bool; LANES] {
    let (meters, transposer) = (equations.weights.len(), Transposer::new());
    let layout = &equations.scaled.layout;
    // Spare lanes repeat the last frame.
    let frames: [&[f64]; LANES] =
        std::array::from_fn(|lane| &frames[(lane * meters).min(frames.len() - meters)..][..meters]);
    vectorised(
        #[inline(always)]
        move || {
            let mut tile = Tile([[0.0; LANES]; TILE]);
            let mut sizes = [0.0; LANES];
            let mut rows = equations.scaled.rows();
            unknowns.fill([0.0; LANES]);
            for span in tiles(meters) {
                tile.load(transposer, frames.map(|frame| &frame[span.clone()]));
                let offsets = &units.offset[span.clone()];
                let weights = &units.weights[span.clone()];
                for (&meter, row) in layout.order[span].iter().zip(&mut rows) {
                    let meter = usize::from(meter);
                    let (offset, weight) = (offsets[meter], weights[meter]);
                    let mut lanes = tile.0[meter];
                    for lane in 0..LANES {
                        let value = (lanes[lane] - offset) * weight;
                        sizes[lane] += value.abs();
                        lanes[lane] = usable(value);
                    }
                    scatter(row, lanes, unknowns);
                }
            }
            for &(meter, place) in &layout.multipliers {
                unknowns[place] = frames.map(|frame| {
                    usable((frame[meter] - units.offset[meter]) * units.weights[meter])
                });
            }
            equations.factor.solve(unknowns);
            let mut fitted = [[0.0; TILE]; LANES];
            let mut rows = equations.scaled.rows();
            for span in tiles(meters) {
                for (&meter, row) in layout.order[span.clone()].iter().zip(&mut rows) {
                    tile.0[usize::from(meter)] = gather(row, unknowns);
                }
                tile.store(transposer, span.len(), &mut fitted);
                let units = units.within(span.clone());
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
