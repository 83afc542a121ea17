//! A CGMES set as a stream: its SV profile is one frame.

use std::path::Path;

use meterwatch_cgmes::{Set, is_set};
use meterwatch_csv::csv_text;
use meterwatch_files::Input;

use crate::error::{PipelineError, Result};

/// That frame as a table, if the path is a set's. Else it is the file itself.
pub(super) fn or_file(path: &Path) -> Result<Input> {
    let name = path.display().to_string();
    let set = if path.is_dir() {
        Set::open(path).map_err(|cause| PipelineError::model(&name, cause))?
    } else {
        let file = Input::open(path)?;
        let may_be_set = file.plain_file().is_some() && is_set(&file.start());
        // A workbook is a zip of XML too, and is refused as what it is.
        match may_be_set.then(|| Set::open(path).ok()).flatten() {
            Some(set) if !set.is_empty() => set,
            _ => return Ok(file),
        }
    };
    let cause = match (set.is_empty(), set.solution()) {
        (true, _) => "it is a folder with no CGMES set; give a file of readings",
        (false, frame) if frame.is_empty() => {
            "it has no SV profile with flows or voltages, or not the profiles that one rests on; give the whole set"
        }
        (false, frame) => {
            let cells = frame
                .iter()
                .map(|(name, value)| (csv_text(name), value.to_string()));
            let (names, values): (Vec<_>, Vec<_>) = cells.unzip();
            let table = format!("{}\n{}\n", names.join(","), values.join(","));
            return Ok(Input::from_contents(&name, table.into_bytes().into())?);
        }
    };
    Err(PipelineError::input(&name, cause))
}
