//! `meterwatch demo`: one attack, simulated and caught as any other would be.

use anyhow::{Context, Result};
use meterwatch_detector::{Recipe, Setup};
use meterwatch_eval::{NoFiles, Scenario, Simulation};
use meterwatch_grid::{Case, Power};
use meterwatch_monitor::{Event, Input, Monitor};
use meterwatch_system::{Metering, Physics, System};

use crate::terminal::{self, alarming};

const TARGET: &str = "P4-5";
const BIAS: f64 = 2.5;
const ONSET: u64 = 41;
const SHOWN_BEFORE: u64 = 3;
const LAST_FRAME: u64 = 200;
const BAR_WIDTH: usize = 24;

pub(crate) fn run() -> Result<()> {
    let case = Case::ieee14();
    let meters = case.full_metering(Power::Active);
    let (count, target) = (
        meters.len(),
        meters
            .iter()
            .position(|&meter| case.name(meter) == TARGET)
            .context("no such meter")?,
    );
    let system = System::grid(
        Metering::new(case.into(), meters, Physics::Dc),
        vec![1.0; count],
    )?;
    let mut scenario = Scenario::parse("")?;
    scenario.set_state("demo", "daily")?;
    scenario.add_attack(
        "demo",
        &format!("bias meters={TARGET} size={BIAS} onset={ONSET}"),
    )?;
    let mut simulator = Simulation::new(&scenario, &system, &NoFiles)?.stream();
    let estimator = system.estimator(&[])?;
    let detector = Recipe::new(crate::DEFAULT_DETECTOR)?.build(&Setup::new(&*estimator))?;
    let threshold = detector
        .threshold(1e6)
        .context("the default detector has no formula")?;
    let mut monitor = Monitor::new(estimator, detector, threshold);

    let mut text = format!(
        "{count} meters watch the IEEE 14-bus grid, each with 1 MW of noise, while the load moves.\n\
         From frame {ONSET} an attacker adds {BIAS} MW to {TARGET}, the meter on the line from bus 4 to bus 5.\n\n\
         frame  {TARGET} reads  the others imply  evidence (alarm at {threshold:.1})\n"
    );
    let (mut readings, mut events) = (vec![0.0; count], Vec::new());
    for frame in 1..=LAST_FRAME {
        simulator.next_frame(&mut readings, &mut [])?;
        let step = monitor.step(Input::new(readings.as_slice().into()), &mut events)?;
        let implied = readings[target]
            - step.residual.values()[target] / step.residual.redundancy().values()[target];
        let bar =
            "#".repeat(((step.statistic / threshold * BAR_WIDTH as f64) as usize).min(BAR_WIDTH));
        if frame + SHOWN_BEFORE >= ONSET {
            let (reading, note) = (
                readings[target],
                if frame == ONSET {
                    " <- the attack begins"
                } else {
                    ""
                },
            );
            text += &format!(
                "{frame:5}  {reading:7.1} MW  {implied:13.1} MW  {:4.1} {bar:BAR_WIDTH$}|{note}\n",
                step.statistic
            );
        }
        if let Some(Event::Alarm(alarm)) = events.first()
            && let Some(suspect) = alarm.incident.suspects.first()
        {
            return terminal::print(&format!(
                "{text}\n{} in frame {frame}: {} is off by {:+.1} MW, since about frame {}.\n\
                 With no attack, such an alarm comes at most once in a million frames on average.\n\n\
                 On your own grid: meterwatch monitor --case GRID.m --sigma 1 READINGS.csv\n",
                alarming("ALARM"),
                suspect.meter,
                suspect.bias,
                alarm.incident.onset
            ));
        }
    }
    terminal::print(&format!("{text}\nNo alarm in {LAST_FRAME} frames.\n"))
}
