//! NumPy arrays of shape (frames, meters). The header is read here, by a few fixed rules, so that one that lies or
//! nests can cost neither memory nor time.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use meterwatch_csv::MOST_COLUMNS;
use meterwatch_files::Input;
use meterwatch_frame::{self as frame, Batch, Binding, Header, Reader, Role};
use meterwatch_words::InputError;

const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: usize = 65_535;
/// How much of a column-major file is held at a time.
const WINDOW_BYTES: usize = 32 << 20;

/// What an array's header says.
#[derive(Clone, Copy)]
struct Shape {
    rows: u64,
    columns: usize,
    item_size: usize,
    big_endian: bool,
    column_major: bool,
    data_start: u64,
}

/// An array, or several that were saved one after another.
pub(crate) struct Array {
    input: Input,
    header: Header,
    shape: Shape,
    /// The rows of the arrays before this one.
    rows_before: u64,
    next_row: u64,

    bytes: Vec<u8>,
    /// The latest binding, if it is a plain one.
    plain: Option<Arc<Binding>>,
    /// The first row and the number of rows that `bytes` holds of a column-major array.
    window: (u64, usize),
}

/// What follows `'key':` in the header.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.split_once(':')?.1.trim_start())
}

impl Shape {
    fn read(reader: &mut impl Read) -> Result<Self, String> {
        let (header, data_start) = read_header(reader)
            .map_err(|error| format!("its .npy header is unreadable: {error}"))?;
        let kind = field(&header, "descr")
            .and_then(|rest| rest.split(['\'', '"']).nth(1))
            .unwrap_or("");
        let item_size = match kind {
            "<f8" | ">f8" => 8,
            "<f4" | ">f4" => 4,
            _ => {
                return Err(format!(
                    "the array's type is '{kind:.20}'; save it as float64 or float32"
                ));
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
        let order = field(&header, "fortran_order");
        match shape.as_deref() {
            Ok(&[rows, columns]) if (1..=MOST_COLUMNS as u64).contains(&columns) => Ok(Self {
                rows,
                columns: columns as usize,
                item_size,
                big_endian: kind.starts_with('>'),
                column_major: order.is_some_and(|rest| rest.starts_with("True")),
                data_start,
            }),
            _ => Err(format!(
                "its shape is ({sizes:.60}), not (frames, 1 to {MOST_COLUMNS} meters)"
            )),
        }
    }

    fn row_bytes(&self) -> usize {
        self.columns * self.item_size
    }
}

impl Array {
    pub(crate) fn open(mut input: Input) -> Result<Self, InputError> {
        let shape = Shape::read(&mut input).map_err(|cause| input.error(cause))?;
        let mut bytes = Vec::new();
        let mut held = None;
        if let Some((_, length)) = input.plain_file() {
            held = Some(length.saturating_sub(shape.data_start));
        } else if shape.column_major {
            bytes = input.rest()?;
            held = Some(bytes.len() as u64);
        }
        let promised = shape.rows.saturating_mul(shape.row_bytes() as u64);
        // What follows an array in row order is looked at when it is reached.
        if let Some(held) = held
            && (held < promised || held > promised && shape.column_major)
        {
            return Err(input.error(format!(
                "its header promises {} by {} numbers, but it holds {held} bytes of data",
                shape.rows, shape.columns
            )));
        }
        let columns = vec![String::new(); shape.columns];
        Ok(Self {
            plain: None,
            header: Header {
                is_live: input.is_live(),
                ..Header::new(input.name(), frame::Shape::Array, columns)
            },
            input,
            shape,
            rows_before: 0,
            next_row: 0,

            window: (0, bytes.len() / shape.row_bytes()),
            bytes,
        })
    }

    /// Reads on past an array's end, which also checks a gzip's sum. Says whether another follows.
    fn begin_next(&mut self) -> Result<bool, InputError> {
        let rows = self.rows_before + self.next_row;
        let mut start = Vec::new();
        let mut first_bytes = self.input.by_ref().take(MAGIC.len() as u64);
        let cause = match first_bytes.read_to_end(&mut start) {
            Ok(0) => return Ok(false),
            Err(error) => error.to_string(),
            Ok(_) if start != MAGIC => "there is more data than its header promises".into(),
            Ok(_) => match Shape::read(&mut MAGIC.chain(&mut self.input)) {
                Ok(next) if next.columns == self.shape.columns && !next.column_major => {
                    self.shape = next;
                    self.rows_before = rows;
                    self.next_row = 0;
                    return Ok(true);
                }
                Ok(_) => "another array follows, of another width or in column order".into(),
                Err(cause) => format!("another array follows, and {cause}"),
            },
        };
        Err(self.input.error(format!("after row {rows}: {cause}")))
    }

    /// Gives the number of whole rows that it has put in `room`, and the error if they broke off.
    fn read_rows(
        &mut self,
        room: &mut [f64],
        wanted: usize,
        binding: &Arc<Binding>,
    ) -> (usize, Option<InputError>) {
        if !self
            .plain
            .as_ref()
            .is_some_and(|plain| Arc::ptr_eq(plain, binding))
        {
            self.plain = binding.is_plain().then(|| binding.clone());
        }
        let shape = self.shape;
        let is_native = shape.item_size == 8 && shape.big_endian == cfg!(target_endian = "big");
        if is_native && !shape.column_major && self.plain.is_some() {
            return self.fill(bytemuck::cast_slice_mut(room));
        }
        if !shape.column_major {
            let mut bytes = std::mem::take(&mut self.bytes);
            bytes.resize(wanted * shape.row_bytes(), 0);
            let (count, failure) = self.fill(&mut bytes);
            self.bytes = bytes;
            self.decode(room, count, binding, |row, column| {
                row * shape.columns + column
            });
            return (count, failure);
        }
        if let Err(error) = self.move_window() {
            return (0, Some(self.input.error(error)));
        }
        let first = (self.next_row - self.window.0) as usize;
        let held = self.window.1;
        let count = wanted.min(held - first);
        self.decode(room, count, binding, |row, column| {
            column * held + first + row
        });
        (count, None)
    }

    /// The same for bytes.
    fn fill(&mut self, room: &mut [u8]) -> (usize, Option<InputError>) {
        let mut filled = 0;
        while filled < room.len() {
            let cause = match self.input.read(&mut room[filled..]) {
                Ok(0) => format!(
                    "it ends before the {} rows that its header promises",
                    self.shape.rows
                ),
                Ok(length) => {
                    filled += length;
                    continue;
                }
                Err(error) => error.to_string(),
            };
            let whole = filled / self.shape.row_bytes();
            let row = self.rows_before + self.next_row + whole as u64 + 1;
            return (whole, Some(self.input.error(format!("row {row}: {cause}"))));
        }
        (filled / self.shape.row_bytes(), None)
    }

    /// `place` says which item of `bytes` a row and a column have.
    fn decode(
        &self,
        room: &mut [f64],
        rows: usize,
        binding: &Binding,
        place: impl Fn(usize, usize) -> usize,
    ) {
        for (row, frame) in room.chunks_mut(binding.width.max(1)).take(rows).enumerate() {
            frame.fill(f64::NAN);
            for (column, role) in binding.roles.iter().enumerate() {
                if let Role::Reading(meter) = *role {
                    frame[meter] = self.item(place(row, column));
                }
            }
        }
    }

    fn item(&self, at: usize) -> f64 {
        match (self.shape.item_size, self.shape.big_endian) {
            (8, false) => f64::from_le_bytes(self.bytes.as_chunks().0[at]),
            (8, true) => f64::from_be_bytes(self.bytes.as_chunks().0[at]),
            (_, false) => f32::from_le_bytes(self.bytes.as_chunks().0[at]).into(),
            (_, true) => f32::from_be_bytes(self.bytes.as_chunks().0[at]).into(),
        }
    }

    fn move_window(&mut self) -> io::Result<()> {
        let Some((path, _)) = self
            .input
            .plain_file()
            .filter(|_| self.next_row >= self.window.0 + self.window.1 as u64)
        else {
            return Ok(());
        };
        let rows = (WINDOW_BYTES / self.shape.row_bytes())
            .max(1)
            .min((self.shape.rows - self.next_row) as usize);
        self.window = (self.next_row, rows);
        self.bytes.resize(rows * self.shape.row_bytes(), 0);
        let mut file = File::open(path)?;
        for (column, piece) in self
            .bytes
            .chunks_mut(rows * self.shape.item_size)
            .enumerate()
        {
            file.seek(SeekFrom::Start(
                self.shape.data_start
                    + (column as u64 * self.shape.rows + self.next_row)
                        * self.shape.item_size as u64,
            ))?;
            file.read_exact(piece)?;
        }
        self.input.advance(self.bytes.len() as u64);
        Ok(())
    }
}

impl Reader for Array {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError> {
        while self.next_row == self.shape.rows {
            if self.shape.column_major || !self.begin_next()? {
                return Ok(false);
            }
        }
        // On a pipe the next frame may be long in coming.
        let most = if self.header.is_live && !self.shape.column_major {
            1
        } else {
            most.max(1)
        };
        let wanted = (self.shape.rows - self.next_row).min(most as u64) as usize;
        let binding = batch.binding().clone();
        let room = batch.room(wanted);
        let (count, failure) = self.read_rows(room, wanted, &binding);
        binding.missing.blank(room);
        for _ in 0..count {
            self.next_row += 1;
            batch.end_frame(self.rows_before + self.next_row, None);
        }
        failure.map_or(Ok(true), Err)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.input.progress()
    }
}

pub(crate) fn is_array(input: &Input) -> bool {
    MAGIC.starts_with(&input.start())
}

/// The start of a `.npy` file, to be followed by its rows as little-endian `f64`.
pub fn npy_header(rows: u64, columns: usize) -> Vec<u8> {
    // With the ten bytes before it, this aligns the data as NumPy does.
    const LENGTH: u8 = 118;
    let fields =
        format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    let padded = format!("{fields:width$}\n", width = usize::from(LENGTH) - 1);
    [
        b"\x93NUMPY\x01\x00".as_slice(),
        &[LENGTH, 0],
        padded.as_bytes(),
    ]
    .concat()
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
