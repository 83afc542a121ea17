//! Any bytes as a stream, a meter list or a matrix. The last byte chooses which, and the options.
#![no_main]

use std::io::Cursor;

use meterwatch_io::{
    Batch, Clock, InputError, Logging, Missing, Past, Replay, Role, Source, Stream, read_matrix,
    read_meter_list,
};

/// A hold makes a frame of every empty scan, so a few rows may stand for very many.
const MOST_BATCHES: usize = 200;

fn is_meter(name: &str) -> bool {
    name.starts_with(['P', 'S', 'T'])
}

fn read_stream(mut stream: Stream) -> Result<(), InputError> {
    let width = stream.columns().len();
    let mut roles = Vec::new();
    for (at, name) in stream.columns().iter().enumerate() {
        roles.push(match name.bytes().next() {
            Some(b'S') => Role::Flag(0),
            Some(b'T') => Role::Setting(0),
            Some(b'x') => Role::Ignore,
            _ => Role::Value(at),
        });
    }
    if width > 0 {
        stream.prefer_unit(0, "MW");
    }
    stream.admit_flags(|name| name.starts_with('S').then_some(1));
    let parser = stream.bind(&roles, width, 2);
    let mut batch = Batch::default();
    let mut values = Vec::new();
    let mut clock = Clock::default();
    let mut times = Vec::new();
    for _ in 0..MOST_BATCHES {
        if !stream.read(&mut batch, &mut values, 3)? {
            break;
        }
        parser.parse(&mut batch, &mut values);
        assert_eq!(values.len(), batch.frames() * width);
        assert!(stream.is_array() || values.iter().all(|value| !value.is_infinite()));
        for frame in 0..batch.frames() {
            assert!(stream.is_array() || batch.flags(frame).len() == 2);
            let time = batch.time(frame).unwrap_or("");
            clock.observe(time);
            times.push(time.to_string());
        }
    }
    let past = Past::parse(&clock.past().to_string()).expect("a past reads its own text");
    let mut replay = Replay::of(past);
    for time in times.iter().chain(&times) {
        replay.is_seen(time);
    }
    let interval = stream.interval().or(clock.interval());
    assert!(interval.is_none_or(|seconds| seconds > 0.0 && seconds.is_finite()));
    Ok(())
}

fn read(bytes: &[u8], choices: u8) -> Result<(), InputError> {
    let has = |bit: u8| choices & (1 << bit) != 0;
    // A file is read twice, and may be sorted.
    let source = if has(2) {
        let name = format!("meterwatch-fuzz-{}", std::process::id());
        let path = std::env::temp_dir().join(name);
        std::fs::write(&path, bytes).expect("the temporary folder is writable");
        Source::open(&path)?
    } else {
        Source::from_reader("fuzz", Cursor::new(bytes.to_vec()))?
    };
    let mut logging = Logging::default();
    logging.interval = has(3).then_some(4.0);
    logging.hold = has(4).then_some(60.0);
    logging.missing = Missing::new(["-1", "off"]);
    let source = source.with_logging(logging);
    match choices % 4 {
        0 | 1 => read_stream(Stream::open(source, &is_meter, &["P1".into()])?),
        2 => read_stream(Stream::open_any(source)?.0),
        _ if has(3) => read_matrix(source).map(drop),
        _ => read_meter_list(source, &mut |_| Ok(())).map(drop),
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((&choices, bytes)) = input.split_last() {
        _ = read(bytes, choices);
    }
});
