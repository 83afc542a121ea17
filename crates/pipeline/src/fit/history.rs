//! Gathering streams into a history, through the same gate as a monitor's.

use std::collections::BTreeMap;
use std::sync::Arc;

use meterwatch_baseline::History;
use meterwatch_columns::Layout;
use meterwatch_frame::HeldReadings;
use meterwatch_gate::{Flaws, Gate, Rules};
use meterwatch_hints::{Subject, UnitCheck};
use meterwatch_metering::{ControlTable, System};
use meterwatch_model::{Places, Projector};
use meterwatch_words::{MOST_NAMES, Warn, WarningKind, grouped, listed};

use crate::blueprint::{Blueprint, Past};
use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Frames, Intake, Readings, check_absent};

/// A device never ends, so this many of its frames are taken: 5 to 12 minutes at the usual rates.
const DEVICE_FRAMES: u64 = 18_000;

pub(super) struct Gathering {
    pub(super) history: History,
    /// How many each meter has had.
    pub(super) sentinels: BTreeMap<String, u64>,
    gate: Gate,
    /// The readings that stand, in a feed which reports by exception.
    held: Option<HeldReadings>,
    /// The meters that no stream has had a column for.
    absent: Vec<String>,
    /// With no limit, there is no number.
    frames_left: Option<u64>,
    ends_with_link: bool,
}

impl Gathering {
    pub(super) fn new(layout: &Layout, is_strict: bool, most_frames: Option<u64>) -> Self {
        let mut gate = Gate::new(
            layout.controls().clone(),
            Rules {
                is_strict,
                ..Rules::default()
            },
        );
        gate.begin_stream(layout.header(), layout.binding(), layout.meters());
        let mut history =
            History::controlled(layout.meters(), layout.controls().controls().clone());
        history.set_controls(&gate.switchyard().closed(), gate.switchyard().values());
        Self {
            history,
            sentinels: BTreeMap::new(),
            gate,
            held: None,
            absent: layout.absent().to_vec(),
            frames_left: most_frames,
            ends_with_link: false,
        }
    }

    /// Goes on with another stream of the same meters.
    fn follow(&mut self, layout: &Layout) -> Result<()> {
        let table = layout.controls();
        let carried = self
            .gate
            .carried_over(table.clone(), &Places::same(layout.meters()));
        self.gate =
            carried.map_err(|cause| PipelineError::baseline(&layout.header().name, cause))?;
        self.gate
            .begin_stream(layout.header(), layout.binding(), layout.meters());
        self.history.add_controls(
            table.controls().clone(),
            &table.first_positions(),
            &table.first_values(),
        );
        self.absent.retain(|meter| layout.absent().contains(meter));
        Ok(())
    }

    pub(super) fn control_table(&self) -> Arc<ControlTable> {
        self.gate.switchyard().table().clone()
    }

    pub(super) fn limit_for_device(&mut self, warn: Warn<'_>) {
        if self.frames_left.is_some() {
            return;
        }
        self.frames_left = Some(DEVICE_FRAMES);
        self.ends_with_link = true;
        let message = format!(
            "gathering {} frames, or as many as come before the link is lost; see --frames",
            grouped(DEVICE_FRAMES)
        );
        warn(self.gate.log().warning(WarningKind::Hint, message));
    }

    pub(super) fn flaws(&self) -> Flaws {
        self.gate.log().flaws()
    }

    fn is_over(&self) -> bool {
        self.frames_left == Some(0) || self.ends_with_link && self.flaws().lost_links > 0
    }

    /// Reads the stream that it was made for, and then any others. `system` is the blueprint's.
    pub(super) fn read_all(
        &mut self,
        mut feed: Feed,
        later: impl Iterator<Item = Readings>,
        blueprint: &Blueprint,
        system: &System,
        intake: &Intake,
        warn: Warn<'_>,
    ) -> Result<()> {
        let projector = Projector::new(system.model().clone())
            .map_err(|cause| PipelineError::model(blueprint.name(), cause))?;
        let mut later = later.peekable();
        loop {
            let layout = feed.layout();
            let name = &layout.header().name;
            if later.peek().is_none() && !self.absent.is_empty() {
                let cause = format!(
                    "there is no column for {}",
                    listed(&self.absent, MOST_NAMES)
                );
                return Err(PipelineError::input(name, cause));
            }
            check_absent(&layout, self.gate.rules().is_strict, warn)?;
            let mut units = UnitCheck::new(false);
            feed.show_opening(&mut units);
            units.judge(
                name,
                Subject {
                    system,
                    meters: blueprint.table().meters(),
                },
            )?;
            self.read(feed, &projector, warn)?;

            let Some(readings) = later.next().filter(|_| !self.is_over()) else {
                return Ok(());
            };
            if readings.is_endless() {
                self.limit_for_device(warn);
            }
            let mut intake = intake.clone();
            intake.logging.scanning.held = self.held.take();
            let controls = blueprint
                .table()
                .case()
                .map(|case| self.gate.save().controls(case))
                .unwrap_or_default();
            let past = Past {
                controls: &controls,
                ..Past::default()
            };
            (feed, _) = blueprint.clone().connect(readings, &intake, past, warn)?;
            self.follow(&feed.layout())?;
        }
    }

    fn read(&mut self, mut feed: Feed, projector: &Projector, warn: Warn<'_>) -> Result<()> {
        let mut frames = feed.empty_frames();
        while !self.is_over() && feed.next(&mut frames)? {
            for at in 0..frames.count() {
                if self.is_over() {
                    return Ok(());
                }
                self.take(&frames, at, projector, warn)?;
            }
            self.gate
                .end_batch(frames.batch.problems_at(frames.count()), None, warn)?;
            // A history has no coverage to count them against.
            self.gate.losses().for_each(drop);
            self.held = frames.batch.held.take().or(self.held.take());
        }
        Ok(())
    }

    fn take(
        &mut self,
        frames: &Frames,
        at: usize,
        projector: &Projector,
        warn: Warn<'_>,
    ) -> Result<()> {
        let frame = frames.frame(at);
        let tag = |meter| projector.model().meter_name(meter);
        self.frames_left = self.frames_left.map(|left| left - 1);
        for sentinel in frames.sentinels_at(at) {
            self.gate
                .note_sentinel(frame, &tag(sentinel.meter), sentinel.value, warn);
            *self.sentinels.entry(tag(sentinel.meter)).or_default() += 1;
        }
        if self
            .gate
            .enter(frame, frames.batch.problems_at(at), warn)?
            .has_moved
        {
            let switchyard = self.gate.switchyard();
            self.history
                .set_controls(&switchyard.closed(), switchyard.values());
        }
        self.gate
            .check_sizes(frame, projector.unusable(frame.readings), tag, warn)?;
        self.history
            .push(frame.readings)
            .map_err(|cause| PipelineError::baseline(frames.stream(), cause))
    }
}
