//! MATLAB's `.mat` files of level 5, which `save -v6` and `-v7` write, as far as a case needs them.
//!
//! A file is a series of elements, each a type, a length and that many bytes. A variable is one whose bytes are elements
//! again: its class, its shape, its name, and then its numbers or its fields.

use std::collections::HashMap;
use std::io::Read;

use flate2::read::ZlibDecoder;
use meterwatch_files::{LARGEST_FILE, swelling_limit};

use crate::Parsed;
use crate::value::{Table, Value};

const HEADER_BYTES: usize = 128;
/// The types of element that are no numbers.
const VARIABLE: u32 = 14;
const COMPRESSED: u32 = 15;
/// The classes of variable.
const STRUCT: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
/// All that a case needs.
const FIELDS: [&str; 4] = ["baseMVA", "bus", "gen", "branch"];
const DAMAGED: &str = "this .mat file is damaged, or cut off";

type Fields = HashMap<&'static str, Value>;

/// What is left of a series of elements.
#[derive(Clone, Copy)]
struct Elements<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

/// The case is in a struct, or as in MATPOWER's version 1, in variables of its own.
pub(crate) fn fields(bytes: &[u8]) -> Parsed<Fields> {
    let (header, rest) = bytes.split_at_checked(HEADER_BYTES).ok_or(DAMAGED)?;
    if header.starts_with(b"MATLAB 7.3") {
        return Err("this .mat file is of version 7.3, which is HDF5; save it with -v7".into());
    }
    let is_big_endian = header.ends_with(b"MI");
    let mut elements = Elements {
        rest,
        is_big_endian,
    };
    let mut room = swelling_limit(bytes.len() as u64)
        .0
        .min(LARGEST_FILE as u64);
    let (mut cases, mut loose) = (Vec::new(), Fields::new());
    while !elements.rest.is_empty() {
        let (kind, mut variable) = elements.next()?;
        let mut unpacked = Vec::new();
        if kind == COMPRESSED {
            let mut decoder = ZlibDecoder::new(variable.rest).take(room + 1);
            decoder.read_to_end(&mut unpacked).map_err(|_| DAMAGED)?;
            let left = room.checked_sub(unpacked.len() as u64);
            room = left.ok_or("this .mat file unpacks past the limit; save it with -v6")?;
            variable = Elements {
                rest: &unpacked,
                is_big_endian,
            }
            .next()?
            .1;
        } else if kind != VARIABLE {
            continue;
        }
        let (class, shape, name) = variable.opening()?;
        match FIELDS.into_iter().find(|field| field.as_bytes() == name) {
            Some(field) if NUMERIC.contains(&class) => {
                _ = loose.insert(field, variable.table(&shape)?)
            }
            _ if class == STRUCT && shape == [1, 1] => cases.push(variable.structure()?),
            _ => {}
        }
    }
    cases.retain(|case| case.contains_key("bus"));
    match cases.len() {
        0 | 1 => Ok(cases.pop().unwrap_or(loose)),
        count => Err(format!(
            "this .mat file has {count} cases; save one by itself"
        )),
    }
}

impl<'a> Elements<'a> {
    fn take(&mut self, count: usize) -> Parsed<&'a [u8]> {
        Ok(self.rest.split_off(..count).ok_or(DAMAGED)?)
    }

    /// A whole number of up to eight bytes.
    fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match self.is_big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rev().fold(0, append),
        }
    }

    fn word(&mut self) -> Parsed<u32> {
        let bytes = self.take(4)?;
        Ok(self.bits(bytes) as u32)
    }

    /// The next one's type and bytes.
    fn next(&mut self) -> Parsed<(u32, Self)> {
        let first = self.word()?;
        // One of up to four bytes has its length in the same word as its type.
        let (kind, length, padded) = match first >> 16 {
            0 => {
                let length = self.word()? as usize;
                (
                    first,
                    length,
                    if first == COMPRESSED {
                        length
                    } else {
                        length.next_multiple_of(8)
                    },
                )
            }
            length => (first & 0xffff, length as usize, 4),
        };
        let bytes = self.take(padded.min(self.rest.len()))?;
        let rest = bytes.get(..length).ok_or(DAMAGED)?;
        Ok((kind, Self { rest, ..*self }))
    }

    /// MATLAB stores each array in the smallest type that holds it.
    fn numbers(&mut self) -> Parsed<Vec<f64>> {
        let (kind, element) = self.next()?;
        let (size, number): (usize, fn(u64) -> f64) = match kind {
            1 => (1, |bits| (bits as i8).into()),
            2 => (1, |bits| bits as f64),
            3 => (2, |bits| (bits as i16).into()),
            4 => (2, |bits| bits as f64),
            5 => (4, |bits| (bits as i32).into()),
            6 => (4, |bits| bits as f64),
            7 => (4, |bits| f32::from_bits(bits as u32).into()),
            9 => (8, f64::from_bits),
            12 => (8, |bits| bits as i64 as f64),
            13 => (8, |bits| bits as f64),
            _ => return Err(DAMAGED.into()),
        };
        Ok(element
            .rest
            .chunks_exact(size)
            .map(|it| number(self.bits(it)))
            .collect())
    }

    /// A variable's class, its shape and its name. An empty one has no class.
    fn opening(&mut self) -> Parsed<(u32, Vec<usize>, &'a [u8])> {
        let class = match self.rest {
            [] => 0,
            _ => self.next()?.1.word()? & 0xff,
        };
        if class != STRUCT && !NUMERIC.contains(&class) {
            return Ok((class, Vec::new(), &[]));
        }
        let shape = self.numbers()?.into_iter().map(|it| it as usize).collect();
        Ok((class, shape, self.next()?.1.rest))
    }

    /// Its rows are counted as lines would be. Of complex numbers it has the real parts.
    fn table(mut self, shape: &[usize]) -> Parsed<Value> {
        let by_column = self.numbers()?;
        let (rows, columns) = match *shape {
            _ if by_column.is_empty() => (0, 0),
            [rows, columns] if rows.checked_mul(columns) == Some(by_column.len()) => {
                (rows, columns)
            }
            _ => return Err(DAMAGED.into()),
        };
        let cell = |at: usize| by_column[at % columns * rows + at / columns];
        Ok(Value::Table(Box::new(Table {
            columns,
            cells: (0..by_column.len()).map(cell).collect(),
            lines: (1..=rows).collect(),
            written: Vec::new(),
        })))
    }

    fn structure(mut self) -> Parsed<Fields> {
        let width = self.next()?.1.word()? as usize;
        let mut fields = Fields::new();
        for padded in self.next()?.1.rest.chunks(width.max(1)) {
            let name = padded.split(|&byte| byte == 0).next();
            let mut value = self.next()?.1;
            if let Some(field) = FIELDS
                .into_iter()
                .find(|field| Some(field.as_bytes()) == name)
            {
                let (class, shape, _) = value.opening()?;
                fields.extend(
                    NUMERIC
                        .contains(&class)
                        .then(|| value.table(&shape))
                        .transpose()?
                        .map(|it| (field, it)),
                );
            }
        }
        Ok(fields)
    }
}
