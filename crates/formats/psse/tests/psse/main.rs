//! PSS/E RAW files against closed forms. The pipeline's tests compare the valley with a peer's flow.

mod devices;
mod faults;
mod layouts;
mod names;
mod rawx;
mod substations;
mod transformers;
mod versions;

use meterwatch_grid::{Branch, Case};

const VALLEY: &str = include_str!("valley-33.raw");
const YARD: &str = include_str!("yard.raw");

const SECTIONS: [&str; 21] = [
    "bus",
    "load",
    "fixed shunt",
    "generator",
    "branch",
    "switch",
    "transformer",
    "area",
    "two-terminal",
    "vsc",
    "correction",
    "multi-terminal",
    "multi-section",
    "zone",
    "transfer",
    "owner",
    "facts",
    "switched shunt",
    "gne",
    "induction",
    "substation",
];
/// They are on lines 4 to 6.
const THREE_BUSES: &str = "1,'A',400.0,3\n2,'B',200.0,1\n3,'C',20.0,1";
const NO_RATINGS: &str = "0,0,0,0,0,0,0,0,0,0,0,0";

/// A file with these records. Its buses are three, unless it is given others.
fn raw(version: u32, records: &[(&str, &str)]) -> String {
    assert!(records.iter().all(|(name, _)| SECTIONS.contains(name)));
    let mut text = format!("0, 100.0, {version}\nA test\n\n");
    for section in SECTIONS {
        if version < 34 && ["switch", "substation"].contains(&section) {
            continue;
        }
        match records.iter().find(|(name, _)| *name == section) {
            Some((_, lines)) => text += &format!("{lines}\n"),
            None if section == "bus" => text += &format!("{THREE_BUSES}\n"),
            None => {}
        }
        text += "0\n";
    }
    text + "Q\n"
}

#[track_caller]
fn read(version: u32, records: &[(&str, &str)]) -> Case {
    meterwatch_psse::read(&raw(version, records)).unwrap()
}

#[track_caller]
fn refusal(text: &str) -> String {
    meterwatch_psse::read(text).unwrap_err().to_string()
}

#[track_caller]
fn assert_close<const N: usize>(found: impl Into<[f64; N]>, expected: [f64; N]) {
    let found = found.into();
    let is_close = |at: usize| (found[at] - expected[at]).abs() < 1e-9;
    assert!((0..N).all(is_close), "{found:?} is not {expected:?}");
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{text:?} lacks {part:?}");
    }
}

fn impedance(branch: &Branch) -> [f64; 2] {
    [branch.resistance, branch.reactance]
}

/// Whether two cases have the same network, wherever its records stand in their files.
fn are_alike(one: &Case, other: &Case) -> bool {
    let branches = |case: &Case| {
        let mut branches = case.branches().to_vec();
        for branch in &mut branches {
            branch.line = 0;
        }
        branches
    };
    one.buses() == other.buses() && branches(one) == branches(other)
}
