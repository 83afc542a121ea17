//! Many frames' projections, across the vector lanes.

use super::{LANES, Units, gather, scatter, tiles, usable};
use crate::LARGEST_READING;
use crate::normal::{NormalEquations, TILE, Tiles};
use crate::simd::{Transposer, prefetch, vectorised};

/// With more meters than this the frames and the unknowns come from main memory.
const MOST_IN_CACHE: usize = 40_000;
/// An unknown is asked for this many entries before it is needed.
const ENTRIES_AHEAD: usize = 24;

/// Asks for what the coming rows will need. The processor cannot foresee which unknowns those are,
/// nor follow sixteen frames at once.
struct Scout<'a> {
    places: std::slice::Iter<'a, u32>,
    is_needed: bool,
}

impl<'a> Scout<'a> {
    #[inline(always)]
    fn new(equations: &'a NormalEquations) -> Self {
        let places = &equations.scaled.layout.symbolic.rows.items;
        Self {
            places: places[ENTRIES_AHEAD.min(places.len())..].iter(),
            is_needed: equations.weights.len() > MOST_IN_CACHE,
        }
    }

    /// Goes on by a row with this many entries.
    #[inline(always)]
    fn fetch_unknowns(&mut self, entries: usize, unknowns: &[[f64; LANES]]) {
        if self.is_needed {
            for &place in self.places.by_ref().take(entries) {
                prefetch(unknowns.as_flattened(), place as usize * LANES, LANES);
            }
        }
    }

    /// Each of a tile's rows asks for its own share of the frames' stretches that begin at `first`.
    #[inline(always)]
    fn fetch_share(&self, frames: &[f64], meters: usize, first: usize, row: usize) {
        if self.is_needed {
            let (frame, part) = (row % LANES, row / LANES);
            prefetch(frames, frame * meters + first + part * LANES, LANES);
        }
    }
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

    /// Writes the stretches of one group of four frames, turned back, for this many meters.
    #[inline(always)]
    fn store(&self, transposer: Transposer, group: usize, count: usize, four: &mut Stretches) {
        let quartets = self.0.as_chunks::<4>().0.iter();
        for (at, meters) in quartets.take(count.div_ceil(4)).enumerate() {
            let part = |meter: usize| meters[meter].as_chunks().0[group];
            let turned = transposer.turn([part(0), part(1), part(2), part(3)]);
            for (stretch, turned) in four.0.iter_mut().zip(turned) {
                stretch.as_chunks_mut().0[at] = turned;
            }
        }
    }
}

/// A tile's values for only four frames, so that they fit in the first-level cache beside it.
#[repr(align(64))]
struct Stretches([[f64; TILE]; 4]);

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
    let all = frames;
    // Spare lanes repeat the last frame.
    let frames: [&[f64]; LANES] =
        std::array::from_fn(|lane| &frames[(lane * meters).min(frames.len() - meters)..][..meters]);
    vectorised(
        #[inline(always)]
        move || {
            let mut tile = Tile([[0.0; LANES]; TILE]);
            let mut sizes = [0.0; LANES];
            let mut rows = Tiles::new(&equations.scaled);
            let mut scout = Scout::new(equations);
            unknowns.fill([0.0; LANES]);
            for span in tiles(meters) {
                tile.load(transposer, frames.map(|frame| &frame[span.clone()]));
                let offsets = &units.offset[span.clone()];
                let weights = &units.weights[span.clone()];
                let mut at = 0;
                rows.visit_next(
                    #[inline(always)]
                    |meter, row| {
                        scout.fetch_share(all, meters, span.end, at);
                        scout.fetch_unknowns(row.0.len(), unknowns);
                        at += 1;
                        let (offset, weight) = (offsets[meter], weights[meter]);
                        let mut lanes = tile.0[meter];
                        for lane in 0..LANES {
                            let value = (lanes[lane] - offset) * weight;
                            sizes[lane] += value.abs();
                            lanes[lane] = usable(value);
                        }
                        scatter(row, lanes, unknowns);
                    },
                );
            }
            for &(meter, place) in &layout.multipliers {
                unknowns[place] = frames.map(|frame| {
                    usable((frame[meter] - units.offset[meter]) * units.weights[meter])
                });
            }
            equations.factor.solve(unknowns);
            let mut fitted = Stretches([[0.0; TILE]; 4]);
            let mut rows = Tiles::new(&equations.scaled);
            let mut scout = Scout::new(equations);
            for span in tiles(meters) {
                let mut at = 0;
                rows.visit_next(
                    #[inline(always)]
                    |meter, row| {
                        scout.fetch_share(all, meters, span.start, at);
                        scout.fetch_share(out, meters, span.start, at);
                        scout.fetch_unknowns(row.0.len(), unknowns);
                        at += 1;
                        tile.0[meter] = gather(row, unknowns);
                    },
                );
                let units = units.within(span.clone());
                for (lane, (out, frame)) in out.chunks_mut(meters).zip(frames).enumerate() {
                    if lane % 4 == 0 {
                        tile.store(transposer, lane / 4, span.len(), &mut fitted);
                    }
                    let fitted = &fitted.0[lane % 4];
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
