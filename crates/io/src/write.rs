//! Writing files safely.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

/// Text as one CSV cell, which no spreadsheet will run as a formula. The reader in this crate gets the same text back.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    let text: Cow<'_, str> =
        if text.starts_with(['=', '+', '-', '@']) { format!("'{text}").into() } else { text.into() };
    let needs_quotes = text.contains([',', '"', '\n', '\r', ';', '\t']) || text.starts_with(['#', '%']);
    if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")).into() } else { text }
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
