//! RAWX files against the RAW file of the same network.

use super::*;

const YARD_X: &str = include_str!("yard.rawx");

#[test]
fn it_gives_the_case_of_its_raw_file() {
    let raw = meterwatch_psse::read(YARD).unwrap();
    let one_line = YARD_X.replace('\n', "");
    for text in [YARD_X, &one_line, &YARD_X.replace("\"baskv\"", "\"BASKV\"")] {
        assert!(meterwatch_psse::is_raw(text));
        let case = meterwatch_psse::read(text).unwrap();
        assert!(are_alike(&case, &raw));
        assert_eq!(case.frequency(), Some(50.0));
        let [own, other] = [&case, &raw].map(|it| it.equipment().unwrap());
        assert_eq!(
            (&own.switches, &own.devices),
            (&other.switches, &other.devices)
        );
        assert_eq!(
            (&own.branches, &own.changers),
            (&other.branches, &other.changers)
        );
    }
}

#[test]
fn a_fault_has_its_table_and_its_row() {
    let text = YARD_X
        .replace("[2, 3, \"1\", 0.0, 0.1", "[2, 9, \"1\", 0.0, 0.1")
        .replace("[10.0, 50.0", "[10.0, true");
    assert_has(
        &refusal(&text),
        &["acline", "row 3", "bus 9", "load", "row 2", "'true'"],
    );
    let long = YARD_X.replace("0.0, 30.0]", "0.0, 30.0, 1]");
    assert_has(&refusal(&long), &["fixshunt", "row 1 has more values"]);
    assert_has(&refusal(&YARD_X[..900]), &["no sound JSON", "line "]);
}
