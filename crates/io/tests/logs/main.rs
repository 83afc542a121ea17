//! Readings as historians log them. Each test stands for a kind of export, and compares what is read
//! with frames that are written out by hand.

mod cells;
mod damage;
mod layouts;
mod replays;
mod scans;
mod times;

use std::io::{Cursor, Read, Write};

use meterwatch_io::*;

/// The frames of the meters A, B and C, and of the status S.
#[derive(Debug, Default)]
struct Found {
    /// Each is its values, with `_` for a gap, and then `closed` or `open` if the status is given.
    frames: Vec<String>,
    times: Vec<String>,
    flaws: Vec<String>,
    remarks: Vec<String>,
    interval: Option<f64>,
    error: Option<String>,
}

impl Found {
    /// The frames, where nothing was wrong.
    #[track_caller]
    fn clean(&self) -> String {
        assert!(self.flaws.is_empty() && self.error.is_none(), "{self:?}");
        self.frames.join(", ")
    }
}

#[track_caller]
fn assert_one_says(messages: impl IntoIterator<Item = impl AsRef<str>>, cause: &str) {
    let messages: Vec<String> = messages
        .into_iter()
        .map(|text| text.as_ref().into())
        .collect();
    let is_told = messages.iter().any(|message| message.contains(cause));
    assert!(is_told, "no '{cause}' in {messages:?}");
}

fn role(name: &str) -> Role {
    match split_unit(name).0 {
        "A" => Role::Value(0),
        "B" => Role::Value(1),
        "C" => Role::Value(2),
        "S" => Role::Flag(0),
        _ => Role::Ignore,
    }
}

fn open(source: Source) -> Result<(Stream, Parser), InputError> {
    let mut stream = Stream::open(source, &|name| role(name) != Role::Ignore, &[])?;
    let mut roles: Vec<Role> = stream.columns().iter().map(|name| role(name)).collect();
    if stream.is_array() {
        roles = (0..3).map(Role::Value).collect();
    }
    stream.admit_flags(|name| (name == "S").then_some(0));
    let parser = stream.bind(&roles, 3, 1);
    Ok((stream, parser))
}

/// Adds a batch, and says whether there was one.
fn read_batch(stream: &mut Stream, parser: &Parser, found: &mut Found) -> Result<bool, InputError> {
    let mut batch = Batch::default();
    let mut values = Vec::new();
    let has_more = stream.read(&mut batch, &mut values, 5)?;
    parser.parse(&mut batch, &mut values);
    for (at, frame) in values.chunks(3).enumerate() {
        let mut words: Vec<String> = frame.iter().map(f64::to_string).collect();
        if let [Some(closed)] = batch.flags(at) {
            words.push(if *closed { "closed" } else { "open" }.into());
        }
        found.frames.push(words.join(" ").replace("NaN", "_"));
        found.times.push(batch.time(at).unwrap_or("").into());
    }
    for problem in batch.problems() {
        match problem.kind {
            ProblemKind::Remark => found.remarks.push(problem.message.clone()),
            _ => found.flaws.push(problem.message.clone()),
        }
    }
    found.interval = stream.interval();
    Ok(has_more)
}

fn read(source: Source, logging: &Logging) -> Found {
    let mut found = Found::default();
    let outcome = open(source.with_logging(logging.clone())).and_then(|(mut stream, parser)| {
        while read_batch(&mut stream, &parser, &mut found)? {}
        Ok(())
    });
    found.error = outcome.err().map(|error| error.to_string());
    found
}

fn source(reader: impl Read + Send + 'static) -> Source {
    Source::from_reader("pipe", reader).unwrap()
}

fn pipe_with(bytes: impl AsRef<[u8]>, logging: &Logging) -> Found {
    read(source(Cursor::new(bytes.as_ref().to_vec())), logging)
}

fn file_with(bytes: impl AsRef<[u8]>, logging: &Logging) -> Found {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    read(Source::open(file.path()).unwrap(), logging)
}

fn pipe(bytes: impl AsRef<[u8]>) -> Found {
    pipe_with(bytes, &Logging::default())
}

fn file(bytes: impl AsRef<[u8]>) -> Found {
    file_with(bytes, &Logging::default())
}

#[track_caller]
fn assert_reads(text: &str, frames: &str) {
    assert_eq!(file(text).clean(), frames, "{text}");
    assert_eq!(pipe(text).clean(), frames, "{text}");
}

fn logging(interval: Option<f64>, hold: Option<f64>) -> Logging {
    let mut logging = Logging::default();
    logging.interval = interval;
    logging.hold = hold;
    logging
}

/// A long table from words such as `4.1:A=7`, which is a reading of 7 at 4.1 s past 08:00.
fn long(words: &str) -> String {
    let mut text = String::from("time,tag,value\n");
    for word in words.split_whitespace() {
        let (seconds, reading) = word.split_once(':').unwrap();
        let stamp = timestamp(1_772_438_400.0 + seconds.parse::<f64>().unwrap()).unwrap();
        text += &format!("{stamp},{}\n", reading.replace('=', ","));
    }
    text
}
