//! From a stream's cell to its value.

use super::Role;
use crate::Missing;
use crate::number::parse_flag;
use crate::table::{Dialect, Table};
use crate::text::excerpt;
use crate::units::{Unit, split_cell};

#[derive(Debug, Clone)]
pub(super) struct Values {
    pub(super) dialect: Dialect,
    pub(super) missing: Missing,
}

impl Values {
    pub(super) fn of(table: &Table) -> Self {
        Self {
            dialect: table.dialect,
            missing: table.lines.source.logging.missing.clone(),
        }
    }

    /// NaN for a gap. A status is 0, 1 or 2. The error says why the cell is garbled.
    pub(super) fn read(&self, role: Role, unit: &Unit, cell: &[u8]) -> Result<f64, String> {
        let outcome = match role {
            Role::Ignore => Ok(f64::NAN),
            Role::Flag(_) => self.status(cell),
            Role::Value(_) | Role::Setting(_) => self.number(role, unit, cell),
        };
        match outcome {
            Err(_) if self.missing.has_word(cell) => Ok(f64::NAN),
            outcome => outcome,
        }
    }

    fn status(&self, cell: &[u8]) -> Result<f64, String> {
        if let Ok(closed) = parse_flag(cell, self.dialect.mark) {
            return Ok(closed.map_or(f64::NAN, f64::from));
        }
        match self.dialect.number(cell) {
            Ok(Some(number)) if self.missing.has_control(number) => Ok(f64::NAN),
            Ok(Some(2.0)) => Ok(2.0),
            _ => Err(format!("{} is not 1 or 0", excerpt(cell))),
        }
    }

    fn number(&self, role: Role, unit: &Unit, cell: &[u8]) -> Result<f64, String> {
        let is_marker = |number| match role {
            Role::Value(_) => self.missing.has(number),
            _ => self.missing.has_control(number),
        };
        let cause = match self.dialect.number(cell) {
            Ok(Some(number)) if !is_marker(number) => return Ok(number),
            Ok(_) => return Ok(f64::NAN),
            Err(cause) => cause,
        };
        let Some((figure, own_unit)) = split_cell(cell) else {
            return Err(cause);
        };
        let Ok(Some(figure)) = self.dialect.number(figure.as_bytes()) else {
            return Err(cause);
        };
        match unit.convert(figure, &own_unit) {
            Ok(_) if is_marker(figure) => Ok(f64::NAN),
            Ok(number) if number.is_finite() => Ok(number),
            Err(Some(wanted)) => Err(format!("{} is not a number in {wanted}", excerpt(cell))),
            _ => Err(cause),
        }
    }
}
