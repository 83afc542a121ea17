//! The meters' rows as a projection walks them: tile by tile, in runs of one length.

use super::Scaled;
use crate::lists::Lists;

/// A row's places among the unknowns, and its entries.
pub(crate) type Row<'a> = (&'a [u32], &'a [f64]);

/// The rows that are still to come.
pub(crate) struct Tiles<'a> {
    runs: &'a Lists<Run>,
    next_tile: usize,
    order: &'a [u8],
    places: &'a [u32],
    values: &'a [f64],
}

/// Neighbouring rows of one tile that have the same number of entries.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Run {
    pub(super) rows: u32,
    pub(super) length: u32,
}

impl<'a> Tiles<'a> {
    #[inline(always)]
    pub(crate) fn new(scaled: &'a Scaled) -> Self {
        let layout = &scaled.layout;
        Self {
            runs: &layout.runs,
            next_tile: 0,
            order: &layout.order,
            places: &layout.symbolic.rows.items,
            values: &scaled.values,
        }
    }

    /// Shows each row of the next tile to `visit`, with which of the tile's meters it is.
    #[inline(always)]
    pub(crate) fn visit_next(&mut self, mut visit: impl FnMut(usize, Row<'_>)) {
        for run in self.runs.get(self.next_tile) {
            let rows = run.rows as usize;
            // Most rows are this short, and a loop over their entries costs more than they do. With
            // a constant length it is unrolled.
            match run.length {
                2 => self.visit_run(rows, 2, &mut visit),
                3 => self.visit_run(rows, 3, &mut visit),
                4 => self.visit_run(rows, 4, &mut visit),
                length => self.visit_run(rows, length as usize, &mut visit),
            }
        }
        self.next_tile += 1;
    }

    #[inline(always)]
    fn visit_run(&mut self, rows: usize, length: usize, visit: &mut impl FnMut(usize, Row<'_>)) {
        let (order, places, values);
        (order, self.order) = self.order.split_at(rows);
        (places, self.places) = self.places.split_at(rows * length);
        (values, self.values) = self.values.split_at(rows * length);
        if length == 0 {
            for &meter in order {
                visit(meter.into(), (&[], &[]));
            }
            return;
        }
        let rows = places.chunks_exact(length).zip(values.chunks_exact(length));
        for (&meter, row) in order.iter().zip(rows) {
            visit(meter.into(), row);
        }
    }
}
