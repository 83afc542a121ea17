//! An order of elimination from that of a pattern with the same rows, such as a grid's before a switch has moved.
//!
//! The columns may be other ones, so the order goes by the rows. Each stays in its old front, and a column is eliminated
//! in the first front that all its rows have reached. Where nothing has changed, that is where it was.

use super::Symbolic;
use crate::lists::Lists;

/// A factor that has grown by more than one part in this many is worth an order of its own.
const GROWTH: usize = 8;

/// The earlier pattern.
pub(crate) struct Guide<'a> {
    pub(crate) symbolic: &'a Symbolic,
    /// The front that each row had there, unless it was empty.
    pub(crate) fronts: Vec<Option<u32>>,
}

impl Guide<'_> {
    /// Each column's turn.
    pub(super) fn turns(&self, rows: &Lists, columns: usize) -> Vec<u32> {
        let tree = &self.symbolic.tree;
        // The earliest and the latest front of each column's rows.
        let mut spans = vec![(u32::MAX, 0); columns];
        for (row, front) in rows.iter().zip(&self.fronts) {
            let Some(front) = *front else { continue };
            for &column in row {
                let span = &mut spans[column as usize];
                *span = (span.0.min(front), span.1.max(front));
            }
        }
        let stage = |(earliest, latest): (u32, u32)| {
            if earliest > latest {
                return 0;
            }
            // One that joins two islands comes after both.
            let meeting = tree.meeting(earliest, latest);
            meeting.map_or(tree.fronts.len(), |front| front as usize)
        };
        let stages: Vec<usize> = spans.into_iter().map(stage).collect();
        let order: Lists<usize> =
            Lists::grouped(tree.fronts.len() + 1, stages.into_iter().zip(0..));
        let mut turns = vec![0; columns];
        for (column, turn) in order.items.into_iter().zip(0..) {
            turns[column] = turn;
        }
        turns
    }

    pub(super) fn most_entries(&self) -> usize {
        let entries = self.symbolic.tree.entries();
        (entries + entries / GROWTH).min(super::MOST_ENTRIES)
    }
}
