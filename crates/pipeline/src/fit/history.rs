//! Gathering a stream into a history, through the same gate as a monitor's.

use std::collections::BTreeMap;

use meterwatch_baseline::History;
use meterwatch_columns::Layout;
use meterwatch_gate::{Flaws, Gate, Rules};
use meterwatch_model::Projector;
use meterwatch_words::{Warn, WarningKind, grouped};

use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Frames};

/// A fit holds its history in memory, a few times over.
const MOST_READINGS: usize = 100_000_000;

/// This many of them show how many the whole file has, to within this factor.
const TELLING_READINGS: usize = 1_000_000;
const ESTIMATE_MARGIN: f64 = 1.5;

/// A device never ends, so this many of its frames are taken: 5 to 12 minutes at the usual rates.
const DEVICE_FRAMES: usize = 18_000;

pub(super) fn check_size(history: &str, readings: usize) -> Result<()> {
    if readings <= MOST_READINGS {
        return Ok(());
    }
    let most = grouped(MOST_READINGS as u64);
    Err(PipelineError::baseline(
        history,
        format!("the history has more than {most} readings; thin it"),
    ))
}

pub(super) struct Gathering {
    pub(super) history: History,
    /// How many each meter has had.
    pub(super) sentinels: BTreeMap<String, u64>,
    gate: Gate,
    meters: usize,
    frames_left: u64,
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
            meters: layout.meters(),
            frames_left: most_frames.unwrap_or(u64::MAX),
            ends_with_link: false,
        }
    }

    pub(super) fn limit_for_device(&mut self, warn: Warn<'_>) {
        self.frames_left = DEVICE_FRAMES.min(MOST_READINGS / self.meters) as u64;
        self.ends_with_link = true;
        let message = format!(
            "gathering {} frames, or as many as come before the link is lost; see --frames",
            grouped(self.frames_left)
        );
        warn(self.gate.log().warning(WarningKind::Hint, message));
    }

    pub(super) fn flaws(&self) -> Flaws {
        self.gate.log().flaws()
    }

    fn is_over(&self) -> bool {
        self.frames_left == 0 || self.ends_with_link && self.flaws().lost_links > 0
    }

    pub(super) fn read(
        &mut self,
        mut feed: Feed,
        projector: &Projector,
        warn: Warn<'_>,
    ) -> Result<()> {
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
            self.check_size(&frames)?;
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
        self.frames_left -= 1;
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

    fn check_size(&self, frames: &Frames) -> Result<()> {
        let readings = self.history.frames() * self.meters;
        // A file that is far too long shows that at once.
        let share = frames.progress().filter(|_| readings >= TELLING_READINGS);
        let expected = share.map_or(0, |share| {
            (readings as f64 / share / ESTIMATE_MARGIN) as usize
        });
        let asked_for = usize::try_from(self.frames_left)
            .unwrap_or(usize::MAX)
            .saturating_mul(self.meters);
        check_size(frames.stream(), readings.max(expected.min(asked_for)))
    }
}
