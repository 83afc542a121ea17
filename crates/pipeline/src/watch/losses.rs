//! The scans that never reach the monitor: rows that are skipped, and holes in the times.

use std::collections::VecDeque;

use meterwatch_model::median;
use meterwatch_monitor::{Loss, Monitor};

/// A step is judged once this many have followed it, since a wrong clock soon leaps back.
const WAITING_STEPS: usize = 4;
/// With no interval, this many steps show the usual one.
const KEPT_STEPS: usize = 16;
/// Stamps jitter, so a step must be within this share of an interval of having room for a scan.
const SLACK: f64 = 0.25;

/// From one stamp to the next that differs.
#[derive(Debug, Clone, Copy)]
struct Step {
    /// In the stamps' unit.
    length: f64,
    frames: u64,
    /// The scans in it that have been counted as skipped.
    skipped: u64,
    /// In the stamps' unit, if it is known.
    interval: Option<f64>,
}

#[derive(Debug)]
pub(super) struct Losses {
    /// One in a wide table, and one for each meter in a long one.
    rows_per_scan: u64,
    /// Since the last frame.
    skipped_rows: u64,
    /// Since the stamps last moved.
    frames: u64,
    skipped: u64,
    /// Whether the next step is within this stream.
    has_begun: bool,
    /// Oldest first. The last `waiting` have not been judged.
    steps: VecDeque<Step>,
    waiting: usize,
}

impl Losses {
    pub(super) fn new(rows_per_scan: usize) -> Self {
        Self {
            rows_per_scan: rows_per_scan.max(1) as u64,
            skipped_rows: 0,
            frames: 0,
            skipped: 0,
            has_begun: false,
            steps: VecDeque::new(),
            waiting: 0,
        }
    }

    /// Says that the stream has had a frame, though that was passed over.
    pub(super) fn note_beginning(&mut self) {
        self.has_begun = true;
    }

    /// In a long table, fewer than a scan's rows show as missing readings.
    pub(super) fn note_skipped_row(&mut self, monitor: &mut Monitor) {
        self.skipped_rows += 1;
        if self.skipped_rows.is_multiple_of(self.rows_per_scan) {
            self.skipped += 1;
            monitor.note_loss(Loss::SkippedScans(1));
        }
    }

    /// Takes a frame, with how far its stamp has moved.
    pub(super) fn note_frame(
        &mut self,
        moved: Option<f64>,
        interval: Option<f64>,
        monitor: &mut Monitor,
    ) {
        self.skipped_rows = 0;
        if !std::mem::replace(&mut self.has_begun, true) {
            return;
        }
        self.frames += 1;
        let Some(length) = moved.filter(|&moved| moved != 0.0) else {
            return;
        };
        let step = Step {
            length,
            frames: std::mem::take(&mut self.frames),
            skipped: std::mem::take(&mut self.skipped),
            interval,
        };
        self.add(step);
        while self.waiting > WAITING_STEPS {
            self.judge_oldest(monitor);
        }
    }

    /// A leap there and back again is one step, across the rows of the wrong clock.
    fn add(&mut self, mut step: Step) {
        let is_undone = |earlier: &Step| {
            (earlier.length + step.length).abs() < earlier.length.abs().min(step.length.abs())
        };
        let first = self.steps.len() - self.waiting;
        if let Some(at) = self.steps.range(first..).position(is_undone) {
            for earlier in self.steps.drain(first + at..) {
                step.length += earlier.length;
                step.frames += earlier.frames;
                step.skipped += earlier.skipped;
                self.waiting -= 1;
            }
        }
        if self.steps.len() == KEPT_STEPS {
            self.steps.pop_front();
        }
        self.steps.push_back(step);
        self.waiting += 1;
    }

    /// Judges the steps that still wait, at the end of the stream.
    pub(super) fn finish(&mut self, monitor: &mut Monitor) {
        while self.waiting > 0 {
            self.judge_oldest(monitor);
        }
    }

    fn judge_oldest(&mut self, monitor: &mut Monitor) {
        let at = self.steps.len() - self.waiting;
        self.waiting -= 1;
        let step = self.steps[at];
        // A feed often begins with a stale row, such as a broker's retained message.
        let is_stale_start = at == 0 && step.frames == 1 && step.skipped == 0;
        let holes = self.holes_in(step);
        if holes > 0 && !(is_stale_start && holes > KEPT_STEPS as u64) {
            monitor.note_loss(Loss::Hole(holes));
        }
    }

    fn holes_in(&self, step: Step) -> u64 {
        let beyond = |interval: f64| {
            let scans = (step.length / interval + SLACK) as u64;
            scans.saturating_sub(step.frames + step.skipped)
        };
        // Nearly every step gets no further than this.
        if step.interval.is_some_and(|interval| beyond(interval) == 0) {
            return 0;
        }
        let usual = |of: fn(&Step) -> f64| {
            let forward = self.steps.iter().filter(|step| step.length > 0.0);
            median(forward.map(of)).unwrap_or(f64::INFINITY)
        };
        // Stamps that frames share show a hole only by leaping over one of their own.
        let is_coarse = usual(|step| step.frames as f64) > 1.0;
        if is_coarse && step.length < (2.0 - SLACK) * usual(|step| step.length) {
            return 0;
        }
        let per_frame = || usual(|step| step.length / (step.frames + step.skipped) as f64);
        beyond(step.interval.unwrap_or_else(per_frame))
    }
}
