//! What is refused, and how.

use super::*;

#[test]
fn a_missing_profile_is_named() {
    for (part, causes) in [
        (
            "Boundary",
            &[
                "has the ConnectivityNode mid-strait, which no file defines",
                "boundary",
            ][..],
        ),
        ("_EQ", &["no EQ profile"]),
        (
            "IslandPower_EQ",
            &[
                "IslandPower_SSH.xml: Terminal quay-g-t1",
                "operator's EQ missing",
            ],
        ),
        (
            "IslandPower_SSH",
            &["IslandPower_EQ.xml: ", "its SSH profile is missing"],
        ),
    ] {
        assert_has(&Files::coast().without(part).refusal(), causes);
    }
}

#[test]
fn all_faults_come_together_each_with_its_file_and_its_mrid() {
    let refusal = Files::coast()
        .with(EQ, "moor-line-1-t1", "#_moor-harbour-1-outer", "#_nowhere")
        .with(EQ, "shore-line", "x>14.0", "x>14,0")
        .with(EQ, "moor-t1-w1", "ratedU>231", "ratedU>0")
        .with(SSH, "harbour-t1-ratio-tap", "step>7", "step>12")
        .with(SSH, "town-bank", "sections>2", "sections>4")
        .with(SSH, "moor-bypass-cb", "open>true", "open>ajar")
        .edited(|text| {
            text.replace("cim:SeriesCompensator ", "cim:Flux ")
                .replace("cim:SeriesCompensator>", "cim:Flux>")
        })
        .refusal();
    assert_has(
        &refusal,
        &[
            "7 faults",
            "CoastGrid_EQ.xml: Terminal moor-line-1-t1 (Moor line 1 t1) has the ConnectivityNode nowhere",
            "ACLineSegment shore-line (Shore line) has '14,0' for its x",
            "PowerTransformerEnd moor-t1-w1",
            "harbour-t1-ratio-tap (Harbour T1 ratio tap) stands at step 12, and has steps from 1 to 9",
            "town-bank (Town bank) has 4 of its 3 sections in use",
            "moor-bypass-cb (Moor bypass CB) has 'ajar' for its open",
            "Flux moor-capacitor (Moor capacitor) is in service, and its class is not modelled",
        ],
    );
}

#[test]
fn a_class_that_is_not_modelled_does_not_matter_out_of_service() {
    let files = Files::coast().with(SSH, "reactor", "Service>true", "Service>false");
    let case = files
        .edited(|text| {
            text.replace("cim:LinearShuntCompensator ", "cim:Flux ")
                .replace("cim:LinearShuntCompensator>", "cim:Flux>")
        })
        .case();
    assert!(case.quantity("Q:reactor-t1").is_err() && case.quantity("Q:town-bank-t1").is_ok());
}

#[test]
fn the_profiles_of_two_times_are_not_mixed_but_a_second_copy_does_no_harm() {
    let mut files = Files::coast();
    files.0.insert("Later_SSH.xml".into(), files.0[SSH].clone());
    assert_fits(&flow(""), &files.case());
    let refusal = files
        .with(
            "Later_SSH.xml",
            "harbour-coupler-cb",
            "open>false",
            "open>true",
        )
        .refusal();
    assert_has(
        &refusal,
        &[
            "Later_SSH.xml: Breaker harbour-coupler-cb",
            "another `open`",
        ],
    );
}

#[test]
fn two_windings_cannot_share_a_terminal() {
    let files = Files::coast().with(EQ, "harbour-t1-w3", "#_harbour-t1-t3", "#_harbour-t1-t1");
    assert_has(
        &files.refusal(),
        &["harbour-t1", "two ends at one terminal"],
    );
}
