//! The pieces of the tables and arrays that we write.

use std::borrow::Cow;

/// Text as one CSV cell, which no spreadsheet will run as a formula. The reader in this crate gets the same text back.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    let text: Cow<'_, str> = if text.starts_with(['=', '+', '-', '@']) {
        format!("'{text}").into()
    } else {
        text.into()
    };
    let needs_quotes =
        text.contains([',', '"', '\n', '\r', ';', '\t']) || text.starts_with(['#', '%']);
    if needs_quotes {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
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
