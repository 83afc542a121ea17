//! Readings as historians log them. Each test stands for a kind of export, and compares what is read
//! with frames that are written out by hand.

mod cells;
mod damage;
mod layouts;
mod memory;

mod scans;
mod times;

use std::io::{Cursor, Read, Write};

use meterwatch_files::Input;
use meterwatch_frame::*;
use meterwatch_table::*;
use meterwatch_words::{InputError, split_unit};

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
        "A" => Role::Reading(0),
        "B" => Role::Reading(1),
        "C" => Role::Reading(2),
        "S" => Role::Status(0),
        _ => Role::Ignore,
    }
}

fn is_meter(name: &str) -> bool {
    role(name) != Role::Ignore
}

const WANTED: Wanted<'_> = Wanted {
    is_meter: Some(&is_meter),
    expected: &[],
};

fn bind(header: &Header) -> Binding {
    if header.shape == Shape::Array {
        return Binding::plain(3);
    }
    Binding {
        find_status: std::sync::Arc::new(|name| (name == "S").then_some(0)),
        ..Binding::new(header.columns.iter().map(|name| role(name)).collect(), 3)
    }
}

/// A message with its remedy.
fn spell(cause: &str, remedy: Option<&meterwatch_words::Remedy>) -> String {
    remedy.map_or(cause.into(), |remedy| format!("{cause}; {remedy:?}"))
}

/// Adds a batch, and says whether there was one.
fn read_batch(
    feed: &mut dyn Reader,
    batch: &mut Batch,
    found: &mut Found,
) -> Result<bool, InputError> {
    batch.clear();
    let outcome = feed.read(batch, 5);
    batch.parse();
    for frame in (0..batch.frames()).map(|at| batch.frame(at)) {
        let mut words: Vec<String> = frame.readings.iter().map(f64::to_string).collect();
        if let Some(Control::Status { code, .. }) = frame.controls.last() {
            words.push(["open", "closed", "two"][usize::from(*code)].into());
        }
        found.frames.push(words.join(" ").replace("NaN", "_"));
        found.times.push(frame.stamp().unwrap_or("").into());
    }
    for Problem { kind, message, .. } in batch.problems() {
        let message = spell(&message.text, message.remedy.as_ref());
        match kind {
            ProblemKind::Remark => found.remarks.push(message),
            _ => found.flaws.push(message),
        }
    }
    found.interval = feed.interval();
    outcome
}

fn read_feed(feed: Result<Box<dyn Reader>, InputError>, missing: &[&str]) -> Found {
    let mut found = Found::default();
    let outcome = feed.and_then(|mut feed| {
        let binding = Binding {
            missing: Missing::new(missing),
            ..bind(feed.header())
        };
        let mut batch = Batch::new(binding.into());
        while read_batch(&mut *feed, &mut batch, &mut found)? {}
        Ok(())
    });
    found.error = outcome.err().map(|error| error.spelt(spell));
    found
}

fn read(input: Input, logging: &Logging) -> Found {
    read_feed(open(input, WANTED, logging.clone()), &[])
}

fn source(reader: impl Read + Send + 'static) -> Input {
    Input::from_reader("pipe", reader).unwrap()
}

fn pipe_with(bytes: impl AsRef<[u8]>, logging: &Logging) -> Found {
    read(source(Cursor::new(bytes.as_ref().to_vec())), logging)
}

fn file_with(bytes: impl AsRef<[u8]>, logging: &Logging) -> Found {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    read(Input::open(file.path()).unwrap(), logging)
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
    logging.scanning.interval = interval;
    logging.scanning.hold = hold;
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
