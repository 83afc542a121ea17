//! Numbers and matrices, and what the subset does with them.

/// A matrix by rows, with each row's line in the file.
#[derive(Debug, Clone, Default)]
pub(crate) struct Table {
    pub(crate) columns: usize,
    pub(crate) cells: Vec<f64>,
    pub(crate) lines: Vec<usize>,
    /// If they are asked for: each cell's place in the text, and its value there, before any statement changed it.
    pub(crate) written: Vec<(std::ops::Range<usize>, f64)>,
}

#[derive(Debug, Clone)]
pub(crate) enum Value {
    Number(f64),
    Table(Box<Table>),
}

impl Value {
    pub(crate) fn cells(&self) -> &[f64] {
        match self {
            Self::Number(number) => std::slice::from_ref(number),
            Self::Table(table) => &table.cells,
        }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Number(_) => (1, 1),
            Self::Table(table) => (table.lines.len(), table.columns),
        }
    }

    pub(crate) fn as_number(&self) -> Option<f64> {
        if let [number] = self.cells() {
            Some(*number)
        } else {
            None
        }
    }

    pub(crate) fn map(self, mut change: impl FnMut(f64) -> f64) -> Self {
        match self {
            Self::Number(number) => Self::Number(change(number)),
            Self::Table(mut table) => {
                table
                    .cells
                    .iter_mut()
                    .for_each(|cell| *cell = change(*cell));
                Self::Table(table)
            }
        }
    }

    /// Applies an operator cell by cell. `None` where MATLAB would do matrix algebra, or the shapes differ.
    pub(crate) fn combine(self, operator: u8, by_cell: bool, other: Self) -> Option<Self> {
        let apply = |a: f64, b: f64| match operator {
            b'+' => a + b,
            b'-' => a - b,
            b'*' => a * b,
            b'/' => a / b,
            _ => a.powf(b),
        };
        let by_cell = by_cell || matches!(operator, b'+' | b'-');
        match (self.as_number(), other.as_number()) {
            (Some(a), Some(b)) => Some(Self::Number(apply(a, b))),
            (None, Some(b)) if by_cell || operator != b'^' => Some(self.map(|a| apply(a, b))),
            (Some(a), None) if by_cell || operator == b'*' => Some(other.map(|b| apply(a, b))),
            (None, None) if by_cell && self.shape() == other.shape() => {
                let mut cells = other.cells().iter();
                Some(self.map(|a| cells.next().map_or(a, |&b| apply(a, b))))
            }
            _ => None,
        }
    }
}
