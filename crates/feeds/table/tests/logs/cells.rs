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
fn each_systems_codes_are_told_apart_though_most_readings_are_bad() {
    let systems = [
        ("192", "0"),
        ("216", "24"),
        ("192", "500"),
        ("128", "72"),
        ("0", "192"),
        ("0", "2147483648"),
        ("0", "-246"),
    ];
    for (good, bad) in systems {
        for heading in ["quality", "QC", "Quality Code", "status"] {
            let mut text = format!("time,tag,value,{heading}\n");
            for scan in 1..=3 {
                text += &format!("{scan},A,{scan},{good}\n{scan},B,0,{bad}\n{scan},C,0,{bad}\n");
            }
            assert_eq!(file(&text).clean(), "1 _ _, 2 _ _, 3 _ _", "{text}");
        }
    }
}

#[test]
fn flags_under_any_heading_are_a_quality_and_labels_are_not() {
    for (good, bad) in [("0", "128"), ("1", "0"), ("true", "false")] {
        let long =
            format!("time,tag,value,QDS\n1,A,1,{good}\n1,B,0,{bad}\n1,C,3,{good}\n2,A,4,{good}\n");
        assert_reads(&long, "1 _ 3, 4 _ _");
        let wide = format!("A,B,B QF\n1,2,{good}\n3,0,{bad}\n5,6,{good}\n");
        assert_reads(&wide, "1 2 _, 3 _ _, 5 6 _");
    }
    assert_reads("time,tag,value,site\n1,A,1,1\n1,B,2,1\n1,C,3,2\n", "1 2 3");
    assert_reads("A,B,pump\n1,2,0\n3,4,0\n5,6,1\n", "1 2 _, 3 4 _, 5 6 _");
}

#[test]
fn a_coding_that_is_inferred_is_told_and_one_that_is_given_stands() {
    let text = "A,quality\n1,0\n2,0\n3,0\n0,1\n";
    let inferred = file(text);
    assert_eq!(inferred.clean(), "1 _ _, 2 _ _, 3 _ _, _ _ _");
    assert_one_says(inferred.remarks, "OtherQualityCoding");

    for (coding, frames) in [
        ("1", "_ _ _, _ _ _, _ _ _, 0 _ _"),
        ("none", "1 _ _, 2 _ _, 3 _ _, 0 _ _"),
    ] {
        let logging = Logging {
            quality: Some(coding.parse().unwrap()),
            ..Logging::default()
        };
        assert_eq!(file_with(text, &logging).clean(), frames);
    }
}

#[test]
fn a_column_that_may_be_a_quality_and_shows_no_coding_is_refused() {
    for text in [
        "A,B,status\n1,2,running\n3,4,fault\n5,6,0\n",
        "A,quality\n1,0.9\n2,0.8\n3,0.7\n",
        "A,quality\n1,0\n2,192\n3,0\n4,192\n",
    ] {
        let found = file(text);
        assert!(found.frames.is_empty(), "{found:?}");
        assert_one_says(found.error, "QualityCoding");
    }
}

#[test]
fn a_loggers_sentinel_is_no_reading() {
    for sentinel in [32767.0, -32768.0, 65535.0, -9999.0, 9999.0, -999.0] {
        assert!(is_sentinel(sentinel), "{sentinel}");
    }
    for reading in [0.0, 32767.5, 1000.0, -998.0] {
        assert!(!is_sentinel(reading), "{reading}");
    }
}

#[test]
fn markers_stand_for_gaps_but_never_for_a_position() {
    let marked = |text: String| {
        read_feed(
            open(source(Cursor::new(text)), WANTED, Logging::default()),
            &["32767", "0", "Comm Fail"],
        )
    };
    let wide = "A,B,C,S\n32767.0,1.5,comm fail,0\n1,0,32767,32767\n";
    assert_eq!(marked(wide.into()).clean(), "_ 1.5 _ open, 1 _ _");
    let found = marked(long("0:A=32767 0:B=2 0:S=0"));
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

    let mut feed = open(source(&b"A\n500 kW\n"[..]), WANTED, Logging::default()).unwrap();
    let mut batch = Batch::new(
        Binding {
            units: vec![(0, "MW")],
            ..bind(feed.header())
        }
        .into(),
    );
    let mut found = Found::default();
    read_batch(&mut *feed, &mut batch, &mut found).unwrap();
    assert_eq!(found.clean(), "0.5 _ _");
}

#[test]
fn what_only_looks_like_a_unit_is_garbled() {
    let found = file("A,B,C\n1 MW,2x,1.2 K\n2 MVAr,3,1.3 K\n");
    assert_eq!(found.frames, ["1 _ _", "_ 3 _"]);
    assert_eq!(found.flaws.len(), 4);
    assert_one_says(found.flaws, "'2 MVAr' is not a number in MW");
}
