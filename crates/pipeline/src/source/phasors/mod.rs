//! IEEE C37.118 as a source of frames, from a device or from a file.

mod columns;
mod input;
mod stations;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, SecondsFormat};
use meterwatch_c37::{Configuration, Event, Flaw, FlawKind, LinkError, Sample};
use meterwatch_io::ProblemKind;
use meterwatch_words::{figure, listed};

use super::{Frames, Notice, Source};
use crate::error::Result;
use crate::warning::{MOST_NAMES, WarningKind};
pub(crate) use columns::FREQUENCY;
use columns::{Columns, station_names};
use input::Input;
use stations::Trouble;

/// The first byte of every frame, and the highest second byte. No table begins like that.
const SYNC: u8 = 0xaa;
const LAST_KIND: u8 = 0x5f;

/// What becomes of the angles of a station whose clock is unlocked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unlocked {
    Gaps,
    AsSent,
}

/// Whether bytes are frames, by their name or by their start.
pub(super) fn are_frames(bytes: &meterwatch_io::Source) -> bool {
    let name = bytes.name().to_lowercase();
    let is_named = name.trim_end_matches(".gz").ends_with(".c37");
    is_named || matches!(bytes.start(), [SYNC, ..=LAST_KIND, ..])
}

pub(super) struct Phasors {
    name: String,
    input: Input,
    unlocked: Unlocked,
    configuration: Arc<Configuration>,
    columns: Columns,
    invalid_stations: Trouble,
    unlocked_stations: Trouble,
    /// These have been told of.
    other_streams: HashSet<u16>,
    link_fault: Option<LinkError>,
    row: Vec<f64>,
}

impl Phasors {
    /// `expected` names the columns that the meters need.
    pub(super) fn connect(address: &str, expected: &[String], unlocked: Unlocked) -> Result<Self> {
        let opened = Input::connect(address)?;
        Ok(Self::new(address.into(), opened, expected, unlocked))
    }

    pub(super) fn open(
        bytes: meterwatch_io::Source,
        expected: &[String],
        unlocked: Unlocked,
    ) -> Result<Self> {
        let name = bytes.name().into();
        Ok(Self::new(name, Input::open(bytes)?, expected, unlocked))
    }

    fn new(
        name: String,
        (input, configuration): (Input, Arc<Configuration>),
        expected: &[String],
        unlocked: Unlocked,
    ) -> Self {
        Self {
            name,
            input,
            unlocked,
            columns: Columns::new(&configuration, expected),
            configuration,
            invalid_stations: Trouble::new(|_, status| !status.is_valid()),
            unlocked_stations: Trouble::new(|sample, status| {
                status.is_valid() && !sample.has_true_time(status)
            }),
            other_streams: HashSet::new(),
            link_fault: None,
            row: Vec::new(),
        }
    }

    fn take(&mut self, event: Event, frames: &mut Frames) -> Result<()> {
        match event {
            Event::Sample(sample) => return self.take_sample(&sample, frames),
            Event::Configuration(configuration) => self.take_configuration(configuration, frames),
            Event::Flaw(flaw) => self.take_flaw(&flaw, frames),
            Event::LinkDown { cause, wait, .. } => self.take_link_fault(cause, wait, frames),
            Event::LinkUp => {
                self.link_fault = None;
                frames.tell(Notice::Warning(
                    WarningKind::Link,
                    "the link is back".into(),
                ));
            }
            _ => {}
        }
        Ok(())
    }

    fn take_sample(&mut self, sample: &Sample, frames: &mut Frames) -> Result<()> {
        let moment = DateTime::from_timestamp_micros(sample.micros as i64).unwrap_or_default();
        let time = moment.to_rfc3339_opts(SecondsFormat::Micros, true);
        self.tell_of_stations(sample, &time, frames);
        self.columns.fill(sample, self.unlocked, &mut self.row);
        frames.push(Some(&time), &self.row)
    }

    fn tell_of_stations(&mut self, sample: &Sample, time: &str, frames: &mut Frames) {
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
            frames.tell(Notice::Warning(WarningKind::Station, message));
        }
    }

    fn take_configuration(&mut self, configuration: Arc<Configuration>, frames: &mut Frames) {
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
        frames.tell(Notice::Warning(WarningKind::Layout, message));
    }

    fn take_flaw(&mut self, flaw: &Flaw, frames: &mut Frames) {
        let effect = match flaw.kind {
            FlawKind::StrayBytes(count) => {
                return frames.tell(Notice::StrayBytes(count, flaw.to_string()));
            }
            FlawKind::OtherStream(id) if !self.other_streams.insert(id) => return,
            FlawKind::OtherStream(_) => "all such are passed over",
            FlawKind::Unconfirmed => "the old one is used",
            FlawKind::BadConfiguration(_) => "data frames wait for the next",
            _ => return frames.report(ProblemKind::SkippedRow, flaw.to_string()),
        };
        frames.report(ProblemKind::Remark, format!("{flaw}; {effect}"));
    }

    /// Of the tries that fail, only those with a new cause are news.
    fn take_link_fault(&mut self, cause: LinkError, wait: Duration, frames: &mut Frames) {
        let seconds = figure(wait.as_secs_f64());
        let plan = format!("trying again in {seconds} s, and then at longer waits");
        match self.link_fault.replace(cause.clone()) {
            None => frames.tell(Notice::LostLink(format!(
                "the link is lost: {cause}; {plan}"
            ))),
            // An empty batch still gives whoever reads a chance to stop.
            Some(told) if told == cause => frames.is_filled = true,
            Some(_) => {
                let message = format!("the link is still down: {cause}; {plan}");
                frames.tell(Notice::Warning(WarningKind::Link, message));
            }
        }
    }
}

impl Source for Phasors {
    fn name(&self) -> &str {
        &self.name
    }

    fn columns(&self) -> &[String] {
        &self.columns.names
    }

    fn read(&mut self, frames: &mut Frames, most: usize) -> Result<()> {
        while !frames.is_filled {
            let Some(event) = self.input.wait()? else {
                return Ok(());
            };
            self.take(event, frames)?;
        }
        while frames.count() < most
            && let Some(event) = self.input.poll()
        {
            self.take(event, frames)?;
        }
        Ok(())
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.input.progress()
    }

    fn interval(&self) -> Option<f64> {
        self.configuration.interval()
    }

    fn frequency(&self) -> Option<f64> {
        let mut all = self.configuration.stations.iter().map(|one| one.hertz);
        let first = all.next()?;
        all.all(|other| other == first).then_some(first)
    }

    fn channels(&self) -> Option<usize> {
        Some(self.columns.first)
    }
}
