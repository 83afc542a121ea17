//! Files that are refused.

use meterwatch_grid::DcFlow;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

#[test]
fn another_version_is_refused_by_its_number() {
    let headers = [
        ("0, 100.0, 28 / PSS(tm)E-28", "version 28"),
        ("@!IC\n0, 100.0, 37, 0, 0, 60.0", "version 37"),
        (" 0,   100.00   / PSS/E-26.0", "version 26"),
    ];
    for (header, expected) in headers {
        let text = format!("{header}\n\n\n{THREE_BUSES}\nQ");
        assert_has(&refusal(&text), &[expected, "29 to 36"]);
    }
}

/// Anything less would be a network with parts missing.
#[test]
fn a_file_that_is_cut_anywhere_before_its_last_shunt_says_that_it_ends() {
    for text in [VALLEY, include_str!("valley-35.raw")] {
        let first = text.find(", 0, 1, 50.00").unwrap();
        let last = text.find("0 / END OF SWITCHED SHUNT").unwrap();
        for length in first..=last {
            let cut = &text[..length];
            let line = cut.lines().count();
            let error = refusal(cut);
            assert_has(&error, &[&format!("line {line}: the file ends there")]);
        }
    }
}

#[test]
fn a_record_that_is_cut_short_says_so_even_before_a_q() {
    let text = raw(33, &[("transformer", "1,2,0\n0,0.1\nQ")]);
    assert_has(&refusal(&text), &["line 14", "within this transformer"]);
    let text = raw(35, &[("substation", "1,'S'\n1,'N',1,1")]);
    let cut = text.strip_suffix("0\nQ\n").unwrap();
    assert_has(&refusal(cut), &["ends there, in its substation data"]);
}

#[test]
fn all_faults_come_together_each_with_its_line_and_field() {
    let records = [
        ("bus", "1,'A',400,3\n2,'B',2OO,7\n1,'C'\n4,'D"),
        ("load", "9,'1',1\n'B   200.0','1',1"),
        ("branch", "1,2,'1',0.01\n1,2.5,'1',inf,nan"),
        ("transformer", "1,2,0,'1',2,3\n9e9,0.1\n-1\n200"),
        ("correction", "1, 1.1,1, 0.9,1, 1.2"),
    ];
    let expected = [
        "15 faults",
        "line 5: BASKV of this bus is '2OO', not a number",
        "line 5: IDE of this bus is 7, not a whole number from 1 to 4",
        "line 6: I of this bus is 1, which is listed twice",
        "line 7: NAME of this bus has no closing quote",
        "line 9: I of this load is bus 9, which the case lacks",
        "line 10: I of this load is a text",
        "line 14: X of this branch is missing",
        "line 15: J of this branch is 2.5",
        "line 15: R of this branch is inf, which is too large",
        "line 15: X of this branch is 'nan'",
        "line 18: X1-2 of this transformer is less than the resistance",
        "line 19: WINDV1 of this transformer is -1.0",
        "line 20: WINDV2 of this transformer rests on kV",
        "line 25: T of this impedance correction table falls",
        "line 25: F of this impedance correction table is 0 or missing",
    ];
    assert_has(&refusal(&raw(33, &records)), &expected);
}

#[test]
fn a_stray_quote_does_not_hide_the_rest_of_its_line() {
    let error = refusal(&raw(33, &[("fixed shunt", "2,'1 ,1,0.0,50.0")]));
    assert_has(&error, &["line 9: ID of this fixed shunt has no closing"]);
}

#[test]
fn records_of_another_version_are_not_misread() {
    let newer = include_str!("valley-35.raw");
    let mislabelled = [
        VALLEY.replace(" 33, 0, 1", " 34, 0, 1"),
        VALLEY.replace(" 33, 0, 1", " 35, 0, 1"),
        newer.replace(" 35, 0, 1", " 33, 0, 1"),
        newer.replace(" 35, 0, 1", " 34, 0, 1"),
    ];
    for text in mislabelled {
        assert_has(&refusal(&text), &["line "]);
    }
}

#[test]
fn a_section_too_few_does_not_lose_the_switched_shunts() {
    let ends = [
        "0 / END OF VSC DC LINE DATA, BEGIN IMPEDANCE CORRECTION DATA\n",
        "0 / END OF IMPEDANCE CORRECTION DATA, BEGIN MULTI-TERMINAL DC DATA\n",
        "0 / END OF MULTI-TERMINAL DC DATA, BEGIN MULTI-SECTION LINE DATA\n",
    ];
    // With no zones or owners, and a mode that is also a bus, nothing else gives it away.
    let mut text = VALLEY
        .replace("1,'VALLEY'\n", "")
        .replace(", 0, 0, 1, 1.05", ", 1, 0, 1, 1.05");
    text = text.replace("5, 0, 0, 0, 1.05", "5, 1, 0, 0, 1.05");
    meterwatch_psse::read(&text).unwrap();
    for end in ends {
        text = text.replace(end, "");
        assert_has(&refusal(&text), &["line "]);
    }
}

#[test]
fn endless_faults_are_not_all_kept() {
    let error = refusal(&raw(33, &[("bus", &"x\n".repeat(5000))]));
    assert_has(&error, &["1001 faults", "line 1003: no more is read"]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_damaged_file_is_an_error_or_a_finite_flow(
        edits in prop::collection::vec(
            (0..VALLEY.len() - 40, 0..6_usize, "[',/\"é0-9. \n-]{0,3}|\n0\n|\nQ\n|e99"),
            1..4,
        ),
    ) {
        let mut bytes = VALLEY.as_bytes().to_vec();
        for (at, length, text) in edits {
            bytes.splice(at..at + length, text.bytes());
        }
        let case = meterwatch_psse::read(&String::from_utf8_lossy(&bytes));
        match case.and_then(|case| DcFlow::new(&case)?.angles(&case.injections().0)) {
            Ok(angles) => prop_assert!(angles.iter().all(|angle| angle.is_finite())),
            Err(error) => {
                let error = error.to_string();
                let causes = ["line ", "flow", "no buses"];
                prop_assert!(causes.iter().any(|cause| error.contains(cause)), "{error}");
            }
        }
    }
}
