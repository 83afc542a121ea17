//! Writing files safely.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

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

/// Replaces a file so that, whenever the process or the machine stops, it holds either the old contents or the new.
pub fn write_atomically(path: &Path, contents: &[u8]) -> io::Result<()> {
    // Renaming would replace a device or a link itself.
    let path = &fs::canonicalize(path).unwrap_or_else(|_| path.into());
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, contents);
    }
    let mut partial = path.as_os_str().to_owned();
    partial.push(".partial");
    let write = || {
        let mut file = File::create(&partial)?;
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(&partial, path)
    };
    write().inspect_err(|_| _ = fs::remove_file(&partial))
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
