//! `meterwatch demo`: one attack, simulated and caught as any other would be.

use std::ops::ControlFlow;

use anyhow::{Context, Result};
use meterwatch_eval::{NoFiles, Scenario, Simulation, Simulator};
use meterwatch_pipeline::{
    Alarm, Blueprint, Builder, Event, Frames, InputError, Model, OnAlarm, Output, PipelineError,
    Readings, Seen, Source,
};

use crate::terminal::{self, alarming};

const TARGET: &str = "P4-5";
const BIAS: f64 = 2.5;
const ONSET: u64 = 41;
const SHOWN_BEFORE: u64 = 3;
const LAST_FRAME: u64 = 200;
const BAR_WIDTH: usize = 24;

/// The attacked grid's readings.
struct Attacked {
    simulator: Simulator,
    columns: Vec<String>,
    frames: u64,
}

impl Attacked {
    fn new(model: Model) -> Result<Self> {
        let blueprint = Blueprint::read(model, &mut terminal::warn)?;
        let system = blueprint.assemble(&mut terminal::warn)?.system;
        let mut scenario = Scenario::parse("")?;
        scenario.set_state("demo", "daily")?;
        scenario.add_attack(
            "demo",
            &format!("bias meters={TARGET} size={BIAS} onset={ONSET}"),
        )?;
        Ok(Self {
            simulator: Simulation::new(&scenario, &system, &NoFiles)?.stream(),
            columns: blueprint.columns().map(String::from).collect(),
            frames: 0,
        })
    }
}

impl Source for Attacked {
    fn name(&self) -> &str {
        "demo"
    }

    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&mut self, frames: &mut Frames, _: usize) -> Result<(), PipelineError> {
        if self.frames == LAST_FRAME {
            return Ok(());
        }
        self.frames += 1;
        let mut row = vec![0.0; self.columns.len()];
        self.simulator
            .next_frame(&mut row, &mut [])
            .map_err(|cause| InputError::new(self.name(), cause))?;
        frames.push(None, &row)
    }
}

pub(super) fn run() -> Result<()> {
    let model = Model::case("ieee14").sigma(1.0);
    let readings = Readings::source(Attacked::new(model.clone())?);
    let run = Builder::new(model).on_alarm(OnAlarm::Stop).open(readings)?;
    let (mut watch, feed) = run.into_parts();
    let target = watch
        .blueprint()
        .columns()
        .position(|name| name == TARGET)
        .context("no such meter")?;
    let meters = watch.outline().meters;
    let threshold = watch.outline().threshold.value;

    let mut text = format!(
        "{meters} meters watch the IEEE 14-bus grid, each with 1 MW of noise, while the load moves.\n\
         From frame {ONSET} an attacker adds {BIAS} MW to {TARGET}, the meter on the line from bus 4 \
         to bus 5.\n\n\
         frame  {TARGET} reads  the others imply  evidence (alarm at {threshold:.1})\n"
    );
    feed.drive(|frames| -> Result<ControlFlow<()>, PipelineError> {
        watch.take(frames, |seen| {
            if seen.step.frame + SHOWN_BEFORE >= ONSET {
                text += &line(&seen, target, threshold);
            }
        })
    })?;
    let alarm = watch.take_outputs().into_iter().find_map(into_alarm);
    text += &match alarm.as_ref().and_then(conclusion) {
        Some(conclusion) => conclusion,
        None => format!("\nNo alarm in {LAST_FRAME} frames.\n"),
    };
    terminal::print(&text)
}

fn line(seen: &Seen<'_>, target: usize, threshold: f64) -> String {
    let frame = seen.step.frame;
    let statistic = seen.step.statistic;
    let residual = seen.step.residual;
    let reading = seen.readings[target];
    let implied = reading - residual.values()[target] / residual.redundancy().values()[target];
    let filled = (statistic / threshold * BAR_WIDTH as f64) as usize;
    let bar = "#".repeat(filled.min(BAR_WIDTH));
    let note = if frame == ONSET {
        " <- the attack begins"
    } else {
        ""
    };
    format!(
        "{frame:5}  {reading:7.1} MW  {implied:13.1} MW  {statistic:4.1} {bar:BAR_WIDTH$}|{note}\n"
    )
}

fn into_alarm(output: Output) -> Option<Alarm> {
    let Output::Record(record) = output else {
        return None;
    };
    let Event::Alarm(alarm) = record.event else {
        return None;
    };
    Some(alarm)
}

fn conclusion(alarm: &Alarm) -> Option<String> {
    let suspect = alarm.incident.suspects.first()?;
    Some(format!(
        "\n{} in frame {}: {} is off by {:+.1} MW, since about frame {}.\n\
         With no attack, such an alarm comes at most once in a million frames on average.\n\n\
         On your own grid: meterwatch monitor --case GRID.m --sigma 1 READINGS.csv\n",
        alarming("ALARM"),
        alarm.frame,
        suspect.meter,
        suspect.bias,
        alarm.incident.onset
    ))
}
