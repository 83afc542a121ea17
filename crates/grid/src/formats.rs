//! Telling a case file's format by its contents.

use crate::{Case, GridError, psse};

/// A file shows what it is within this many characters.
const OPENING: usize = 4000;
/// PSS/E's binary files begin so.
const PSSE_BINARY: &str = "FuP_pHyS";
const SAVE_AS_RAW: &str = "in PSS/E, save it as a RAW file of version 32 to 35";

impl Case {
    /// Reads the text of a PSS/E RAW file or of a MATPOWER case, whichever it is.
    ///
    /// # Errors
    ///
    /// Those of [`Case::from_psse`] or of [`Case::from_matpower`].
    pub fn parse(text: &str) -> Result<Self, GridError> {
        if psse::is_raw(text) {
            return Self::from_psse(text);
        }
        Self::from_matpower(text)
    }
}

/// For a file that is no MATPOWER case, and comes from a tool that we know.
pub(crate) fn advice(text: &str) -> Option<String> {
    if psse::is_raw(text) {
        return Some("this is a PSS/E RAW file, which `Case::from_psse` reads".into());
    }
    let start: String = text.trim_start().chars().take(OPENING).collect();
    let is_json = start.starts_with('{');
    let is_mat = start.starts_with("MATLAB")
        || start.starts_with("Octave-1")
        || start.contains("# Created by Octave");
    let (kind, advice) = if is_mat {
        (
            "a MATLAB .mat file",
            "in MATPOWER, run savecase('case.m', loadcase('case.mat'))",
        )
    } else if is_json && text.contains("pandapower") {
        (
            "a pandapower network",
            "save it with pandapower's converter to_mpc(net, 'case.mat'), then in MATPOWER run \
             savecase('case.m', loadcase('case.mat')); or in Python, load it and call \
             meterwatch.Monitor.from_pandapower(net)",
        )
    } else if is_json && start.contains("\"caseid\"") {
        ("a PSS/E RAWX file", SAVE_AS_RAW)
    } else if start.starts_with(PSSE_BINARY) {
        ("a binary file of PSS/E's", SAVE_AS_RAW)
    } else {
        return None;
    };
    Some(format!(
        "this is {kind}, not a MATPOWER .m case or a PSS/E RAW one; to convert it, {advice}"
    ))
}
