//! An order of elimination that keeps the factor sparse.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::{MOST_ENTRIES, TOO_DENSE};
use crate::ModelError;
use crate::lists::Lists;

/// Each column's turn, by approximate minimum degree. `rows` has the columns of each row of `A`.
///
/// Nested dissection gives power grids no smaller a factor.
pub(crate) fn turns(rows: &Lists, columns: usize) -> Result<Vec<u32>, ModelError> {
    let joined = earlier_neighbours(rows, columns)?;
    let pattern =
        SymbolicSparseColMatRef::new_checked(columns, columns, &joined.starts, None, &joined.items);
    let mut order = vec![0; columns];
    let mut turns = vec![0; columns];
    let mut memory = MemBuffer::new(amd::order_scratch::<u32>(columns, joined.items.len()));
    amd::order(
        &mut order,
        &mut turns,
        pattern,
        amd::Control::default(),
        MemStack::new(&mut memory),
    )
    .map_err(|_| TOO_DENSE)?;
    Ok(turns)
}

/// The pattern of the upper triangle of `AᵀA`, by columns.
fn earlier_neighbours(rows: &Lists, columns: usize) -> Result<Lists, ModelError> {
    if rows.iter().any(|row| row.len().pow(2) / 2 > MOST_ENTRIES) {
        return Err(TOO_DENSE);
    }
    let holders = rows.holders(columns);
    let mut joined = Lists::default();
    let mut last_seen_by = vec![u32::MAX; columns];
    let mut neighbours = Vec::new();
    for column in 0..columns as u32 {
        for &row in holders.get(column as usize) {
            for &other in rows.get(row as usize) {
                if other < column && last_seen_by[other as usize] != column {
                    last_seen_by[other as usize] = column;
                    neighbours.push(other);
                }
            }
        }
        neighbours.sort_unstable();
        joined.push(neighbours.drain(..).chain([column]));
        if joined.items.len() > MOST_ENTRIES {
            return Err(TOO_DENSE);
        }
    }
    Ok(joined)
}
