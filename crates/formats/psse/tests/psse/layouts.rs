//! The versions, and the ways in which programs write them.

use super::*;

#[test]
fn the_valley_is_the_same_however_it_is_written() {
    let valley = meterwatch_psse::read(VALLEY).unwrap();
    assert!(valley.warnings().is_empty());
    let (head, body) = VALLEY.split_at(VALLEY.find("1,'RIDGE").unwrap());
    let cut = |end: &str| VALLEY[..VALLEY.find(end).unwrap() + end.len()].to_string();
    let variants = [
        include_str!("valley-35.raw").to_string(),
        VALLEY.replace(" 33, 0, 1", " 32, 0, 1"),
        VALLEY.replace("0, 100.00, 33,", "1, 100.00, 33.0,"),
        VALLEY.replace("33, 0, 1, 50.00 /", "/ PSS(R)E-33.4"),
        VALLEY.replace('\n', "\r\n"),
        VALLEY.replace('\n', "\r\r\n"),
        VALLEY.replace('\n', "\r"),
        VALLEY.replace('\'', "\""),
        VALLEY.replace(',', "\t").replace("MILL\t", "MILL,"),
        VALLEY.replace("0.036", "+3.6D-2").replace("0.30,", ".3,"),
        VALLEY.replace("1, 2,'2 '", "1, -2, 2"),
        VALLEY.replace(", 0.0,", ",,").replace(", 1, 1.0\n", "\n"),
        format!("\n@!IC\n{head}{}", body.replace('\n', " / a, 'b\n\n")),
        format!("{VALLEY}\u{1a}Whatever follows the Q"),
        cut("END OF INDUCTION MACHINE DATA\n") + "0\n\u{1a}",
        cut("END OF SWITCHED SHUNT DATA"),
        cut("40.0, 1, 40.0\n") + "q",
    ];
    for (at, text) in variants.iter().enumerate() {
        let case =
            meterwatch_psse::read(text).unwrap_or_else(|error| panic!("variant {at}: {error}"));
        assert!(are_alike(&case, &valley), "variant {at}");
    }
}

/// Version 35 moved fields that 34 has at the ends of its records.
#[test]
fn each_version_has_its_fields_in_its_own_places() {
    let old_line = "1,2,'1',0.01,0.1,0.2,0,0,0,0.1,0.2,0.3,0.4,0".to_string();
    let new_line = format!("1,2,'1',0.01,0.1,0.2,'NAME',{NO_RATINGS},0.1,0.2,0.3,0.4,0");
    let old_generator = "1,'1',50,5,99,-99,1.04,0,100,0,1,0,0,1,1,100";
    let new_generator = "1,'1',50,5,99,-99,1.04,0,7,100,0,1,0,0,0,1,100";
    let old_shunt = "2,1,0,1,1.1,0.9,0,100.0,'',25.0,5,10.0";
    let new_shunt = "2,'1',1,0,1,1.1,0.9,0,7,100.0,'',25.0,1,5,10.0";
    let transformer = |ratings: &str, node: &str| {
        format!("1,3,0,'1'\n0,0.1\n1,0,0,{ratings},0,0,{node}1.1,0.9,1.1,0.9,33,5\n1")
    };
    let old_table = "5, 0.9,2, 1.1,2";
    let new_table = "5, 0.9,2,0, 1.1,2,0, 0,0,0";
    let layouts = [
        (32, &old_line, old_generator, old_shunt, "0,0,0", ""),
        (33, &old_line, old_generator, old_shunt, "0,0,0", ""),
        (34, &new_line, old_generator, old_shunt, NO_RATINGS, ""),
        (35, &new_line, new_generator, new_shunt, NO_RATINGS, "7,"),
    ];
    for (version, line, generator, shunt, ratings, node) in layouts {
        let records = [
            ("branch", line.as_str()),
            ("generator", generator),
            ("switched shunt", shunt),
            ("transformer", &transformer(ratings, node)),
            (
                "correction",
                if version < 34 { old_table } else { new_table },
            ),
        ];
        let case = read(version, &records);
        let [line, transformer] = case.branches() else {
            panic!("version {version}");
        };
        assert_eq!(line.end_shunts, [(0.1, 0.2), (0.3, 0.4)]);
        assert!(!line.closed);
        assert_close(impedance(transformer), [0.0, 0.2]);
        assert_eq!(case.buses()[0].generation, (50.0, 5.0));
        assert_eq!(case.buses()[1].shunt, (0.0, 25.0));
    }
}

#[test]
fn a_name_may_hold_signs_that_mean_something_outside_it() {
    let buses = "1,'O'HARE, 1/2 ',400.0,3\n2,\"ÅS 'N'\"\n3,,20.0\n4 BARE 20.0";
    let case = read(33, &[("bus", buses)]);
    let names: Vec<_> = case.buses().iter().map(|bus| bus.name.as_deref()).collect();
    assert_eq!(
        names,
        [Some("O'HARE, 1/2"), Some("ÅS 'N'"), None, Some("BARE")]
    );
    assert_eq!(case.buses()[0].base_kv, Some(400.0));
}

#[test]
fn a_matpower_case_is_not_taken_for_one() {
    let text = include_str!("../../../matpower/tests/awkward.m");
    assert!(!meterwatch_psse::is_raw(text) && meterwatch_psse::is_raw(VALLEY));
}
