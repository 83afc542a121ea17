//! Files that break off, or go on too long.

use crate::*;

/// Stored and not squeezed, so that a cut falls at a known place.
fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

const GZIP_TRAILER: usize = 8;

fn array(rows: &[[f64; 3]]) -> Vec<u8> {
    let mut bytes = npy_header(rows.len() as u64, 3);
    bytes.extend(rows.iter().flatten().flat_map(|value| value.to_le_bytes()));
    bytes
}

fn three_of_each() -> [Vec<u8>; 3] {
    [
        "A,B,C\n1,2,3\n4,5,6\n7,8,999999\n".into(),
        long("0:A=1 0:B=2 0:C=3 4:A=4 4:B=5 4:C=6 8:C=999999").into(),
        array(&[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]]),
    ]
}

#[test]
fn a_gzip_that_breaks_off_gives_its_whole_frames_and_then_an_error() {
    for bytes in three_of_each() {
        let mut packed = gzip(&bytes);
        let end = packed
            .windows(7)
            .rposition(|window| bytes.ends_with(window));
        packed.truncate(end.unwrap() + 3);
        for found in [file(&packed), pipe(&packed)] {
            assert_eq!(found.frames, ["1 2 3", "4 5 6"]);
            assert_one_says(found.error, "the gzip data breaks off");
        }
    }
}

#[test]
fn a_wrong_checksum_is_an_error() {
    for bytes in three_of_each() {
        let mut packed = gzip(&bytes);
        let sum = packed.len() - GZIP_TRAILER;
        packed[sum] ^= 1;
        assert_one_says(file(&packed).error, "the gzip data is damaged");
    }
}

#[test]
fn a_last_line_that_is_cut_inside_a_number_is_not_believed() {
    let columns = [
        (
            ["-24.630", "-23.256"],
            &["-", "-2", "-24", "-24.", "-24.6", "-24.63"][..],
            &["-4.638", "100.000"][..],
        ),
        (["24.63", "23.256"], &["2", "24"], &["24.6", "3.25"]),
        (["1200", "1310"], &["1", "125"], &["980", "0", "12000"]),
        (
            ["1.25e+02", "1.31e+02"],
            &["1.2", "1.25", "1.25e", "1.25e+0"],
            &["9.80e+01"],
        ),
    ];
    for ([first, second], cut, whole) in columns {
        let text = |last: &str| format!("A,B\n1,{first}\n2,{second}\n3,{last}");
        for last in cut {
            let found = pipe(text(last));
            assert_eq!(found.frames.len(), 2, "{last}");
            assert_one_says(found.flaws, "line 4: the last line seems cut off");
            assert_eq!(pipe(text(last) + "\n").frames.len(), 3);
        }
        for last in whole {
            assert_eq!(pipe(text(last)).frames.len(), 3, "{last}");
        }
    }
    assert_one_says(file("A,B,C\n1,2,3\n4,5").flaws, "cut off");
    let torn = long("0:A=1.125 0:B=2.375 4:A=1.625 4:B=2");
    assert_eq!(file(torn.trim_end()).frames, ["1.125 2.375 _", "1.625 _ _"]);
}

#[test]
fn data_after_an_array_is_read_or_refused() {
    let one = array(&[[1.0, 2.0, 3.0]]);
    let several = [one.clone(), array(&[]), array(&[[4.0, 5.0, 6.0]])].concat();
    for found in [file(&several), pipe(&several), file(gzip(&several))] {
        assert_eq!(found.clean(), "1 2 3, 4 5 6");
    }
    for (tail, cause) in [
        (vec![0; 24], "more data than"),
        (npy_header(1, 2), "another width"),
    ] {
        let bytes = [one.clone(), tail].concat();
        for found in [file(&bytes), pipe(&bytes)] {
            assert_eq!(found.frames, ["1 2 3"]);
            assert_one_says(found.error, cause);
        }
    }
}
