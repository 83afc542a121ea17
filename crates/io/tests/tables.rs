//! One small stream in many forms, and the refusals.

use std::io::{Cursor, Read, Write};

use meterwatch_io::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const CLEAN: &str = "time,A,B\n08:00,1.5,-2\n08:15,,1234.25\n";
const VALUES: &str = "[1.5, -2.0, NaN, 1234.25]";

fn source(bytes: impl Into<Vec<u8>>) -> Source {
    Source::from_reader("test", Cursor::new(bytes.into())).unwrap()
}

fn file(bytes: &[u8]) -> (Source, tempfile::NamedTempFile) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    (Source::open(file.path()).unwrap(), file)
}

/// The values of A and B, the times, and the problems.
fn read(source: Source) -> Result<(String, Vec<String>, Vec<String>), InputError> {
    let slot = |name: &str| ["a", "b"].iter().position(|known| *known == name_key(name));
    let mut stream = Stream::open(source, &|name| slot(name).is_some(), &[])?;
    let by_order = stream.is_array();
    let role = |(at, name): (usize, &String)| {
        if by_order { Some(at % 2) } else { slot(name) }.map_or(Role::Ignore, Role::Value)
    };
    let roles: Vec<_> = stream.columns().iter().enumerate().map(role).collect();
    let parser = stream.bind(&roles, 2, 0);
    let (mut batch, mut values, mut all, mut times, mut problems) =
        (Batch::default(), vec![], vec![], vec![], vec![]);
    while stream.read(&mut batch, &mut values, 3)? {
        parser.parse(&mut batch, &mut values);
        assert_eq!(values.len(), 2 * batch.frames());
        all.extend(values.iter().copied());
        times.extend((0..batch.frames()).filter_map(|frame| batch.time(frame).map(String::from)));
        problems.extend(
            batch
                .problems()
                .iter()
                .map(|problem| problem.message.clone()),
        );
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
        utf16(u16::to_be_bytes, ""),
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
    let endless = Source::from_reader(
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
        read(source("A;B\n1,234;2,500\n").with_decimal_mark(Some(DecimalMark::Comma)))
            .unwrap()
            .0,
        "[1.234, 2.5]"
    );
}

#[test]
fn lists_report_all_their_faults_and_keep_names_as_text() {
    let list = format!(
        "Meter list\nmeter;Sigma (MW);scale\n{};0,5;-1\n\u{1b}[2J\n",
        csv_text("=1+1;\"x\"")
    );
    let (entries, _) = read_meter_list(source(list), &mut |_| Ok(())).unwrap();
    assert_eq!(
        (
            entries[0].meter.as_str(),
            entries[0].sigma,
            entries[0].scale
        ),
        ("=1+1;\"x\"", Some(0.5), -1.0)
    );
    assert_eq!(entries[1].meter, "\\u{1b}[2J");
    let error = read_meter_list(
        source("meter,sigma\nP1,x\nP2,1\np2,1\nP3,1,1\n"),
        &mut |_| Err("no".into()),
    )
    .unwrap_err();
    assert!(error.to_string().contains("4 faults"), "{error}");
    let wide = read_matrix(source(",meter,x,y\n0,A,1,\n1,B,-1,2\n")).unwrap();
    assert_eq!(wide.rows, [vec![(0, 1.0)], vec![(0, -1.0), (1, 2.0)]]);
    assert_eq!(
        read_matrix(source("meter,state,value\nA,x,1\nB,x,-1\nB,y,2\n")).unwrap(),
        wide
    );
    assert!(read_matrix(source("meter,x\nA,NaN\n")).is_err());
}

#[test]
fn times_in_usual_spellings_give_their_interval() {
    let pairs = [
        ("2026-02-28T23:50:00Z", "2026-03-01T00:05:00.000Z"),
        ("2026-03-29 01:50+01:00", "2026-03-29 03:05+0200"),
        ("01/02/2026 23:50", "02/02/2026 00:05"),
        ("3/2/26 11:50 AM", "3/2/26 12:05 PM"),
        ("31.12.2025 23:50:00", "01.01.2026 00:05:00"),
        ("02-Mar-26 08:00:00", "Mar 2, 2026 08:15"),
        ("20260302T080000", "20260302081500"),
        ("1772438400", "1772439300000"),
    ];
    for (first, second) in pairs {
        let mut clock = Clock::default();
        let seen = [first, second, second, first].map(|time| clock.observe(time));
        assert_eq!(
            (seen, clock.interval()),
            (
                [
                    None,
                    None,
                    Some(Disorder::Repeats),
                    Some(Disorder::RunsBackwards)
                ],
                Some(900.0)
            ),
            "{first}"
        );
    }
    assert_eq!(
        ["1y", "4 s", "1e3ms", "5", "1m", "-1s"].map(parse_duration),
        [Some(31_557_600.0), Some(4.0), Some(1.0), None, None, None]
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
        let _ = (read_matrix(source(bytes.clone())), read_meter_list(source(bytes.clone()), &mut |_| Ok(())));
        match read(source(bytes)) {
            Ok((values, times, _)) => {
                times.iter().for_each(|time| _ = Clock::default().observe(time));
                prop_assert!(!values.contains("inf"));
            }
            Err(error) => prop_assert!(error.to_string().starts_with("test: ")),
        }
    }
}

#[test]
fn a_stream_that_is_read_wrongly_neither_panics_nor_seems_to_end() {
    let long = "time,meter,value\n08:00,A,1\n08:15,A,2\n";
    let mut stream = Stream::open(source(long), &|name| name == "A", &[]).unwrap();
    let mut batch = Batch::default();
    let mut values = Vec::new();
    let error = stream.read(&mut batch, &mut values, 1).unwrap_err();
    assert!(error.to_string().contains("Stream::bind"), "{error}");

    stream.bind(&[Role::Value(0)], 1, 0);
    assert!(stream.read(&mut batch, &mut values, 0).unwrap());
    assert_eq!(values, [1.0]);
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
        let (stream, found) = Stream::open_any(source(text)).unwrap();
        assert_eq!(stream.columns().join(" "), columns, "{text}");
        assert_eq!(found.join(" "), text_columns, "{text}");
    }
    let error = Stream::open_any(source("1,2\n3,4\n")).err().unwrap();
    assert!(error.to_string().contains("found no header"), "{error}");
}
