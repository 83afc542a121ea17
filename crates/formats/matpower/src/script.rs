//! The statements of a case file.

use std::collections::HashMap;

use crate::Parsed;
use crate::cursor::Cursor;
use crate::expression::{DEEPEST, Evaluator};
use crate::value::Value;

/// The fields that are read. Assignments to others cannot change these, and are passed over.
const FIELDS: [&str; 4] = ["baseMVA", "bus", "gen", "branch"];

/// What MATPOWER's `idx_*` functions return, in order, with the names that `define_constants` gives them.
const INDEX_FUNCTIONS: [(&str, &str, &[u8]); 4] = [
    (
        "idx_bus",
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q \
         MU_VMAX MU_VMIN",
        &[
            1, 2, 3, 4, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17,
        ],
    ),
    (
        "idx_brch",
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST \
         ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        &[
            1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 16, 17, 18, 19, 12, 13, 20, 21,
        ],
    ),
    (
        "idx_gen",
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN \
         PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        &[
            1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 22, 23, 24, 25, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20,
            21,
        ],
    ),
    (
        "idx_cost",
        "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
        &[1, 2, 1, 2, 3, 4, 5],
    ),
];

/// What ended a run of statements.
#[derive(PartialEq)]
enum Stop {
    Else,
    End,
    Return,
}

/// The fields of the struct that the file would return.
pub(crate) fn evaluate(text: &str, keeps_places: bool) -> Parsed<HashMap<&str, Value>> {
    let (cursor, cells_left) = (Cursor::new(text), 1_000_000 + 4 * text.len());
    let mut evaluator = Evaluator {
        cursor,
        result: "mpc",
        fields: HashMap::new(),
        variables: HashMap::new(),
        cells_left,
        depth: 0,
        keeps_places,
    };
    let stop = evaluator.block()?;
    evaluator.skip_separators();
    if stop == Stop::Else || stop == Stop::End && evaluator.cursor.peek().is_some() {
        return evaluator
            .cursor
            .fault("an 'else' or 'end' before this has no 'if'");
    }
    Ok(evaluator.fields)
}

impl<'a> Evaluator<'a> {
    fn skip_separators(&mut self) {
        while self.cursor.at_statement_end() && self.cursor.peek().is_some() {
            self.cursor.bump();
        }
    }

    fn block(&mut self) -> Parsed<Stop> {
        loop {
            self.skip_separators();
            let start = self.cursor;
            match self.cursor.name() {
                None if self.cursor.peek().is_none() => return Ok(Stop::Return),
                None if self.cursor.eat(b'[') => self.index_names()?,
                None => return self.cursor.unexpected("a statement of a MATPOWER case"),
                Some("return") => return Ok(Stop::Return),
                Some("else") => return Ok(Stop::Else),
                Some("end" | "endif" | "endfunction") => return Ok(Stop::End),
                Some("function") if self.fields.is_empty() => self.header()?,
                Some("define_constants") => INDEX_FUNCTIONS
                    .iter()
                    .for_each(|f| self.define(f.1.split(' '), f.2)),
                Some("if") if self.conditional()? == Stop::Return => return Ok(Stop::Return),
                Some("if") => {}
                Some(name) if name == self.result && self.cursor.eat(b'.') => {
                    self.assign_field()?
                }
                Some(name) if name != self.result && self.cursor.eat(b'=') => {
                    let value = self.expression()?;
                    self.variables.insert(name, value);
                }
                Some(_) => {
                    return start.unexpected(
                        "an assignment (a case is never run as code; save it with savecase)",
                    );
                }
            }
            if !self.cursor.at_statement_end() {
                return self.cursor.unexpected("the end of the statement");
            }
        }
    }

    fn header(&mut self) -> Parsed<()> {
        let outputs = self
            .cursor
            .skip_statement()?
            .split('=')
            .next()
            .unwrap_or("");
        if outputs.contains(',') {
            return self
                .cursor
                .fault("this is a version 1 case; in MATPOWER, convert it with savecase('new.m', loadcase('old.m'))");
        }
        self.result = outputs.trim_matches([' ', '\t', '[', ']']);
        Ok(())
    }

    fn define(&mut self, names: impl Iterator<Item = &'a str>, values: &[u8]) {
        self.variables.extend(
            names
                .zip(values)
                .map(|(name, &value)| (name, Value::Number(value.into()))),
        );
    }

    /// The rest of `[PQ, PV, ...] = idx_bus`.
    fn index_names(&mut self) -> Parsed<()> {
        let mut names = Vec::new();
        while !self.cursor.eat(b']') {
            match self
                .cursor
                .name()
                .or_else(|| self.cursor.eat(b'~').then_some("~"))
            {
                Some(name) if name != self.result => names.push(name),
                _ => return self.cursor.unexpected("the name of a column"),
            }
            self.cursor.eat(b',');
        }
        self.cursor.expect(b'=')?;
        let function = self.cursor.name().unwrap_or("");
        match INDEX_FUNCTIONS.iter().find(|known| known.0 == function) {
            Some(known) => self.define(names.into_iter(), known.2),
            None if function == "idx_dcline" => {}
            None => {
                return self.cursor.fault(format!(
                    "'{function}' is not idx_bus, idx_brch or idx_gen; a case is never run as code"
                ));
            }
        }
        Ok(())
    }

    fn assign_field(&mut self) -> Parsed<()> {
        let Some(field) = self.cursor.name() else {
            return self.cursor.unexpected("a field's name");
        };
        if !FIELDS.contains(&field) {
            let text = self.cursor.skip_statement()?;
            if field == "version" && !text.contains('2') {
                return self
                    .cursor
                    .fault("only version 2 of the MATPOWER case format can be read");
            }
            return Ok(());
        }
        let selection = if self.cursor.eat(b'(') {
            Some(self.selection(self.shape_of(field)?)?)
        } else {
            None
        };
        self.cursor.expect(b'=')?;
        let value = self.expression()?;
        match (selection, self.fields.get_mut(field)) {
            (None, _) => drop(self.fields.insert(field, value)),
            (Some([rows, columns]), Some(Value::Table(table)))
                if value.as_number().is_some() || value.shape() == (rows.len(), columns.len()) =>
            {
                let places = rows
                    .iter()
                    .flat_map(|row| columns.iter().map(move |column| (row, column)));
                for ((row, column), &cell) in places.zip(value.cells().iter().cycle()) {
                    table.cells[row * table.columns + column] = cell;
                }
            }
            _ => {
                return self
                    .cursor
                    .fault("the two sides of this assignment differ in shape");
            }
        }
        Ok(())
    }

    /// The rest of `if CONSTANT ... [else ...] end`.
    fn conditional(&mut self) -> Parsed<Stop> {
        let start = self.cursor;
        let condition = self
            .expression()?
            .as_number()
            .filter(|value| !value.is_nan() && self.cursor.at_statement_end());
        let Some(condition) = condition else {
            return start.fault("only an 'if' on a constant is supported");
        };
        self.depth += 1;
        if self.depth > DEEPEST {
            return start.fault(format!("'if's are nested more than {DEEPEST} deep"));
        }
        let mut taken = condition != 0.0;
        let mut stop = if taken {
            self.block()?
        } else {
            self.skip_block()?
        };
        if stop == Stop::Else {
            taken = !taken;
            stop = if taken {
                self.block()?
            } else {
                self.skip_block()?
            };
        }
        self.depth -= 1;
        if stop == Stop::Else || stop == Stop::Return && self.cursor.peek().is_none() {
            return start.fault("this 'if' has no 'end'");
        }
        Ok(stop)
    }

    fn skip_block(&mut self) -> Parsed<Stop> {
        let mut depth = 0_usize;
        loop {
            self.skip_separators();
            match self.cursor.name() {
                None if self.cursor.peek().is_none() => return Ok(Stop::Return),
                Some("if" | "for" | "while" | "switch" | "try") => depth += 1,
                Some("elseif") if depth == 0 => {
                    return self.cursor.fault("'elseif' is not supported");
                }
                Some("else") if depth == 0 => return Ok(Stop::Else),
                Some("end" | "endif") if depth == 0 => return Ok(Stop::End),
                Some("end" | "endif" | "endfor" | "endwhile" | "endswitch") => depth -= 1,
                _ => {}
            }
            self.cursor.skip_statement()?;
        }
    }
}
