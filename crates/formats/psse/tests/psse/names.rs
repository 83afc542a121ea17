//! Circuits by their ids, and windings by their three buses.

use meterwatch_grid::{Bus, Named, Power, Setting};

use super::*;

fn valley() -> Case {
    meterwatch_psse::read(VALLEY).unwrap()
}

/// The text of the record that a meter's name falls on.
#[track_caller]
fn record_of(name: &str) -> &'static str {
    let case = valley();
    let branch = case.quantity(name).unwrap().branch().unwrap();
    VALLEY
        .lines()
        .nth(case.branches()[branch].line - 1)
        .unwrap()
}

#[test]
fn a_circuit_goes_by_its_id_and_not_by_its_place() {
    let records = [
        ("P1-2", "2, 1,'1 '"),
        ("P1-2#1", "2, 1,'1 '"),
        ("P2-1#2", "1, 2,'2 '"),
        ("P1-3", "1, 3,'BL'"),
        ("q3-1#bl", "1, 3,'BL'"),
        ("I7-4#B", "4, 7,'B '"),
        ("P5-3-6", "3, 5, 6,'1 '"),
        ("P5-6-3#2", "3, 5, 6,'2 '"),
    ];
    for (name, start) in records {
        assert!(record_of(name).starts_with(start), "{name}");
    }
}

#[test]
fn every_standard_name_leads_back_to_its_meter() {
    let case = valley();
    let meters = case.full_metering(Power::Active);
    let names: Vec<String> = meters.iter().map(|&meter| case.name(meter)).collect();
    assert_eq!(names[..5], ["P1-2#2", "P2-1", "P1-3", "P2-3", "P4-7#A"]);
    for (name, meter) in names.iter().zip(meters) {
        assert_eq!(case.quantity(name), Ok(meter));
    }
    let Some(Ok(Named::Setting(Setting::Tap(winding)))) = case.resolve("TAP5-3-6#2") else {
        panic!("it is no tap");
    };
    assert_eq!(case.branches()[winding].ratio, 1.015);
    let twins: Vec<_> = case
        .parallel_circuits(winding)
        .map(|at| case.branch_name(at))
        .collect();
    assert_eq!(twins, ["5-3-6"]);
}

#[test]
fn a_name_that_falls_on_nothing_says_what_there_is() {
    let case = valley();
    let centre = case.buses().last().unwrap().number;
    let faults = [
        ("P4-7", "no circuit 1 between those buses; it has #A, #B"),
        ("P1-3#1", "it has #BL"),
        ("P8-9", "their three-winding transformer is 8-7-9"),
        ("P1-2-3", "no three-winding transformer between"),
        (&format!("P{centre}"), "has no bus"),
        (&format!("P7-{centre}"), "has no bus"),
    ];
    for (name, expected) in faults {
        assert_has(&case.quantity(name).unwrap_err().to_string(), &[expected]);
    }
    assert!(case.resolve("P1-2#2.quality").is_none());
}

/// Streams for such cases may have had these columns all along.
#[test]
fn a_case_with_no_ids_takes_those_names_for_other_columns() {
    for name in ["P1-2#A", "P1-2-5", "S1-2#@1"] {
        assert!(Case::ieee14().resolve(name).is_none());
    }
}

#[test]
fn a_circuit_whose_id_is_taken_gets_a_free_one() {
    let lines = "1,2,'1',0,0.1\n2,1,'1',0,0.2\n1,2,'2',0,0.3\n1,2,'a',0,0.4\n1,2,'A',0,0.5";
    let case = read(33, &[("branch", lines)]);
    let names: Vec<_> = (0..5).map(|branch| case.branch_name(branch)).collect();
    assert_eq!(names, ["1-2", "2-1#3", "1-2#2", "1-2#a", "1-2#4"]);
    assert_has(&case.warnings()[0], &["2-1#3 (line 12), 1-2#4 (line 15)"]);
}

#[test]
fn a_case_from_parts_keeps_its_names_and_checks_its_centres() {
    let case = valley();
    let rebuilt = |buses: Vec<Bus>, branches| Case::from_parts(100.0, buses, branches);
    let mut branches = case.branches().to_vec();
    branches.push(Branch::new(0, 1));
    let more = rebuilt(case.buses().to_vec(), branches.clone()).unwrap();
    assert_eq!(more.branch_name(branches.len() - 1), "1-2#3");
    assert_eq!(more.quantity("P5-3-6#2"), case.quantity("P5-3-6#2"));

    branches.push(Branch::new(0, case.buses().len() - 1));
    let error = rebuilt(case.buses().to_vec(), branches).unwrap_err();
    assert_has(&error.to_string(), &["is a centre"]);
}
