//! How the injections move. Users' baselines hold the fields of every type here.

use meterwatch_model::{ModelError, Places};
use serde::{Deserialize, Serialize};

use crate::tail::{Peaks, Tail};

/// The spans' false alarms come this many times as seldom as the run's may, each.
const RARITY: f64 = 10.0;
/// A history cannot show every kind of event, so no bar is below this share of the period's logarithm.
const LEAST_BAR: f64 = 1.0 / 3.0;
/// A long span is learned from few steps that do not overlap, and changes more with the season. So its bar is higher by
/// this share of its length's logarithm.
const SPAN_CAUTION: f64 = 0.5;
/// No span is longer, and no number of a sound file is larger.
const LONGEST_SPAN: u64 = 1 << 16;
const HUGE: f32 = 1e15;

/// How a grid's injections moved in a clean history.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Habits {
    /// Whether each bus has no injection.
    pub(crate) is_passive: Vec<bool>,
    /// Shortest first. The first is of one frame.
    pub(crate) spans: Vec<Habit>,
}

/// How they moved over one number of frames.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Habit {
    pub(crate) frames: u64,
    pub(crate) tail: Tail,
    /// The rest have a value for each bus, in MW. This is the median size of its step,
    pub(crate) typical: Vec<f32>,
    /// its share in each of two factors that the whole grid has in common,
    pub(crate) loadings: [Vec<f32>; 2],
    /// and the median size of what those leave, or 0 if nothing is known of it.
    pub(crate) scale: Vec<f32>,
}

impl Habit {
    fn lists(&self) -> [&Vec<f32>; 4] {
        [
            &self.typical,
            &self.loadings[0],
            &self.loadings[1],
            &self.scale,
        ]
    }
}

impl Habits {
    /// The score at which each span raises an alarm, in a run with this false-alarm period in frames.
    pub(crate) fn bars(&self, period: f64) -> Vec<f64> {
        let of_history = |habit: &Habit| habit.tail.bar(RARITY * period);
        let of_step = self.spans.first().map_or(0.0, of_history);
        let least = of_step.max(LEAST_BAR * period.ln());
        let bar = |habit: &Habit| {
            of_history(habit).max(least + SPAN_CAUTION * (habit.frames as f64).ln())
        };
        self.spans.iter().map(bar).collect()
    }

    /// Takes the bars from what [rehearsals](crate::Lookout::rehearsing) on the parts of the history found.
    pub fn calibrate(&mut self, parts: &[Peaks]) {
        for (span, habit) in self.spans.iter_mut().enumerate() {
            habit.tail = Tail::of(parts, span);
        }
    }

    /// The number of buses that they are of.
    pub fn buses(&self) -> usize {
        self.is_passive.len()
    }

    /// Whether ones that were read from a file are safe to use.
    pub fn are_possible(&self) -> bool {
        let is_possible = |habit: &Habit| {
            let is_sound = |list: &&Vec<f32>| {
                list.len() == self.buses() && list.iter().all(|value| value.abs() < HUGE)
            };
            habit.frames <= LONGEST_SPAN
                && habit.lists().iter().all(is_sound)
                && habit.scale.iter().all(|&scale| scale >= 0.0)
                && habit.tail.is_possible()
        };
        self.spans.first().is_some_and(|first| first.frames == 1)
            && self.spans.is_sorted_by(|a, b| a.frames < b.frames)
            && self.spans.iter().all(is_possible)
    }

    /// Turns them into those of a grid whose buses are in these places. Nothing is known of a new bus.
    ///
    /// # Errors
    ///
    /// If they are not of the saved buses.
    pub fn follow(&mut self, buses: &Places) -> Result<(), ModelError> {
        buses.arrange(&mut self.is_passive, false)?;
        for habit in &mut self.spans {
            let [first, second] = &mut habit.loadings;
            for list in [&mut habit.typical, first, second, &mut habit.scale] {
                buses.arrange(list, 0.0)?;
            }
        }
        Ok(())
    }
}
