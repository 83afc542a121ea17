//! Arithmetic, matrices in brackets, and indexing.

use std::collections::HashMap;

use crate::Parsed;
use crate::cursor::Cursor;
use crate::value::{Table, Value};

/// How deep brackets, signs and `if`s may nest.
pub(crate) const DEEPEST: usize = 64;

/// The state of an evaluation.
pub(crate) struct Evaluator<'a> {
    pub(crate) cursor: Cursor<'a>,
    /// The name of the struct that the function returns.
    pub(crate) result: &'a str,
    pub(crate) fields: HashMap<&'a str, Value>,
    pub(crate) variables: HashMap<&'a str, Value>,
    /// Cells that may still be copied or computed, which keeps time and memory in proportion to the file.
    pub(crate) cells_left: usize,
    pub(crate) depth: usize,
    pub(crate) keeps_places: bool,
}

/// The rows and columns that an index names, from 0.
pub(crate) type Selection = [Vec<usize>; 2];

impl Evaluator<'_> {
    pub(crate) fn expression(&mut self) -> Parsed<Value> {
        self.binary(0, false)
    }

    pub(crate) fn spend(&mut self, cells: usize) -> Parsed<()> {
        match self.cells_left.checked_sub(cells) {
            Some(left) => self.cells_left = left,
            None => {
                return self
                    .cursor
                    .fault("the statements compute far more numbers than the file holds");
            }
        }
        Ok(())
    }

    /// Operators that bind at least as tightly as `level`. `in_row` is true straight inside square brackets.
    fn binary(&mut self, level: u8, in_row: bool) -> Parsed<Value> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return self
                .cursor
                .fault(format!("expressions are nested more than {DEEPEST} deep"));
        }
        let mut left = self.operand(level, in_row)?;
        loop {
            let mut ahead = self.cursor;
            let spaced = ahead.skip_blanks();
            let by_cell = ahead.peek() == Some(b'.');
            let (operator, binding) = match ahead.peek_at(usize::from(by_cell)) {
                // In a row, `1 -2` is two cells and `1 - 2` is one.
                Some(b'+' | b'-')
                    if by_cell
                        || in_row && spaced && !matches!(ahead.peek_at(1), Some(b' ' | b'\t')) =>
                {
                    break;
                }
                Some(operator @ (b'+' | b'-')) => (operator, 0),
                Some(operator @ (b'*' | b'/')) => (operator, 1),
                Some(b'^') => (b'^', 2),
                _ => break,
            };
            if binding < level {
                break;
            }
            (0..=usize::from(by_cell)).for_each(|_| ahead.bump());
            self.cursor = ahead;
            let right = self.binary(binding + 1, in_row)?;
            self.spend(left.cells().len().max(right.cells().len()))?;
            left = match left.combine(operator, by_cell, right) {
                Some(value) => value,
                None => {
                    return self
                        .cursor
                        .fault("only cell-by-cell arithmetic on tables of one shape is supported");
                }
            };
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self, level: u8, in_row: bool) -> Parsed<Value> {
        self.cursor.skip_blanks();
        if let Some(number) = self.cursor.number() {
            return Ok(Value::Number(number));
        }
        if let Some(name) = self.cursor.name() {
            return self.named(name, in_row);
        }
        if self.cursor.eat(b'-') {
            // A sign binds more loosely than a power: `-2^2` is −4.
            Ok(self.binary(level.max(2), in_row)?.map(|value| -value))
        } else if self.cursor.eat(b'+') {
            self.binary(level.max(2), in_row)
        } else if self.cursor.eat(b'(') {
            self.parenthesised()
        } else if self.cursor.eat(b'[') {
            self.table()
        } else {
            self.cursor.unexpected("a number")
        }
    }

    fn parenthesised(&mut self) -> Parsed<Value> {
        let value = self.expression()?;
        self.cursor.expect(b')').map(|()| value)
    }

    fn named(&mut self, name: &str, in_row: bool) -> Parsed<Value> {
        if name == self.result {
            self.cursor.expect(b'.')?;
            let field = self.cursor.name().unwrap_or("");
            return self.field(field, in_row);
        }
        if let Some(value) = self.variables.get(name).cloned() {
            return self.spend(value.cells().len()).map(|()| value);
        }
        let function: fn(f64) -> f64 = match name {
            "Inf" | "inf" => return Ok(Value::Number(f64::INFINITY)),
            "NaN" | "nan" => return Ok(Value::Number(f64::NAN)),
            "pi" => return Ok(Value::Number(std::f64::consts::PI)),
            "true" | "false" => return Ok(Value::Number(f64::from(name == "true"))),
            "sqrt" => f64::sqrt,
            "abs" => f64::abs,
            "sin" => f64::sin,
            "cos" => f64::cos,
            "tan" => f64::tan,
            "asin" => f64::asin,
            "acos" => f64::acos,
            "atan" => f64::atan,
            _ => {
                return self.cursor.fault(format!(
                    "'{name}' is not a number, a variable or a supported function"
                ));
            }
        };
        self.cursor.expect(b'(')?;
        Ok(self.parenthesised()?.map(function))
    }

    fn field(&mut self, field: &str, in_row: bool) -> Parsed<Value> {
        let (rows, columns) = self.shape_of(field)?;
        let indexed = (!in_row || self.cursor.peek() == Some(b'(')) && self.cursor.eat(b'(');
        if !indexed {
            return self
                .spend(rows * columns)
                .map(|()| self.fields[field].clone());
        }
        let [chosen_rows, chosen_columns] = self.selection((rows, columns))?;
        let source = self.fields[field].cells();
        let cells = chosen_rows.iter().flat_map(|row| {
            chosen_columns
                .iter()
                .map(move |column| source[row * columns + column])
        });
        let lines = vec![self.cursor.line; chosen_rows.len()];
        Ok(Value::Table(Box::new(Table {
            columns: chosen_columns.len(),
            cells: cells.collect(),
            lines,
            written: Vec::new(),
        })))
    }

    pub(crate) fn shape_of(&self, field: &str) -> Parsed<(usize, usize)> {
        match self.fields.get(field) {
            Some(value) => Ok(value.shape()),
            None => self.cursor.fault(format!(
                "{}.{field} is not set yet, or is not a table that is read",
                self.result
            )),
        }
    }

    /// `rows, columns)`, each a colon or some numbers.
    pub(crate) fn selection(&mut self, shape: (usize, usize)) -> Parsed<Selection> {
        let rows = self.indices(shape.0)?;
        self.cursor.expect(b',')?;
        let columns = self.indices(shape.1)?;
        self.cursor.expect(b')')?;
        self.spend(rows.len().max(1).saturating_mul(columns.len().max(1)))?;
        Ok([rows, columns])
    }

    fn indices(&mut self, size: usize) -> Parsed<Vec<usize>> {
        if self.cursor.eat(b':') {
            return Ok((0..size).collect());
        }
        let value = self.expression()?;
        let check =
            |&index: &f64| match index.fract() == 0.0 && (1.0..=size as f64).contains(&index) {
                true => Ok(index as usize - 1),
                false => self
                    .cursor
                    .fault(format!("the index {index} is outside 1 to {size}")),
            };
        value.cells().iter().map(check).collect()
    }

    /// The rest of `[ ... ]`.
    fn table(&mut self) -> Parsed<Value> {
        let (opening, mut table) = (self.cursor, Table::default());
        let (mut row_start, mut row_line, mut separated) = (0, 0, true);
        let mut ragged = Vec::new();
        loop {
            separated |= self.cursor.skip_blanks();
            match self.cursor.peek() {
                None => return opening.fault("the '[' here is never closed"),
                Some(b',') => self.cursor.bump(),
                Some(end @ (b';' | b'\n' | b']')) => {
                    self.cursor.bump();
                    let length =
                        table.cells.len() - std::mem::replace(&mut row_start, table.cells.len());
                    if length > 0 {
                        table.columns = if table.lines.is_empty() {
                            length
                        } else {
                            table.columns
                        };
                        table.lines.push(row_line);
                        ragged.extend((length != table.columns).then_some((row_line, length)));
                    }
                    if end == b']' {
                        break;
                    }
                }
                Some(_) if !separated => {
                    return self.cursor.unexpected("a space, a comma or the row's end");
                }
                Some(_) => {
                    row_line = if table.cells.len() == row_start {
                        self.cursor.line
                    } else {
                        row_line
                    };
                    let start = self.cursor.at;
                    let Some(number) = self.binary(0, true)?.as_number() else {
                        return self.cursor.fault("a cell must be one number");
                    };
                    table.cells.push(number);
                    table
                        .written
                        .extend(self.keeps_places.then_some((start..self.cursor.at, number)));
                    separated = false;
                    continue;
                }
            }
            separated = true;
        }
        let describe = |&(line, length)| {
            format!(
                "line {line}: this row has {length} cells, but the first has {}",
                table.columns
            )
        };
        if !ragged.is_empty() {
            return Err(ragged
                .iter()
                .take(10)
                .map(describe)
                .collect::<Vec<_>>()
                .join("\n  "));
        }
        Ok(Value::Table(Box::new(table)))
    }
}
