//! From a cell to its value.

use meterwatch_csv::{Dialect, excerpt, parse_flag, split_cell};
use meterwatch_frame::{Missing, Role};
use meterwatch_words::Message;

use crate::cell::Cell;
use crate::units::ColumnUnit;

#[derive(Debug, Clone)]
pub(crate) struct Values {
    pub(crate) dialect: Dialect,
    pub(crate) missing: Missing,
}

impl Values {
    /// NaN for a gap. A status is 0, 1 or 2. The error says why the cell is garbled.
    #[inline]
    pub(crate) fn read(
        &self,
        role: Role,
        unit: &ColumnUnit,
        cell: &Cell<'_>,
    ) -> Result<f64, Message> {
        let is_marker = |number| match role {
            Role::Reading(_) => self.missing.has(number),
            _ => self.missing.has_control(number),
        };
        let number = match (role, cell) {
            (Role::Ignore, _) => return Ok(f64::NAN),
            (_, &Cell::Number(number)) => Ok(Some(number)),
            (Role::Status(_), Cell::Text(text)) if let Some(is_closed) = parse_flag(text) => {
                Ok(Some(is_closed.into()))
            }
            (_, Cell::Text(text)) => self.dialect.number(text),
        };
        let is_status = matches!(role, Role::Status(_));
        match number {
            Ok(None) => Ok(f64::NAN),
            Ok(Some(number)) if is_marker(number) => Ok(f64::NAN),
            Ok(Some(number)) if !is_status || [0.0, 1.0, 2.0].contains(&number) => Ok(number),
            Err(_) if self.missing.has_word(&cell.bytes()) => Ok(f64::NAN),
            Err(cause) if !is_status => self
                .in_unit(&cell.bytes(), unit, is_marker)
                .unwrap_or(Err(cause)),
            _ => Err(format!("{} is not 1 or 0", cell.excerpt()).into()),
        }
    }

    /// Gives `None` unless the cell is a figure with a unit, and its column has one too.
    fn in_unit(
        &self,
        cell: &[u8],
        unit: &ColumnUnit,
        is_marker: impl Fn(f64) -> bool,
    ) -> Option<Result<f64, Message>> {
        let (figure, own_unit) = split_cell(cell)?;
        let figure = self.dialect.number(figure.as_bytes()).ok()??;
        match unit.convert(figure, &own_unit) {
            Ok(_) if is_marker(figure) => Some(Ok(f64::NAN)),
            Ok(number) => number.is_finite().then_some(Ok(number)),
            Err(wanted) => Some(Err(format!(
                "{} is not a number in {}",
                excerpt(cell),
                wanted?
            )
            .into())),
        }
    }
}
