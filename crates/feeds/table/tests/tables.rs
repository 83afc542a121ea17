//! One small stream in many forms, and the refusals.

use std::io::{Cursor, Read, Write};

use meterwatch_csv::{DecimalMark, MOST_COLUMNS};
use meterwatch_files::Input;
use meterwatch_frame::{Batch, Binding, Role, Shape, Wanted};
use meterwatch_table::{Logging, open};
use meterwatch_words::{InputError, name_key};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const CLEAN: &str = "time,A,B\n08:00,1.5,-2\n08:15,,1234.25\n";
const VALUES: &str = "[1.5, -2.0, NaN, 1234.25]";

fn source(bytes: impl Into<Vec<u8>>) -> Input {
    Input::from_reader("test", Cursor::new(bytes.into())).unwrap()
}

fn file(bytes: &[u8]) -> (Input, tempfile::NamedTempFile) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    (Input::open(file.path()).unwrap(), file)
}

/// The values of A and B, the times, and the problems.
type Found = (String, Vec<String>, Vec<String>);

fn read(input: Input) -> Result<Found, InputError> {
    read_with(input, None)
}

fn read_with(input: Input, decimal: Option<DecimalMark>) -> Result<Found, InputError> {
    let slot = |name: &str| ["a", "b"].iter().position(|known| *known == name_key(name));
    let wanted = Wanted {
        is_meter: Some(&|name| slot(name).is_some()),
        expected: &[],
    };
    let mut feed = open(
        input,
        wanted,
        Logging {
            decimal,
            ..Logging::default()
        },
    )?;
    let by_order = feed.header().shape == Shape::Array;
    let role = |(at, name): (usize, &String)| {
        if by_order { Some(at % 2) } else { slot(name) }.map_or(Role::Ignore, Role::Reading)
    };
    let roles = feed.header().columns.iter().enumerate().map(role).collect();
    let mut batch = Batch::new(Binding::new(roles, 2).into());
    let (mut all, mut times, mut problems) = (vec![], vec![], vec![]);
    while feed.read(&mut batch, 3)? {
        batch.parse();
        for frame in (0..batch.frames()).map(|at| batch.frame(at)) {
            all.extend(frame.readings.iter().copied());
            times.extend(frame.stamp().map(String::from));
        }
        problems.extend(
            batch
                .problems()
                .iter()
                .map(|problem| problem.message.text.clone()),
        );
        batch.clear();
    }
    Ok((format!("{all:?}"), times, problems))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn npy(kind: &str, by_column: bool, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if by_column { "True" } else { "False" }
    );
    b"\x93NUMPY\x01\x00"
        .iter()
        .copied()
        .chain((header.len() as u16).to_le_bytes())
        .chain(header.bytes())
        .chain(data)
        .collect()
}

fn forms() -> Vec<Vec<u8>> {
    let texts = [
        CLEAN,
        "\u{feff}time,A,B\r\n08:00,1.5,-2\r\n08:15,NA,1234.25",
        "time,A,B\r,-,-\r08:00,+1.5,－２e0\r08:15,null,1234.25\r",
        "sep=;\nReadings of A and B\n\ntime;A;B;\n;MW;MW;\n08:00;1,5;\u{2212}2;\n;;;\n# note\n08:15;#N/A;1.234,25;\n",
        "time\t a \tb\n08:00\t1.5\t(2)\ntime\t a \tb\n08:15\t\t1 234.25\n",
        "# time  A    B\n08:00   1.5  -2\n08:15   nan  1234.25\n",
        ",\"B\",\"Time\",\"A\",note\n0,\"-2\",\"08:00\",\"1.5\",\"two\nlines, \"\"quoted\"\"\"\n1,\"1,234.25\",08:15,\"\",5\" pipe\n",
        "time,meter,value\n08:00,A,1.5\n08:00,B,-2\n08:00,C,7\n08:15,b,1234.25\n",
    ];
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{CLEAN}")
            .encode_utf16()
            .flat_map(order)
            .collect()
    };
    let encoded = [
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        gzip(CLEAN.as_bytes()),
        [b"M\xe4rz\n", CLEAN.as_bytes()].concat(),
    ];
    texts.map(Vec::from).into_iter().chain(encoded).collect()
}

#[test]
fn every_form_reads_like_the_clean_one_from_a_pipe_and_a_file() {
    let expected = Ok((VALUES.into(), vec!["08:00".into(), "08:15".into()], vec![]));
    for form in forms() {
        assert_eq!(
            read(source(form.clone())),
            expected,
            "{}",
            String::from_utf8_lossy(&form)
        );

        let (opened, _kept) = file(&form);
        assert_eq!(read(opened), expected);
    }
    let (by_meter, _kept) =
        file(b"Tag,Timestamp,Value\nB,08:15,1234.25\nB,08:00,-2\nA,08:15,\nA,08:00,1.5\n");
    assert_eq!(read(by_meter), expected);
}

#[test]
fn arrays_read_in_either_size_and_order() {
    let arrays = [
        npy(
            "<f8",
            false,
            "(2, 2)",
            [1.5, -2.0, f64::NAN, 1234.25]
                .into_iter()
                .flat_map(f64::to_le_bytes),
        ),
        npy(
            ">f4",
            true,
            "(2, 2)",
            [1.5, f32::NAN, -2.0, 1234.25]
                .into_iter()
                .flat_map(f32::to_be_bytes),
        ),
    ];
    for array in arrays {
        let (opened, _kept) = file(&array);
        assert_eq!(
            [opened, source(gzip(&array)), source(array)].map(|source| read(source).unwrap().0),
            [VALUES; 3]
        );
    }
}

#[test]
fn bad_rows_are_reported_and_cost_no_other_row() {
    let (values, _, problems) = read(source(
        "t,A,B\n1,bad?,1.5\n2,1\n3,\"4,inf\n4,1,2,3\n5,6,7\nTotal,6,7\n",
    ))
    .unwrap();
    assert_eq!(values, "[NaN, 1.5, NaN, NaN, 6.0, 7.0]");
    assert_eq!(
        problems[..2],
        [
            "line 2, column 2 (A): 'bad?' is not a finite number",
            "line 3: the row has 2 cells, but the header has 3"
        ]
    );
    assert_eq!(problems.len(), 6);
}

#[test]
fn doubt_and_excess_are_refused_with_the_cause() {
    let endless = Input::from_reader(
        "test",
        Cursor::new("A,B\n1,2\n").chain(std::io::repeat(b'1')),
    )
    .unwrap();
    let cases = [
        (source("A;B\n1,234;2,500\n"), "line 2: '1,234' could have"),
        (source("x,y\n1,2\n"), "found no header"),
        (source(""), "it is empty"),
        (endless, "line 3 is longer than the limit"),
        (
            source(",".repeat(MOST_COLUMNS + 1)),
            "limit of 2000000 columns",
        ),
        (
            source(
                [
                    gzip(CLEAN.as_bytes()),
                    gzip(&vec![b'\n'; 1 << 20]).repeat(60),
                ]
                .concat(),
            ),
            "over 500 times its size",
        ),
        (
            source(npy("<f8", true, "(99999999999999999, 2)", [0; 16])),
            "header promises",
        ),
        (
            source(npy("<f8", false, "(99999999999999999, 2)", [0; 16])),
            "ends before",
        ),
        (
            source(npy("<f8", false, "(2, 99999999999)", [])),
            "its shape",
        ),
        (source(npy("|O", false, "(2, 2)", [])), "float64"),
    ];
    for (source, cause) in cases {
        let error = read(source).unwrap_err().to_string();
        assert!(
            error.starts_with("test: ") && error.contains(cause),
            "{error}"
        );
    }
    assert_eq!(
        read_with(source("A;B\n1,234;2,500\n"), Some(DecimalMark::Comma))
            .unwrap()
            .0,
        "[1.234, 2.5]"
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_table_is_an_error_or_finite_numbers(form in 0..8_usize, edits in prop::collection::vec((0..30_usize, "[\",;\t \r\n#.e1é-]{0,3}"), 1..5)) {
        let mut bytes = forms().swap_remove(form);
        for (at, text) in edits {
            bytes.splice(at..at + 1, text.bytes());
        }
        match read(source(bytes)) {
            Ok((values, ..)) => {
                prop_assert!(!values.contains("inf"));
            }
            Err(error) => prop_assert!(error.to_string().starts_with("test: ")),
        }
    }
}

#[test]
fn with_no_names_expected_the_header_is_the_row_that_numbers_follow() {
    for (text, columns, text_columns) in [
        ("a,b\n1,2\n", "a b", ""),
        (
            "Plant 4, March\n\ntime;T_1;flow;site\n;C;l/s;\n08:00;1,5;2;north\n",
            "T_1 flow site",
            "site",
        ),
        (
            "when,a,b\n2026-01-01 08:00,Bad,2\n2026-01-01 08:01,1,2\n",
            "a b",
            "",
        ),
        ("date,time,a,b\n2026-01-01,08:00,,2\n", "a b", ""),
        (
            "time,tag,value\n08:00,a,1\n08:00,b,2\n08:01,a,1\n",
            "a b",
            "",
        ),
    ] {
        let feed = open(source(text), Wanted::default(), Logging::default()).unwrap();
        assert_eq!(feed.header().columns.join(" "), columns, "{text}");
        assert_eq!(feed.header().asides.join(" "), text_columns, "{text}");
    }
    let error = open(source("1,2\n3,4\n"), Wanted::default(), Logging::default())
        .err()
        .unwrap();
    assert!(error.to_string().contains("found no header"), "{error}");
}
