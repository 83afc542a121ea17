//! The times that a stream has had, so that a replay of it can be told from what is new.
//!
//! The latest time alone would not do. One row from a wrong clock would hide every later frame, and
//! so would the hour that comes twice when the clocks go back.

use std::collections::VecDeque;

use meterwatch_frame::{HOUR, Moment, ORDERS, Scale};
use serde::{Deserialize, Serialize};

/// A step this many times the usual one is an outage or a wrong clock. What it leaps over has not
/// been seen.
const LEAP: f64 = 10.0;
/// But two steps running that agree within this share are the stream's pace, however long they are.
const SAME_PACE: f64 = 0.1;
/// Enough for years of outages, in 20 kB. The oldest are forgotten.
const MOST_SPANS: usize = 256;

/// Consecutive frames, whose times neither leap nor run backwards.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Span {
    pub(super) first: Moment,
    pub(super) last: Moment,
    /// How many frames had the last time.
    pub(super) ties: u64,
}

impl Span {
    pub(super) fn is_lone(&self) -> bool {
        self.first == self.last
    }
}

/// The times of the frames that have been taken.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Past {
    /// In the order in which they came.
    pub(super) spans: VecDeque<Span>,
    /// The latest step that did not stand still.
    step: f64,
    /// The latest step within a span, or 0.
    usual_step: f64,
    /// The orders of day, month and year that the changes of date have belied.
    is_belied: [bool; ORDERS],
}

/// Stamps that come round again cannot tell today's frames from yesterday's.
pub(super) fn has_place(moment: Moment) -> bool {
    matches!(moment.scale, Scale::Calendar | Scale::Unknown)
}

impl Past {
    pub(super) fn add(&mut self, now: Moment) {
        if !has_place(now) {
            return;
        }
        let latest = self.spans.back_mut();
        if let Some(span) = latest.filter(|span| span.last.scale == now.scale) {
            if now == span.last {
                span.ties = span.ties.saturating_add(1);
                return;
            }
            let last = span.last;
            let step = now.step_from(last);
            let is_same_pace = (step - self.step).abs() <= SAME_PACE * step;
            self.step = step;
            if step > 0.0 && (step <= LEAP * self.usual_step || is_same_pace) {
                self.usual_step = step;
                span.last = now;
                span.ties = 1;
                return self.learn_order(last, now, step);
            }
        }
        if self.is_full() {
            self.spans.pop_front();
        }
        self.spans.push_back(Span {
            first: now,
            last: now,
            ties: 1,
        });
    }

    pub(super) fn is_full(&self) -> bool {
        self.spans.len() >= MOST_SPANS
    }

    fn learn_order(&mut self, last: Moment, now: Moment, step: f64) {
        // The orders differ by whole days, or else only by rounding.
        let misfits = std::array::from_fn(|order| (now.step_in(order, last) - step).abs() > HOUR);
        for (is_belied, is_misfit) in self.is_belied.iter_mut().zip(misfits) {
            *is_belied |= is_misfit;
        }
        // Then the stream has changed its spelling.
        if self.is_belied == [true; ORDERS] {
            self.is_belied = misfits;
        }
    }

    /// The seconds from one moment to another, if they are of one kind. Of the orders that are left,
    /// it takes the one that puts them nearest.
    pub(super) fn between(&self, from: Moment, to: Moment) -> Option<f64> {
        let orders = (0..ORDERS).filter(|&order| !self.is_belied[order]);
        let steps = orders.map(|order| to.step_in(order, from));
        let nearest = steps.min_by(|a, b| a.abs().total_cmp(&b.abs()));
        nearest.filter(|_| from.scale == to.scale)
    }

    /// Whether a moment lies in a span, or up to `margin` seconds after it.
    pub(super) fn holds(&self, span: &Span, now: Moment, margin: f64) -> bool {
        let since = |mark| self.between(mark, now);
        since(span.first).is_some_and(|gap| gap >= 0.0)
            && since(span.last).is_some_and(|gap| gap <= margin)
    }

    /// Whether what was read from a file is safe to use.
    pub(super) fn is_valid(&self) -> bool {
        self.spans.len() <= MOST_SPANS && self.spans.iter().all(|span| span.ties > 0)
    }
}
