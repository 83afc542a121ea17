//! NumPy arrays of shape (frames, meters). The header is read here, by a few fixed rules, so that one that lies or
//! nests can cost neither memory nor time.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use crate::{Batch, InputError, MOST_COLUMNS, Role, Source};

const LONGEST_HEADER: usize = 65_535;
/// How much of a column-major file is held at a time.
const WINDOW_BYTES: usize = 32 << 20;

pub(crate) struct Array {
    pub(crate) source: Source,
    rows: u64,
    pub(crate) columns: usize,
    item_size: usize,
    big_endian: bool,
    column_major: bool,
    data_start: u64,
    next_row: u64,
    /// The slot of each column, unless they are simply the slots in order.
    slots: Option<Vec<Option<usize>>>,
    width: usize,
    bytes: Vec<u8>,
    /// The first row and the number of rows that `bytes` holds of a column-major array.
    window: (u64, usize),
}

/// What follows `'key':` in the header.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.split_once(':')?.1.trim_start())
}

impl Array {
    pub(crate) fn open(mut source: Source) -> Result<Self, InputError> {
        let (header, data_start) = read_header(&mut source.reader)
            .map_err(|error| source.error(format!("its .npy header is unreadable: {error}")))?;
        let kind = field(&header, "descr")
            .and_then(|rest| rest.split(['\'', '"']).nth(1))
            .unwrap_or("");
        let (big_endian, item_size) = match kind {
            "<f8" | "<f4" | ">f8" | ">f4" => (
                kind.starts_with('>'),
                if kind.ends_with('8') { 8 } else { 4 },
            ),
            _ => {
                return Err(source.error(format!(
                    "the array's type is '{kind:.20}'; save it as float64 or float32"
                )));
            }
        };
        let sizes = field(&header, "shape")
            .and_then(|rest| rest.strip_prefix('(')?.split(')').next())
            .unwrap_or("");
        let shape: Result<Vec<u64>, _> = sizes
            .split(',')
            .map(str::trim)
            .filter(|size| !size.is_empty())
            .map(str::parse)
            .collect();
        let (rows, columns) = match shape.as_deref() {
            Ok(&[rows, columns]) if (1..=MOST_COLUMNS as u64).contains(&columns) => {
                (rows, columns as usize)
            }
            _ => {
                return Err(source.error(format!(
                    "its shape is ({sizes:.60}), not (frames, 1 to {MOST_COLUMNS} meters)"
                )));
            }
        };
        let column_major =
            field(&header, "fortran_order").is_some_and(|rest| rest.starts_with("True"));
        let seekable = source.length.filter(|_| !source.is_packed);
        let bytes = if column_major && seekable.is_none() {
            source.rest()?
        } else {
            Vec::new()
        };
        let held = seekable
            .map(|length| length.saturating_sub(data_start))
            .or(column_major.then_some(bytes.len() as u64));
        if let Some(held) =
            held.filter(|&held| Some(held) != rows.checked_mul((columns * item_size) as u64))
        {
            return Err(source.error(format!(
                "its header promises {rows} by {columns} numbers, but it holds {held} bytes of data"
            )));
        }
        let window = (0, if bytes.is_empty() { 0 } else { rows as usize });
        Ok(Self {
            source,
            rows,
            columns,
            item_size,
            big_endian,
            column_major,
            data_start,
            next_row: 0,
            slots: None,
            width: columns,
            bytes,
            window,
        })
    }

    pub(crate) fn bind(&mut self, roles: &[Role], width: usize) {
        let in_order = width == self.columns
            && roles
                .iter()
                .enumerate()
                .all(|(at, &role)| role == Role::Value(at));
        let slot = |role: &Role| {
            if let Role::Value(slot) = role {
                Some(*slot)
            } else {
                None
            }
        };
        (self.slots, self.width) = ((!in_order).then(|| roles.iter().map(slot).collect()), width);
    }

    pub(crate) fn read(
        &mut self,
        batch: &mut Batch,
        values: &mut Vec<f64>,
        most: usize,
    ) -> Result<(), InputError> {
        // On a pipe the next frame may be long in coming.
        let most = if self.source.length.is_none() && !self.column_major {
            1
        } else {
            most
        };
        let wanted = (self.rows - self.next_row).min(most as u64) as usize;
        let count = self
            .read_rows(values, wanted)
            .map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => self.source.error(format!(
                    "it ends before the {} rows that its header promises",
                    self.rows
                )),
                _ => self.source.error(error),
            })?;
        (1..=count as u64).for_each(|row| batch.end_frame(self.next_row + row));
        self.next_row += count as u64;
        Ok(())
    }

    fn read_rows(&mut self, values: &mut Vec<f64>, mut count: usize) -> io::Result<usize> {
        let is_native = self.item_size == 8 && self.big_endian == cfg!(target_endian = "big");
        if count == 0 || is_native && !self.column_major && self.slots.is_none() {
            values.resize(count * self.columns, 0.0);
            return self
                .source
                .reader
                .read_exact(bytemuck::cast_slice_mut(values))
                .map(|()| count);
        }
        let (first, row_step, column_step) = if self.column_major {
            self.move_window()?;
            let first = (self.next_row - self.window.0) as usize;
            count = count.min(self.window.1 - first);
            (first, 1, self.window.1)
        } else {
            self.bytes.resize(count * self.columns * self.item_size, 0);
            self.source.reader.read_exact(&mut self.bytes)?;
            (0, self.columns, 1)
        };
        values.clear();
        values.resize(count * self.width, f64::NAN);
        for (row, frame) in values.chunks_mut(self.width).enumerate() {
            for column in 0..self.columns {
                if let Some(slot) = self
                    .slots
                    .as_ref()
                    .map_or(Some(column), |slots| slots[column])
                {
                    frame[slot] = self.item(first + row * row_step + column * column_step);
                }
            }
        }
        Ok(count)
    }

    fn item(&self, at: usize) -> f64 {
        match (self.item_size, self.big_endian) {
            (8, false) => f64::from_le_bytes(self.bytes.as_chunks().0[at]),
            (8, true) => f64::from_be_bytes(self.bytes.as_chunks().0[at]),
            (_, false) => f32::from_le_bytes(self.bytes.as_chunks().0[at]).into(),
            (_, true) => f32::from_be_bytes(self.bytes.as_chunks().0[at]).into(),
        }
    }

    fn move_window(&mut self) -> io::Result<()> {
        let Some(path) = self
            .source
            .path
            .as_ref()
            .filter(|_| self.next_row >= self.window.0 + self.window.1 as u64)
        else {
            return Ok(());
        };
        let rows = (WINDOW_BYTES / (self.columns * self.item_size))
            .max(1)
            .min((self.rows - self.next_row) as usize);
        self.window = (self.next_row, rows);
        self.bytes.resize(rows * self.columns * self.item_size, 0);
        let mut file = File::open(path)?;
        for (column, piece) in self.bytes.chunks_mut(rows * self.item_size).enumerate() {
            file.seek(SeekFrom::Start(
                self.data_start
                    + (column as u64 * self.rows + self.next_row) * self.item_size as u64,
            ))?;
            file.read_exact(piece)?;
        }
        self.source.position.fetch_add(
            self.bytes.len() as u64,
            std::sync::atomic::Ordering::Relaxed,
        );
        Ok(())
    }
}

/// The header's text, and the offset of the data.
fn read_header(reader: &mut impl Read) -> io::Result<(String, u64)> {
    let (mut start, mut length) = ([0; 8], [0; 4]);
    reader.read_exact(&mut start)?;
    let length_size = match &start[..7] {
        b"\x93NUMPY\x01" => 2,
        b"\x93NUMPY\x02" | b"\x93NUMPY\x03" => 4,
        _ => return Err(io::Error::other("unknown version")),
    };
    reader.read_exact(&mut length[..length_size])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > LONGEST_HEADER {
        return Err(io::Error::other(format!(
            "it claims {length} bytes, over the limit of {LONGEST_HEADER}"
        )));
    }
    let mut header = vec![0; length];
    reader.read_exact(&mut header)?;
    Ok((
        String::from_utf8_lossy(&header).into_owned(),
        (start.len() + length_size + length) as u64,
    ))
}
