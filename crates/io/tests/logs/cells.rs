//! Qualities, markers of gaps, and units.

use crate::*;

#[test]
fn a_bad_quality_makes_a_gap_in_any_coding() {
    let codings = [
        ("quality", "Good", "Bad"),
        ("Status", "", "Uncertain_LastUsable"),
        ("OPC Quality", "192", "0"),
        ("quality", "0", "1"),
        ("valid", "true", "false"),
        ("Quality", "Gut", "Schlecht"),
    ];
    for (heading, good, bad) in codings {
        let long = format!(
            "time,tag,value,{heading}\n1,A,1,{good}\n1,B,junk,{bad}\n1,C,3,{good}\n2,A,4,{good}\n"
        );
        assert_reads(&long, "1 _ 3, 4 _ _");
        let rows = format!("1,{good},junk,{bad}\n4,{good},5,{good}\n6,{good},7,{good}\n");
        for header in [
            "A,A ?,B,B ?",
            "A,?_A,B,?_B",
            "A,A (?),B,B (?)",
            "A.Value,A.?,B.Value,B.?",
            "A,?,B,?",
        ] {
            let text = format!("{}\n{rows}", header.replace('?', heading));
            assert_reads(&text, "1 _ _, 4 5 _, 6 7 _");
        }
    }
    assert_reads("A,B,quality\n1,2,Good\n0,0,Bad\n", "1 2 _, _ _ _");
}

#[test]
fn a_guess_at_a_coding_is_told() {
    let text = |marks: [&str; 3]| {
        format!(
            "A,quality\n1,{}\n2,{}\n3,{}\n",
            marks[0], marks[1], marks[2]
        )
    };
    assert_one_says(file(text(["0", "0", "1"])).remarks, "quality '0'");
    assert_one_says(file(text(["Good", "Good", "Stale"])).remarks, "'stale'");
    assert!(file(text(["192", "0", "0"])).remarks.is_empty());
    let found = file(text(["0.9", "0.8", "0.7"]));
    assert_eq!(found.clean(), "1 _ _, 2 _ _, 3 _ _");
    assert_one_says(found.remarks, "not understood");
}

#[test]
fn the_status_of_a_plant_is_no_quality() {
    assert_reads(
        "A,B,status\n1,2,running\n3,4,fault\n5,6,0\n",
        "1 2 _, 3 4 _, 5 6 _",
    );
    assert_reads(
        "A,B,status\n1,2,ok\n3,4,fault\n5,6,ok\n",
        "1 2 _, 3 4 _, 5 6 _",
    );
}

#[test]
fn markers_stand_for_gaps_but_never_for_a_position() {
    let mut logging = Logging::default();
    logging.missing = Missing::new(["32767", "0", "Comm Fail"]);
    let wide = "A,B,C,S\n32767.0,1.5,comm fail,0\n1,0,32767,32767\n";
    assert_eq!(file_with(wide, &logging).clean(), "_ 1.5 _ open, 1 _ _");
    let found = file_with(long("0:A=32767 0:B=2 0:S=0"), &logging);
    assert_eq!(found.clean(), "_ 2 _ open");
}

#[test]
fn a_cell_may_end_in_its_unit_with_any_prefix() {
    assert_reads(
        "A,B,C\n-1.5 MW,2%,3 l/s\n250 kW,4%,5 l/s\n1e1MW,6,7\n",
        "-1.5 2 3, 0.25 4 5, 10 6 7",
    );
    assert_reads("A (kW);B\n1,5 MW;2,5 \u{b0}C\n", "1500 2.5 _");
    assert_reads(&long("0:A=1kV 0:B=2 4:A=3000V 4:B=4"), "1 2 _, 3 4 _");

    let mut stream = Stream::open(source(&b"A\n500 kW\n"[..]), &|_| true, &[]).unwrap();
    stream.prefer_unit(0, "MW");
    let parser = stream.bind(&[Role::Value(0)], 3, 1);
    let mut found = Found::default();
    read_batch(&mut stream, &parser, &mut found).unwrap();
    assert_eq!(found.clean(), "0.5 _ _");
}

#[test]
fn what_only_looks_like_a_unit_is_garbled() {
    let found = file("A,B,C\n1 MW,2x,1.2 K\n2 MVAr,3,1.3 K\n");
    assert_eq!(found.frames, ["1 _ _", "_ 3 _"]);
    assert_eq!(found.flaws.len(), 4);
    assert_one_says(found.flaws, "'2 MVAr' is not a number in MW");
}
