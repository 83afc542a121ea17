//! Meters for which a stream has no column.

use meterwatch_columns::Layout;
use meterwatch_words::{MOST_NAMES, Warn, Warning, WarningKind, counted, listed};

use crate::error::{PipelineError, Result};

/// Tells of the meters that a stream lacks, which a strict run refuses.
pub(crate) fn check_absent(layout: &Layout, is_strict: bool, warn: Warn<'_>) -> Result<()> {
    if layout.absent().is_empty() {
        return Ok(());
    }
    let stream = &layout.header().name;
    let cause = format!(
        "there is no column for {}: {}",
        counted(layout.absent().len(), "meter"),
        listed(layout.absent(), MOST_NAMES)
    );
    if is_strict {
        return Err(PipelineError::input(stream, cause));
    }
    warn(Warning::new(
        WarningKind::AbsentMeters,
        format!("{stream}: {cause}; they count as missing"),
    ));
    Ok(())
}
