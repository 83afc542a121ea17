//! One network in the layouts of the oldest and the newest versions, and the spellings that other programs write.

use super::*;

const LINE: &str = "1,2,'1',0.01,0.1,0.2";
const TRANSFORMER: &str = "2,3,0,'1',1,1,1,0,0,2,'T',1\n0.002,0.08,100\n1.05\n1.0";
/// Areas, DC lines of two terminals and of voltage sources.
const THREE_EMPTY: &str = "0\n0\n0";

fn of_version_33() -> Case {
    let records = [
        ("load", "2,'1',1,1,1,80,20"),
        ("fixed shunt", "2,'1',1,1,12"),
        ("branch", LINE),
        ("transformer", TRANSFORMER),
        ("switched shunt", "3,0,0,1,1.05,0.95,0,100,'',7"),
    ];
    read(33, &records)
}

/// A bus's record has its shunt, and switched shunts come right after the DC lines.
#[test]
fn versions_29_and_30_give_the_same_network() {
    let shunts = [
        (29, "3,0,1.05,0.95,0,'',7"),
        (30, "3,0,1.05,0.95,0,100,'',7"),
    ];
    for (version, shunt) in shunts {
        let buses = "1,'A',400.0,3\n2,'B',200.0,1,1,12,1,1,1.0,0.0\n3,'C',20.0,1";
        let text = format!(
            "0, 100.0 / PSS(tm)E-{version}.0\n\n\n{buses}\n0\n2,'1',1,1,1,80,20\n0\n0\n{LINE}\n0\n{TRANSFORMER}\n0\n\
             {THREE_EMPTY}\n{shunt}\n0\nQ\n"
        );
        let case = meterwatch_psse::read(&text).unwrap();
        assert!(are_alike(&case, &of_version_33()), "{version}");
    }
}

#[test]
fn the_spellings_of_other_programs_give_the_same_network() {
    let spelt = |old: &str, new: &str| {
        assert!(YARD.contains(old));
        meterwatch_psse::read(&YARD.replace(old, new)).unwrap()
    };
    let clean = meterwatch_psse::read(YARD).unwrap();
    assert!(are_alike(
        &spelt("'1',1,1,1,0.0,0.0", "'1',0,0,0,0.0,0.0"),
        &clean
    ));
    let lost = spelt(
        "0 / END OF BRANCH",
        "2,9,'1',0.0,0.1,,,,,,,,,,,,,,,,,,,0\n0 / END OF BRANCH",
    );
    assert!(are_alike(&lost, &clean));
    assert_has(&lost.warnings().concat(), &["line 21"]);
    assert_eq!(
        spelt("'RIDGE',", "'KING''S',").buses()[0].name.as_deref(),
        Some("KING'S")
    );
}

#[test]
fn the_frequency_is_the_files_own() {
    assert_eq!(meterwatch_psse::read(YARD).unwrap().frequency(), Some(50.0));
    assert_eq!(of_version_33().frequency(), None);
}
