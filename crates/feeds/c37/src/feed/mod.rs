//! IEEE C37.118 as a feed of frames, from a device or from a file.

mod columns;
mod input;
mod stations;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use meterwatch_frame::{Batch, Header, Moment, ProblemKind, Reader, Shape, Time};
use meterwatch_words::{InputError, MOST_NAMES, WarningKind, figure, listed};

use crate::{Address, Configuration, Event, Flaw, FlawKind, LinkError, Sample};
use columns::{Columns, FREQUENCY, station_names};
use input::Input;
use stations::Trouble;

/// The first byte of every frame, and the highest second byte. No table begins like that.
const SYNC: u8 = 0xaa;
const LAST_KIND: u8 = 0x5f;

/// What becomes of the angles of a station whose clock is unlocked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unlocked {
    /// They are missing, as a monitor needs.
    Gaps,
    /// They are kept, as a recording needs.
    AsSent,
}

/// Whether bytes are frames, by their name or by their start.
pub fn are_frames(bytes: &meterwatch_files::Input) -> bool {
    let name = bytes.name().to_lowercase();
    let is_named = name.trim_end_matches(".gz").ends_with(".c37");
    is_named || matches!(bytes.start(), [SYNC, ..=LAST_KIND, ..])
}

/// A phasor stream, with a column for each channel's magnitude and angle, and each station's frequency.
pub struct Phasors {
    header: Header,
    input: Input,
    unlocked: Unlocked,
    configuration: Arc<Configuration>,
    columns: Columns,
    invalid_stations: Trouble,
    unlocked_stations: Trouble,
    /// These have been told of.
    other_streams: HashSet<u16>,
    link_fault: Option<LinkError>,
    rows: u64,
    row: Vec<f64>,
}

impl Phasors {
    /// Connects to a device, and reads its configuration. `expected` names the columns that the meters
    /// need, which a later configuration may bring.
    ///
    /// # Errors
    ///
    /// If it cannot be reached, or sends none.
    pub fn connect(
        name: &str,
        address: Address,
        expected: &[String],
        unlocked: Unlocked,
    ) -> Result<Self, LinkError> {
        Ok(Self::new(
            name,
            Input::connect(address)?,
            expected,
            unlocked,
        ))
    }

    /// The same for a file or a pipe of frames.
    ///
    /// # Errors
    ///
    /// If it is unreadable, or has no configuration.
    pub fn open(
        bytes: meterwatch_files::Input,
        expected: &[String],
        unlocked: Unlocked,
    ) -> Result<Self, InputError> {
        let name = bytes.name().to_owned();
        Ok(Self::new(&name, Input::open(bytes)?, expected, unlocked))
    }

    fn new(
        name: &str,
        (input, configuration): (Input, Arc<Configuration>),
        expected: &[String],
        unlocked: Unlocked,
    ) -> Self {
        let columns = Columns::new(&configuration, expected);
        let mut nominal = configuration.stations.iter().map(|station| station.hertz);
        let header = Header {
            asides: columns
                .names
                .iter()
                .filter(|name| name.ends_with(FREQUENCY))
                .cloned()
                .collect(),
            is_live: input.progress().is_none(),
            frequency: nominal
                .next()
                .filter(|&first| nominal.all(|other| other == first)),
            ..Header::new(name, Shape::Channels(columns.first), columns.names.clone())
        };
        Self {
            header,
            input,
            unlocked,
            columns,
            configuration,
            invalid_stations: Trouble::new(|_, status| !status.is_valid()),
            unlocked_stations: Trouble::new(|sample, status| {
                status.is_valid() && !sample.has_true_time(status)
            }),
            other_streams: HashSet::new(),
            link_fault: None,
            rows: 0,
            row: Vec::new(),
        }
    }

    fn take(&mut self, event: Event, batch: &mut Batch) {
        match event {
            Event::Sample(sample) => self.take_sample(&sample, batch),
            Event::Configuration(configuration) => self.take_configuration(configuration, batch),
            Event::Flaw(flaw) => self.take_flaw(&flaw, batch),
            Event::LinkDown { cause, wait, .. } => self.take_link_fault(cause, wait, batch),
            Event::LinkUp => {
                self.link_fault = None;
                batch.report(ProblemKind::News(WarningKind::Link), "the link is back");
            }
        }
    }

    fn take_sample(&mut self, sample: &Sample, batch: &mut Batch) {
        let micros = sample.micros as i64;
        let stamp = format!(
            "{:.6}",
            jiff::Timestamp::from_microsecond(micros).unwrap_or_default()
        );
        self.tell_of_stations(sample, &stamp, batch);
        self.columns.fill(sample, self.unlocked, &mut self.row);
        self.rows += 1;
        let time = Time {
            stamp: &stamp,
            moment: Some(Moment::from_micros(micros)),
        };
        batch.push_row(self.rows, Some(time), &self.row);
    }

    fn tell_of_stations(&mut self, sample: &Sample, time: &str, batch: &mut Batch) {
        let invalid = self.invalid_stations.follow(sample);
        let unlocked = self.unlocked_stations.follow(sample);
        let unlocked_words = match self.unlocked {
            Unlocked::Gaps => "the clock is unlocked, so the angles are gaps",
            Unlocked::AsSent => "the clock is unlocked, so the angles may be false",
        };
        // A station that has turned invalid says nothing of its clock.
        let mut locked = unlocked.ended;
        locked.retain(|&place| sample.readings[place].status.is_valid());
        let news = [
            (invalid.ended, "the readings are valid again"),
            (
                invalid.begun,
                "the readings are marked invalid, and are gaps",
            ),
            (locked, "the clock is locked again"),
            (unlocked.begun, unlocked_words),
        ];
        for (places, words) in news.iter().filter(|news| !news.0.is_empty()) {
            let names = station_names(&self.configuration);
            let stations = listed(places.iter().map(|&place| &names[place]), MOST_NAMES);
            let message = format!("{time}: at {stations} {words}");
            batch.report(ProblemKind::News(WarningKind::Station), message);
        }
    }

    fn take_configuration(&mut self, configuration: Arc<Configuration>, batch: &mut Batch) {
        let change = self.columns.follow(&configuration);
        self.configuration = configuration;
        self.invalid_stations.forget();
        self.unlocked_stations.forget();
        let mut message =
            "the configuration has changed; the columns follow their names".to_string();
        let effects = [
            (change.gone, "now missing"),
            (change.come, "now present"),
            (change.unknown, "new, and ignored"),
        ];
        for (names, effect) in effects.iter().filter(|effect| !effect.0.is_empty()) {
            message += &format!("; {effect}: {}", listed(names, MOST_NAMES));
        }
        batch.report(ProblemKind::News(WarningKind::Layout), message);
    }

    fn take_flaw(&mut self, flaw: &Flaw, batch: &mut Batch) {
        let effect = match flaw.kind {
            FlawKind::StrayBytes(count) => {
                return batch.report(ProblemKind::StrayBytes(count), flaw.to_string());
            }
            FlawKind::OtherStream(id) if !self.other_streams.insert(id) => return,
            FlawKind::OtherStream(_) => "all such are passed over",
            FlawKind::Unconfirmed => "the old one is used",
            FlawKind::BadConfiguration(_) => "data frames wait for the next",
            _ => return batch.report(ProblemKind::SkippedRow, flaw.to_string()),
        };
        batch.report(ProblemKind::Remark, format!("{flaw}; {effect}"));
    }

    /// Of the tries that fail, only those with a new cause are news.
    fn take_link_fault(&mut self, cause: LinkError, wait: Duration, batch: &mut Batch) {
        let seconds = figure(wait.as_secs_f64());
        let plan = format!("trying again in {seconds} s, and then at longer waits");
        match self.link_fault.replace(cause.clone()) {
            None => batch.report(
                ProblemKind::LostLink,
                format!("the link is lost: {cause}; {plan}"),
            ),
            Some(told) if told == cause => {}
            Some(_) => {
                let message = format!("the link is still down: {cause}; {plan}");
                batch.report(ProblemKind::News(WarningKind::Link), message);
            }
        }
    }
}

impl Reader for Phasors {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError> {
        self.columns.add(
            self.header.columns.len(),
            &batch.binding().added,
            &self.configuration,
        );
        // While the link is down, an empty batch gives whoever reads a chance to stop.
        let mut is_down = false;
        while batch.is_empty() && !is_down {
            let Some(event) = self.input.wait()? else {
                return Ok(false);
            };
            is_down = matches!(event, Event::LinkDown { .. });
            self.take(event, batch);
        }
        while batch.frames() < most
            && let Some(event) = self.input.poll()
        {
            self.take(event, batch);
        }
        Ok(true)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.input.progress()
    }

    fn interval(&self) -> Option<f64> {
        self.configuration.interval()
    }
}
