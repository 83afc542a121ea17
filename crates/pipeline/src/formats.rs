//! Telling a case file's format by its contents.

use meterwatch_cgmes::Set;
use meterwatch_files::Input;
use meterwatch_grid::{Case, GridError, Parameter};
use meterwatch_words::InputError;

use crate::error::PipelineError;
use crate::origin::{Opened, Origin};

/// A file shows what it is within this many characters.
const OPENING: usize = 4000;
/// PSS/E's binary files begin so.
const PSSE_BINARY: &str = "FuP_pHyS";

/// Reads a case in any format that we know, which messages call `name`. A new format gets its line here.
pub(crate) fn read_case(origin: Origin<Case>, name: &str) -> Result<Case, PipelineError> {
    let case = match origin.path().filter(|path| path.is_dir()) {
        Some(folder) => Set::open(folder).and_then(|set| set.case()),
        None => match origin.open()? {
            Opened::Ready(case) => Ok(case),
            Opened::Unread(file) if meterwatch_cgmes::is_set(&file.start()) => {
                read_set(*file)?.and_then(|set| set.case())
            }
            Opened::Unread(mut file) if meterwatch_matpower::is_mat(&file.start()) => {
                meterwatch_matpower::read_mat(&file.rest()?)
            }
            Opened::Unread(file) => read_text(&file.text()?),
        },
    };
    case.map_err(|cause| PipelineError::model(name, cause))
}

/// A set on the disk is read as it is unpacked, and so may be larger than a file that is held whole.
fn read_set(mut file: Input) -> Result<Result<Set, GridError>, InputError> {
    Ok(match file.plain_file() {
        Some((path, _)) => Set::open(path),
        None => {
            let bytes = file.rest()?;
            Set::from_bytes(file.name(), &bytes)
        }
    })
}

/// Whether a case's file is one of those that [`read_text`] reads.
pub(crate) fn is_text(file: &Input) -> bool {
    !meterwatch_cgmes::is_set(&file.start()) && !meterwatch_matpower::is_mat(&file.start())
}

pub(crate) fn read_text(text: &str) -> Result<Case, GridError> {
    if text.trim().is_empty() {
        return Err(GridError::Case(vec!["the file is empty".into()]));
    }
    if meterwatch_psse::is_raw(text) {
        return meterwatch_psse::read(text);
    }
    meterwatch_matpower::read(text).map_err(|error| match advice(text) {
        Some(advice) => GridError::Case(vec![advice]),
        None => error,
    })
}

/// The same text, with some parameters multiplied by their factors, as far as it has figures for them.
pub(crate) fn mend_case(text: &str, factors: &[(Parameter, f64)]) -> Result<String, GridError> {
    let mends = if meterwatch_psse::is_raw(text) {
        meterwatch_psse::mends
    } else {
        meterwatch_matpower::mends
    };
    let mut mends = mends(text, factors)?;
    mends.sort_by_key(|(place, _)| place.start);
    let (mut mended, mut done) = (String::new(), 0);
    for (place, value) in mends {
        mended += &text[done..place.start];
        // That has seven digits or so, which is more than any fit knows.
        mended += &(value as f32).to_string();
        done = place.end;
    }
    Ok(mended + &text[done..])
}

/// For a file that is no case, and comes from a tool that we know.
fn advice(text: &str) -> Option<String> {
    let start: String = text.trim_start().chars().take(OPENING).collect();
    let is_json = start.starts_with('{');
    let is_octaves = start.starts_with("Octave-1") || start.contains("# Created by Octave");
    let (kind, advice) = if is_octaves {
        ("a file in Octave's own format", "save it with -v7")
    } else if is_json && text.contains("pandapower") {
        (
            "a pandapower network",
            "save it with pandapower's converter to_mpc(net, 'case.mat'); or in Python, load it and call \
             meterwatch.Monitor.from_pandapower(net)",
        )
    } else if start.starts_with(PSSE_BINARY) {
        (
            "a binary file of PSS/E's",
            "in PSS/E, save it as a RAW or a RAWX file",
        )
    } else {
        return None;
    };
    Some(format!(
        "this is {kind}, not a case of MATPOWER, PSS/E or CGMES; to convert it, {advice}"
    ))
}

#[cfg(test)]
mod tests {
    use meterwatch_grid::Parameter;

    use super::{mend_case, read_text};

    /// Mends each parameter by itself, and reads the case again. Gives how many there are.
    fn assert_each_is_mended_alone(text: &str) -> usize {
        let case = read_text(text).unwrap();
        let parameters: Vec<Parameter> = case
            .parameters()
            .filter(|&it| case.value_of(it) != 0.0)
            .collect();
        let is_line_ratio = |parameter| matches!(parameter, Parameter::Ratio(branch) if !case.is_transformer(branch));
        for &parameter in parameters.iter().filter(|&&it| !is_line_ratio(it)) {
            let mended = read_text(&mend_case(text, &[(parameter, 1.1)]).unwrap()).unwrap();
            for &other in &parameters {
                let factor = mended.value_of(other) / case.value_of(other);
                let expected = if other == parameter { 1.1 } else { 1.0 };
                assert!(
                    (factor - expected).abs() < 2e-3,
                    "{parameter:?} gave {other:?} a factor of {factor}"
                );
            }
        }
        parameters.len()
    }

    #[test]
    fn a_raw_file_is_mended_in_every_code_of_transformer() {
        for text in [
            include_str!("../../formats/psse/tests/psse/valley-33.raw"),
            include_str!("../../formats/psse/tests/psse/valley-35.raw"),
        ] {
            assert!(assert_each_is_mended_alone(text) > 50);
        }
    }

    #[test]
    fn a_matpower_file_is_mended_in_its_own_units() {
        let text = "\u{feff}% Impedances in Ω\r\nmpc.baseMVA = 10;\r\n\
mpc.bus = [1 3 0 0 0 0 1 1 0 20; 2 1 5 1 0 2 1 1 0 20; 3 1 1 0 0 0 1 1 0 0.4];\r\n\
mpc.gen = [1 6 0 9 -9 1 10 1];\r\n\
mpc.branch = [1 2 1.2 8 / 2 0.01 0 0 0 0 0 1; 2, 3, 0.4, 2.4, 0, 0, 0, 0, 0, 0, 1];\r\n\
mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / 40;\r\n";
        assert_eq!(assert_each_is_mended_alone(text), 8);
        assert!(
            mend_case(text, &[(Parameter::Reactance(0), 1.25)])
                .unwrap()
                .contains("[1 2 1.2 5 0.01")
        );
    }

    #[test]
    fn another_tools_file_is_refused_with_the_way_to_convert_it() {
        for (text, advice) in [
            ("# Created by Octave 8", "-v7"),
            ("{\"_module\": \"pandapower.auxiliary\"}", "to_mpc"),
            ("FuP_pHyS", "binary file"),
        ] {
            let error = read_text(text).unwrap_err().to_string();
            assert!(error.contains(advice), "{error}");
        }
    }
}
