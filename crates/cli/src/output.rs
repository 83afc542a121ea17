//! The files that commands write.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use meterwatch_csv::csv_text;
use meterwatch_files::open_in_place;
use meterwatch_jobs::is_same_file;

use crate::terminal;

pub(crate) fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// For an output that is too long to be held until it is whole.
pub(crate) fn create(path: &Path) -> Result<File> {
    let created = match open_in_place(path) {
        Ok(Some(stream)) => Ok(stream),
        Ok(None) => File::create(path),
        Err(error) => Err(error),
    };
    created.with_context(|| cannot_write(path))
}

/// Prints what a command has to say of its `outputs`. If one of them went to standard output, the
/// words would spoil it, and go to standard error.
pub(crate) fn print_beside(outputs: &[Option<&Path>], text: &str) -> Result<()> {
    let is_printed = |path: &&Path| is_same_file(path, Path::new("/dev/stdout"));
    if outputs.iter().flatten().any(is_printed) {
        terminal::aside(text);
        return Ok(());
    }
    terminal::print(text)
}

/// The first line of a stream in CSV.
pub(crate) fn csv_header<'a>(columns: impl Iterator<Item = &'a str>) -> String {
    let names: Vec<_> = columns.map(csv_text).collect();
    format!("time,{}\n", names.join(","))
}

/// Ends a row of CSV with these values, each after its comma. One that is no finite number is empty.
pub(crate) fn push_cells(row: &mut Vec<u8>, values: impl Iterator<Item = f64>) {
    for value in values {
        row.push(b',');
        if value.is_finite() {
            // The shortest digits that read back exactly, and faster than `write!`.
            serde_json::to_writer(&mut *row, &value).expect("a number always serialises to memory");
        }
    }
    row.push(b'\n');
}
