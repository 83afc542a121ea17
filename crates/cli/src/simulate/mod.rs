//! `meterwatch simulate`.

mod sink;

use std::path::PathBuf;

use anyhow::{Context, Result};
use meterwatch_detector::passage::stream_generator;
use meterwatch_eval::{Scenario, Simulation, Simulator};
use meterwatch_pipeline::{Blueprint, Physics};
use rand::RngExt;

use crate::model::ModelOptions;
use crate::scenario::{Folder, read_scenario};
use crate::{args, output, terminal};
use sink::Sink;

/// The first frame's time: midnight on 1 January 2026.
const START_SECONDS: f64 = 1_767_225_600.0;

#[derive(clap::Args)]
#[command(after_help = "\
States:   constant | ramp [buses=3,5 rates=-1e-4,1e-4] | daily [day=96 swing=0.2 noise=0.01]
          | profile file=F | walk [step=0.01]
Flaws:    carry=0.7 tails=6 spikes=1e-4 band=0.5 wander=1 gain=0.003 lines=0.02, or any of them
Attacks, which all take onset=FRAME and end=FRAME. SIZE is size=X in the meters' unit, or residual_size=X:
  bias meters=A,B SIZE            random-sign meters=A SIZE          ramp meters=A frames=N SIZE
  noise meters=A SIZE             hopping [meters=A,B] SIZE          intermittent meters=A on=N off=N SIZE
  scaled meters=A factor=X        frozen meters=A                    replay [meters=A] lag=N
  stealth states=angle4 size=X    bounded rho_l=X rho_u=X [SIZE]     wrong-model states=angle4 [error=0.2] SIZE
  constant [file=F columns=C | meters=A,B values=1,2] [SIZE]         cycling [file=F columns=C,D] [growth=1e-6] [SIZE]

Examples:
  meterwatch simulate --case ieee14 --frames 1 --noise-free
  meterwatch simulate --case ieee14 --sigma 1 --frames 500 --state daily --attack 'bias meters=P4-5 size=3 onset=301'
  meterwatch simulate --scenario study.toml --frames 1e5 --out stream.npy --truth truth.npy")]
pub(crate) struct Options {
    /// The number of frames
    #[arg(long, value_name = "N", value_parser = args::count::<1_000_000_000_000>, required_unless_present = "scenario")]
    frames: Option<u64>,
    /// Add no noise, and so need no sigma
    #[arg(long)]
    noise_free: bool,
    /// Everything random follows from this [default: 1]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// How the true state moves [default: constant on a grid, else walk]
    #[arg(long, value_name = "'KIND KEY=VALUE ...'")]
    state: Option<String>,
    /// The flaws of real telemetry to give the readings
    #[arg(long, value_name = "'KEY=VALUE ...'")]
    flaws: Option<String>,
    /// An attack; repeatable
    #[arg(long, value_name = "'KIND KEY=VALUE ...'")]
    attack: Vec<String>,
    /// Take the model, the state, the flaws and all attacks from a scenario file
    #[arg(long, value_name = "FILE.toml")]
    scenario: Option<PathBuf>,
    /// The share of readings to leave out at random
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = args::share)]
    missing: f64,
    /// The step of the time column
    #[arg(long, value_name = "TIME", default_value = "15min", value_parser = args::duration)]
    interval: f64,
    /// Write to this CSV or .npy file, and not to standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also write the false data in each frame to this CSV or .npy file
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (mut scenario, folder) = scenario(options)?;
    let frames = options
        .frames
        .or(scenario.frames)
        .context("give --frames, or `frames` in the scenario")?;
    let mut model = folder.model(&scenario, &options.model);
    let outputs = [options.out.as_deref(), options.truth.as_deref()];
    output::check_outputs(&outputs, model.files().chain(options.scenario.as_deref()))?;

    // Readings need no estimate, and P meters alone could not support an AC one.
    if model.case.is_some() && model.physics == Some(Physics::Ac) {
        model.physics = None;
        scenario.prefer_ac_readings();
    }
    let mut blueprint = Blueprint::read(model.to_model(None), &mut terminal::warn)?;
    if options.noise_free {
        blueprint = blueprint.assuming_unit_sigma();
    }
    let system = blueprint.assemble(&mut terminal::warn)?.system;
    let origin = match &options.scenario {
        Some(path) => path.display().to_string(),
        None => blueprint.name().into(),
    };
    let mut simulation = Simulation::new(&scenario, &system, &folder).context(origin)?;
    if options.noise_free {
        simulation = simulation.noise_free();
    }
    let stream = Stream {
        simulator: simulation.stream(),
        meters: system.model().meters(),
        frames,
        seed: scenario.seed,
    };
    write(stream, options, &blueprint)
}

/// The scenario's file if there is one, with what the command line changes in it.
fn scenario(options: &Options) -> Result<(Scenario, Folder)> {
    let (mut scenario, folder) = match &options.scenario {
        Some(path) => read_scenario(path)?,
        None => (Scenario::parse("")?, Folder::default()),
    };
    scenario.seed = options.seed.unwrap_or(scenario.seed);
    if let Some(words) = &options.state {
        scenario.set_state("--state", words)?;
    }
    if let Some(words) = &options.flaws {
        scenario.set_flaws("--flaws", words)?;
    }
    for words in &options.attack {
        scenario.add_attack("--attack", words)?;
    }
    Ok((scenario, folder.with_decimal(options.model.decimal)))
}

/// The frames that are to be written.
struct Stream {
    simulator: Simulator,
    meters: usize,
    frames: u64,
    seed: u64,
}

fn write(mut stream: Stream, options: &Options, blueprint: &Blueprint) -> Result<()> {
    let mut readings = vec![0.0; stream.meters];
    let mut readings_sink = Sink::new(options.out.as_deref(), blueprint, stream.frames)?;
    // The simulator takes an empty list to mean that the truth is not wanted.
    let mut truth = Vec::new();
    let mut truth_sink = None;
    if let Some(path) = &options.truth {
        truth.resize(stream.meters, 0.0);
        truth_sink = Some(Sink::new(Some(path), blueprint, stream.frames)?);
    }
    let mut gaps = stream_generator(stream.seed, &[]);
    for frame in 0..stream.frames {
        stream
            .simulator
            .next_frame(&mut readings, &mut truth)
            .with_context(|| format!("frame {}", frame + 1))?;
        if options.missing > 0.0 {
            for reading in &mut readings {
                if gaps.random_bool(options.missing) {
                    *reading = f64::NAN;
                }
            }
        }
        let seconds = START_SECONDS + frame as f64 * options.interval;
        readings_sink.add(seconds, &readings)?;
        if let Some(sink) = &mut truth_sink {
            sink.add(seconds, &truth)?;
        }
    }
    if let Some(sink) = &mut truth_sink {
        sink.flush()?;
    }
    readings_sink.flush()
}
