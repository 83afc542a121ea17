//! One simulated run of one detector.

use std::sync::{Mutex, PoisonError};

use meterwatch_attack::Attack;
use meterwatch_detector::passage::Run;
use meterwatch_detector::{Detector, DetectorError, Frame, Recipe, Setup};
use meterwatch_model::{Block, Estimator};
use meterwatch_monitor::Evidence;

use crate::{EvalError, Simulation, Simulator};

/// Beyond this many meters runs are short, and a block's spare frames would cost more than it saves.
const MOST_METERS_IN_BLOCKS: usize = 5000;

/// A run gives a sign of life after this many readings, which is some milliseconds of work.
const READINGS_PER_PULSE: usize = 1 << 15;

/// What a run calls as its sign of life, and at its start.
pub(crate) type Pulse<'a> = &'a (dyn Fn() + Sync);

/// A detector in a study.
pub(crate) struct Entrant {
    pub(crate) label: String,
    pub(crate) recipe: Recipe,
    pub(crate) tolerance: f64,
    /// Its own threshold for each period, if those are to be used.
    pub(crate) promised: Option<Vec<f64>>,
}

/// What every run starts from.
pub(crate) struct Bench {
    pub(crate) simulation: Simulation,
    pub(crate) estimator: Mutex<Box<dyn Estimator>>,
}

/// How one run met one threshold.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Passage {
    FalseAlarm,
    Alarm {
        delay: u64,
        overshoot: f64,
        named_rightly: bool,
    },
    Censored {
        frames: u64,
    },
}

impl Passage {
    /// The delay, and whether it is only a lower bound.
    pub(crate) fn delay(self) -> Option<(f64, bool)> {
        match self {
            Self::FalseAlarm => None,
            Self::Alarm { delay, .. } => Some((delay as f64, false)),
            Self::Censored { frames } => Some((frames as f64, true)),
        }
    }

    /// The overshoot, and whether the meter named was under attack.
    pub(crate) fn alarm(self) -> Option<(f64, bool)> {
        let Self::Alarm {
            overshoot,
            named_rightly,
            ..
        } = self
        else {
            return None;
        };
        Some((overshoot, named_rightly))
    }
}

pub(crate) struct Trial<'a> {
    simulator: Simulator,
    estimator: Box<dyn Estimator>,
    detector: Box<dyn Detector>,
    meters: usize,
    block: Block,
    /// The false data in the block's frames; empty if there is none to tell.
    truth: Vec<f64>,
    /// Whether the false data is only told, and kept out of the readings.
    is_feint: bool,
    frames_in_block: usize,
    next_frame: usize,
    evidence: Option<Evidence>,
    pulse: Pulse<'a>,
    readings_since_pulse: usize,
}

impl Bench {
    /// A run with no attack. A detector that needs the truth is told of `attack` all the same.
    pub(crate) fn clean_run<'a>(
        &self,
        entrant: &Entrant,
        attack: Option<&Attack>,
        run: u64,
        pulse: Pulse<'a>,
    ) -> Result<Trial<'a>, DetectorError> {
        let needs_truth = entrant.recipe.plugin().needs_truth();
        let feint = attack
            .filter(|_| needs_truth)
            .map(|attack| attack.clone().during(1, None));
        let simulator = self.simulation.start(run, &feint);
        let trial = self.trial(entrant, simulator, needs_truth, pulse)?;
        Ok(Trial {
            is_feint: true,
            ..trial
        })
    }

    /// A run in which the attack begins in the detector's frame `onset`. The stream itself starts earlier if the
    /// attack's own onset is later than that, so that a replay has a past.
    pub(crate) fn attacked_run<'a>(
        &self,
        entrant: &Entrant,
        attack: &Attack,
        run: u64,
        onset: u64,
        pulse: Pulse<'a>,
    ) -> Result<Trial<'a>, EvalError> {
        let (own_onset, own_end) = attack.span();
        let start = own_onset.max(onset);
        let attack = attack
            .clone()
            .during(start, own_end.map(|end| end - own_onset + start));
        let mut simulator = self.simulation.start(run, [&attack]);
        let mut unseen = vec![0.0; self.fork().whole().model().meters()];
        (onset..start).try_for_each(|_| simulator.next_frame(&mut unseen, &mut []))?;
        let trial = self.trial(entrant, simulator, true, pulse)?;
        Ok(Trial {
            evidence: Some(Evidence::new(trial.meters, entrant.tolerance)),
            ..trial
        })
    }

    fn fork(&self) -> Box<dyn Estimator> {
        self.estimator
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .fork()
    }

    fn trial<'a>(
        &self,
        entrant: &Entrant,
        simulator: Simulator,
        with_truth: bool,
        pulse: Pulse<'a>,
    ) -> Result<Trial<'a>, DetectorError> {
        pulse();
        let estimator = self.fork();
        let setup = Setup::new(&*estimator)
            .with_tolerance(entrant.tolerance)?
            .with_first_state(simulator.trajectory.state());
        let meters = setup.model().meters();
        let frames = if estimator.lookahead().is_some() && meters <= MOST_METERS_IN_BLOCKS {
            Block::FRAMES
        } else {
            1
        };
        Ok(Trial {
            detector: entrant.recipe.build(&setup)?,
            simulator,
            estimator,
            meters,
            block: Block::new(meters),
            truth: vec![0.0; if with_truth { frames * meters } else { 0 }],
            is_feint: false,
            frames_in_block: frames,
            next_frame: frames,
            evidence: None,
            pulse,
            readings_since_pulse: 0,
        })
    }
}

impl Trial<'_> {
    fn refill(&mut self) -> Result<(), EvalError> {
        self.readings_since_pulse += self.frames_in_block * self.meters;
        if self.readings_since_pulse >= READINGS_PER_PULSE {
            self.readings_since_pulse = 0;
            (self.pulse)();
        }
        let (readings, mut truths) = (
            self.block.readings_mut(),
            self.truth.chunks_mut(self.meters),
        );
        readings.resize(self.frames_in_block * self.meters, 0.0);
        for frame in readings.chunks_mut(self.meters) {
            self.simulator
                .next_frame(frame, truths.next().unwrap_or_default())?;
        }
        if self.is_feint {
            readings
                .iter_mut()
                .zip(&self.truth)
                .for_each(|(reading, added)| *reading -= added);
        }
        self.estimator
            .lookahead()
            .into_iter()
            .for_each(|projector| self.block.prepare(projector));
        self.next_frame = 0;
        Ok(())
    }

    /// Follows the run until it has passed all of the rising `thresholds`, or for `cap` attacked frames.
    pub(crate) fn passages(
        mut self,
        thresholds: &[f64],
        onset: u64,
        cap: u64,
    ) -> Result<Vec<Passage>, EvalError> {
        let (mut passages, mut attacked) = (Vec::new(), vec![false; self.meters]);
        for frame in 1..onset + cap {
            let statistic = self.next_statistic()?;
            DetectorError::check_statistic(statistic, frame)?;
            let truth = &self.truth[(self.next_frame - 1) * self.meters..];
            attacked
                .iter_mut()
                .zip(truth)
                .for_each(|(attacked, added)| *attacked |= *added != 0.0);
            let mut named = None;
            for threshold in thresholds[passages.len()..]
                .iter()
                .take_while(|&&threshold| statistic >= threshold)
            {
                passages.push(if frame < onset {
                    Passage::FalseAlarm
                } else {
                    let meter = *named.get_or_insert_with(|| {
                        self.evidence.as_ref().and_then(Evidence::likeliest_meter)
                    });
                    let named_rightly = meter.is_some_and(|meter| attacked[meter]);
                    Passage::Alarm {
                        delay: frame + 1 - onset,
                        overshoot: statistic - threshold,
                        named_rightly,
                    }
                });
            }
            if passages.len() == thresholds.len() {
                break;
            }
        }
        passages.resize(thresholds.len(), Passage::Censored { frames: cap });
        Ok(passages)
    }
}

impl Run for Trial<'_> {
    fn next_statistic(&mut self) -> Result<f64, DetectorError> {
        if self.next_frame == self.frames_in_block {
            self.refill()
                .map_err(|error| DetectorError::Unsupported(error.to_string()))?;
        }
        let (readings, truth) = (
            self.block.frame(self.next_frame),
            self.truth.chunks(self.meters).nth(self.next_frame),
        );
        self.next_frame += 1;
        let residual = self.estimator.estimate(readings, &[])?;
        self.evidence
            .iter_mut()
            .for_each(|evidence| evidence.record(residual.residual, None));
        self.detector
            .step(&Frame::new(readings.values(), residual).with_truth(truth))
    }
}
