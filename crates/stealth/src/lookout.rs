//! Watching one stream's estimates for steps and ramps.
//!
//! Each span is examined once in every so many frames as it has. A step counts only if it is still there a few frames
//! later, and was not there a few before, so that no spike passes for one.

use std::collections::VecDeque;
use std::sync::Arc;

use meterwatch_grid::{Case, Controls, Power, Quantity};
use meterwatch_model::simd::dot;
use meterwatch_model::{Estimate, ModelError};
use serde::{Deserialize, Serialize};

use crate::habits::Habits;
use crate::pattern::{Pattern, add_to, value_at};
use crate::recheck::Recheck;
use crate::screen::Screen;
use crate::search::{Finding, Search};
use crate::signatures::{Signatures, susceptance};
use crate::snapshot::Snapshot;
use crate::steps::{Step, Yardstick};
use crate::tail::Peaks;

/// A step has lasted if this share of it is left, and is part of a ramp if it has grown to the next.
const LASTING: f64 = 0.5;
const GROWING: f64 = 1.5;
/// An attack has stepped back if a step is within these multiples of it,
const BACK: std::ops::RangeInclusive<f64> = -1.5..=-0.6;
/// and scores this much. Only one pattern and one size are in question, so that is far below the bar.
const BACK_SCORE: f64 = 1.0;
/// Longer spikes are so rare that waiting them out would only slow the alarm.
const LONGEST_WAIT: usize = 8;

/// Buses whose angles were turned.
#[derive(Debug, Clone, PartialEq)]
pub struct Sighting {
    /// Each one's number, with the MW that turning it adds to its injection. The largest is first.
    pub buses: Vec<(u64, f64)>,
    /// The MW that they add together, at each bus's index.
    pub injections: Vec<(usize, f64)>,
    /// What that adds to the readings of P and of angles, at each meter's index.
    pub biases: Vec<(usize, f64)>,
    /// The frames of the span in which it was found.
    pub frames: u64,
    /// Whether it came about by degrees, and so may be only a part of the attack.
    pub is_ramp: bool,
    /// The first frame that may have had some of it.
    pub onset: u64,
    /// That frame's time, or over several frames the time of the one before.
    pub onset_time: Option<String>,
    /// Its log-likelihood ratio against what loads do.
    pub score: f64,
    /// The score that it had to reach.
    pub bar: f64,
}

/// What one frame has brought.
#[derive(Debug, Clone, PartialEq)]
pub enum News {
    /// Angles were turned.
    Turned(Sighting),
    /// The open attack with this index has stepped back.
    SteppedBack(usize),
}

/// Where a span's next step begins.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Mark {
    start: Arc<Snapshot>,
    /// A few frames before that.
    earlier: Arc<Snapshot>,
    age: u64,
    /// What shorter spans have found since.
    told: Vec<(usize, f64)>,
}

/// What a lookout keeps between frames. Users' checkpoints hold its fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    /// Oldest first. The middle one is examined.
    recent: VecDeque<Arc<Snapshot>>,
    /// Each span's.
    marks: Vec<Mark>,
}

impl Memory {
    fn fits(&self, buses: usize, meters: usize) -> bool {
        let marked = self
            .marks
            .iter()
            .flat_map(|mark| [&mark.start, &mark.earlier]);
        let mut told = self.marks.iter().flat_map(|mark| &mark.told);
        self.recent
            .iter()
            .chain(marked)
            .all(|it| it.fits(buses, meters))
            && told.all(|&(bus, size)| bus < buses && size.is_finite())
    }
}

/// Tells the moves of a grid's state that fit the physics, and that loads do not make.
#[derive(Debug, Clone)]
pub struct Lookout {
    habits: Arc<Habits>,
    case: Arc<Case>,
    meters: Arc<[Quantity]>,
    controls: Controls,
    signatures: Signatures,
    /// Each span's.
    yardsticks: Vec<Yardstick>,
    screens: Vec<Screen>,
    bars: Vec<f64>,
    /// The frames for which a step must last, beyond its first.
    wait: usize,
    peaks: Option<Peaks>,
    memory: Memory,
    /// Buffers that are kept between frames.
    megawatts: Vec<f64>,
    step: Step,
    spare: Option<Arc<Snapshot>>,
}

/// What a step holds.
#[derive(Default)]
struct Found {
    findings: Vec<Finding>,
    /// The open attacks that have stepped back.
    ended: Vec<usize>,
}

impl Found {
    fn is_empty(&self) -> bool {
        self.findings.is_empty() && self.ended.is_empty()
    }
}

impl Lookout {
    /// For these meters on a grid, whose spikes last for up to `longest_spike` frames. Its false-alarm period is a
    /// million frames.
    ///
    /// # Errors
    ///
    /// If the habits are impossible, or not of this many buses.
    pub fn new(
        habits: Habits,
        case: Arc<Case>,
        meters: &[Quantity],
        longest_spike: usize,
    ) -> Result<Self, ModelError> {
        ModelError::check_length("buses' habits", case.buses().len(), habits.buses())?;
        if !habits.are_possible() {
            return Err(ModelError::Invalid(
                "the injections' habits are impossible".into(),
            ));
        }
        let yardstick = |habit| Yardstick::new(habit, &habits.is_passive, |_| 0.0);
        let yardsticks: Vec<Yardstick> = habits.spans.iter().map(yardstick).collect();
        Ok(Self {
            signatures: Signatures::new(case.clone(), &habits.is_passive),
            screens: yardsticks.iter().map(Screen::new).collect(),
            yardsticks,
            bars: habits.bars(1e6),
            habits: habits.into(),
            case,
            meters: meters.into(),
            controls: Controls::default(),
            wait: longest_spike.clamp(1, LONGEST_WAIT),
            peaks: None,
            memory: Memory::default(),
            megawatts: Vec::new(),
            step: Step::default(),
            spare: None,
        })
    }

    /// Declares the switches that [`Lookout::set_switches`] moves. A tap moves no signature far enough to matter.
    #[must_use]
    pub fn with_controls(self, controls: Controls) -> Self {
        Self { controls, ..self }
    }

    /// Makes it tell nothing, and only note the [peaks](Lookout::peaks) of a clean history.
    #[must_use]
    pub fn rehearsing(self) -> Self {
        Self {
            peaks: Some(Peaks::default()),
            ..self
        }
    }

    /// Those of a rehearsal, for [`Habits::calibrate`].
    pub fn peaks(&self) -> Option<&Peaks> {
        self.peaks.as_ref()
    }

    /// Sets the false-alarm period, in frames.
    pub fn set_period(&mut self, period: f64) {
        self.bars = self.habits.bars(period);
    }

    /// Follows the network, as an [estimator](meterwatch_model::Estimator::set_controls) does.
    ///
    /// # Errors
    ///
    /// If these are not the positions of its switches.
    pub fn set_switches(&mut self, closed: &[bool]) -> Result<(), ModelError> {
        let case = self.case.controlled(&self.controls, closed, &[])?;
        let mut pairs = case.branches().iter().zip(self.signatures.case.branches());
        if pairs.any(|(now, before)| now.closed != before.closed) {
            self.signatures = Signatures::new(case.into(), &self.habits.is_passive);
            self.screens = self.yardsticks.iter().map(Screen::new).collect();
        }
        Ok(())
    }

    /// Begins afresh, since the next frame does not follow on from the last.
    pub fn forget(&mut self) {
        self.memory = Memory::default();
    }

    /// All that is needed to go on later.
    pub fn save(&self) -> Memory {
        self.memory.clone()
    }

    /// Takes that back, in the same model. What does not fit is forgotten.
    pub fn restore(&mut self, memory: Memory) {
        let fits = memory.fits(self.habits.buses(), self.meters.len())
            && memory.recent.len() <= 2 * self.wait + 1
            && [0, self.yardsticks.len()].contains(&memory.marks.len());
        self.memory = if fits { memory } else { Memory::default() };
    }

    /// Takes a frame whose estimate has converged. `open` has the injections of the attacks that have been told, and
    /// have not ended. An estimate that tells no [injections](Estimate::injections) brings no news.
    pub fn take(
        &mut self,
        frame: u64,
        time: Option<&str>,
        estimate: Estimate<'_>,
        open: &[&[(usize, f64)]],
    ) -> Vec<News> {
        let mut news = Vec::new();
        if !self.remember(frame, time, estimate) {
            return news;
        }
        let recent = &self.memory.recent;
        let next = Mark {
            start: recent[self.wait].clone(),
            earlier: recent[0].clone(),
            age: 0,
            told: Vec::new(),
        };
        if self.memory.marks.is_empty() {
            self.memory.marks = vec![next; self.yardsticks.len()];
            return news;
        }
        let mut open = open.to_vec();
        for attack in &mut open {
            if attack.iter().any(|it| it.0 >= self.habits.buses()) {
                *attack = &[];
            }
        }
        for span in 0..self.yardsticks.len() {
            let mark = &mut self.memory.marks[span];
            mark.age = mark.age.saturating_add(1);
            if mark.age >= self.habits.spans[span].frames {
                let mark = std::mem::replace(mark, next.clone());
                let found = self.examine(span, &mark, estimate, &open);
                self.tell(span, &mark, found, &mut open, &mut news);
                if Arc::strong_count(&mark.earlier) == 1 {
                    self.spare = Some(mark.earlier);
                }
            }
        }
        self.peaks.iter_mut().for_each(|peaks| peaks.frames += 1);
        news
    }

    /// Says whether there are frames enough on both sides of one.
    fn remember(&mut self, frame: u64, time: Option<&str>, estimate: Estimate<'_>) -> bool {
        let recent = &mut self.memory.recent;
        let mut shared = self.spare.take().unwrap_or_default();
        let snapshot = Arc::make_mut(&mut shared);
        snapshot.take(frame, time, estimate);
        let is_sound = snapshot.injections.len() == self.habits.buses()
            && dot(&snapshot.injections, &snapshot.injections).is_finite();
        // The step across a frame that is mostly missing is better judged without it.
        if !is_sound || 2 * snapshot.left_out.len() > self.meters.len() {
            return false;
        }
        if recent.len() > 2 * self.wait {
            recent.pop_front();
        }
        recent.push_back(shared);
        recent.len() > 2 * self.wait
    }

    fn bar(&self, span: usize) -> f64 {
        self.peaks
            .as_ref()
            .map_or(self.bars[span], |peaks| peaks.bar(span))
    }

    fn examine(
        &mut self,
        span: usize,
        mark: &Mark,
        estimate: Estimate<'_>,
        open: &[&Pattern],
    ) -> Found {
        let now = self.memory.recent[self.wait].clone();
        self.find_step(&now, &mark.start, mark);
        let mut found = self.search(span, None, open);
        if !found.is_empty() {
            self.keep_lasting(span, mark, &mut found, open);
        }
        let yardstick = &self.yardsticks[span];
        let turned = found
            .findings
            .iter()
            .map(|it| yardstick.length(&it.injections()));
        let lengths = turned.chain(found.ended.iter().map(|&at| yardstick.length(open[at])));
        let shortest = lengths.reduce(f64::min);
        let Some(recheck) = shortest.and_then(|it| Recheck::new(&mark.start, &now, it, estimate))
        else {
            return Found::default();
        };
        self.find_step(&now, &mark.start, mark);
        for (size, correction) in self.megawatts.iter_mut().zip(&recheck.correction) {
            *size += correction;
        }
        let habit = &self.habits.spans[span];
        let wary = Yardstick::new(habit, &self.habits.is_passive, |bus| recheck.doubt[bus]);
        let mut found = self.search(span, Some(&wary), open);
        self.keep_lasting(span, mark, &mut found, open);
        found
    }

    /// Leaves it in `megawatts`, without what has been told of it.
    fn find_step(&mut self, now: &Snapshot, before: &Snapshot, mark: &Mark) {
        now.step_since(before, &mut self.megawatts);
        for &(bus, size) in &mark.told {
            self.megawatts[bus] -= size;
        }
    }

    /// Looks into the step in `megawatts`, with a span's own yardstick or another.
    fn search(&mut self, span: usize, wary: Option<&Yardstick>, open: &[&Pattern]) -> Found {
        let bar = self.bar(span);
        let yardstick = wary.unwrap_or(&self.yardsticks[span]);
        yardstick.measure(&self.megawatts, &mut self.step);
        yardstick.calm(&mut self.step);
        let mut ended = Vec::new();
        for (at, &attack) in open.iter().enumerate().filter(|it| !it.1.is_empty()) {
            let fit = Search {
                yardstick,
                step: &self.step,
            }
            .fit(&[attack]);
            if BACK.contains(&fit.sizes[0]) && fit.score > BACK_SCORE {
                ended.push(at);
                for &(bus, size) in attack {
                    self.megawatts[bus] -= fit.sizes[0] * size;
                }
                yardstick.measure(&self.megawatts, &mut self.step);
                yardstick.calm(&mut self.step);
            }
        }
        let search = Search {
            yardstick,
            step: &self.step,
        };
        let findings = search.findings(&mut self.screens[span], &mut self.signatures, bar);
        Found { findings, ended }
    }

    fn keep_lasting(&mut self, span: usize, mark: &Mark, found: &mut Found, open: &[&Pattern]) {
        let latest = self.memory.recent[2 * self.wait].clone();
        self.find_step(&latest, &mark.earlier, mark);
        let yardstick = &self.yardsticks[span];
        yardstick.measure(&self.megawatts, &mut self.step);
        let share = |pattern: &Pattern| {
            Search {
                yardstick,
                step: &self.step,
            }
            .fit(&[pattern])
            .sizes[0]
        };
        found.findings.retain_mut(|finding| {
            finding.lasting = share(&finding.injections());
            finding.lasting >= LASTING
        });
        found.ended.retain(|&at| share(open[at]) <= -LASTING);
    }

    /// An attack that has ended leaves an empty pattern in `open`.
    fn tell(
        &mut self,
        span: usize,
        mark: &Mark,
        found: Found,
        open: &mut [&Pattern],
        news: &mut Vec<News>,
    ) {
        if let Some(peaks) = &mut self.peaks {
            found
                .findings
                .iter()
                .for_each(|finding| peaks.note(span, finding.score));
            return;
        }
        let mut told = Vec::new();
        for at in found.ended {
            add_to(&mut told, -1.0, std::mem::take(&mut open[at]));
            news.push(News::SteppedBack(at));
        }
        for finding in found.findings {
            let sighting = self.sighting(span, mark, &finding);
            add_to(&mut told, 1.0, &sighting.injections);
            news.push(News::Turned(sighting));
        }
        for longer in &mut self.memory.marks[span + 1..] {
            add_to(&mut longer.told, 1.0, &told);
        }
    }

    fn sighting(&self, span: usize, mark: &Mark, finding: &Finding) -> Sighting {
        let frames = self.habits.spans[span].frames;
        let (onset, time) = match &self.memory.recent[self.wait] {
            now if frames == 1 => (now.frame, &now.time),
            _ => (mark.start.frame.saturating_add(1), &mark.start.time),
        };
        let turns = finding.turns.iter();
        let injections = finding.injections();
        Sighting {
            buses: turns
                .map(|(it, size)| (self.case.buses()[it.bus].number, *size))
                .collect(),
            biases: self.biases(&finding.total(|signature| &signature.angles), &injections),
            injections,
            frames,
            is_ramp: frames > 1 || finding.lasting > GROWING,
            onset,
            onset_time: Some(time.clone()).filter(|time| !time.is_empty()),
            score: finding.score,
            bar: self.bars[span],
        }
    }

    fn biases(&self, angles: &Pattern, injections: &Pattern) -> Vec<(usize, f64)> {
        let case = &self.signatures.case;
        let bias = |meter: &Quantity| match *meter {
            Quantity::Injection {
                power: Power::Active,
                bus,
            } => case.injection_sign() * value_at(injections, bus),
            Quantity::Flow {
                power: Power::Active,
                branch,
                bus,
            } => {
                let branch = &case.branches()[branch];
                let across = value_at(angles, bus) - value_at(angles, branch.other_end(bus));
                susceptance(case, branch) * across
            }
            Quantity::Angle { bus } => value_at(angles, bus).to_degrees(),
            _ => 0.0,
        };
        let biases = self.meters.iter().map(bias).enumerate();
        biases.filter(|entry| entry.1 != 0.0).collect()
    }
}
