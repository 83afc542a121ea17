//! `meterwatch simulate`.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use meterwatch_detector::passage::stream_generator;
use meterwatch_eval::{Scenario, Simulation};
use meterwatch_io::{csv_text, npy_header, timestamp};
use meterwatch_system::Physics;
use rand::RngExt;

use crate::model::{Blueprint, Meter, ModelOptions};
use crate::scenario::{Folder, read_scenario};
use crate::{args, terminal};

/// The first frame's time: midnight on 1 January 2026.
const START_SECONDS: f64 = 1_767_225_600.0;
const BUFFER_BYTES: usize = 1 << 16;

#[derive(clap::Args)]
#[command(after_help = "\
States:   constant | ramp [buses=3,5 rates=-1e-4,1e-4] | daily [day=96 swing=0.2 noise=0.01]
          | profile file=F | walk [step=0.01]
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
    /// An attack; repeatable
    #[arg(long, value_name = "'KIND KEY=VALUE ...'")]
    attack: Vec<String>,
    /// Take the model, the state and all attacks from a scenario file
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

/// A stream being written, in the units that `monitor` would read it in.
struct Sink<'a> {
    file: Option<(&'a Path, File)>,
    is_array: bool,
    meters: &'a [Meter],
    pending: Vec<u8>,
}

impl<'a> Sink<'a> {
    fn new(path: Option<&'a Path>, meters: &'a [Meter], frames: u64) -> Result<Self> {
        let create = |path: &'a Path| {
            File::create(path)
                .map(|file| (path, file))
                .with_context(|| format!("cannot write {}", path.display()))
        };
        let is_array = path
            .and_then(Path::extension)
            .is_some_and(|ending| ending.eq_ignore_ascii_case("npy"));
        let names = meters
            .iter()
            .filter(|meter| meter.value.is_none())
            .map(|meter| csv_text(&meter.name));
        let header = match is_array {
            true => npy_header(frames, names.count()),
            false => format!("time,{}\n", names.collect::<Vec<_>>().join(",")).into_bytes(),
        };
        Ok(Self {
            file: path.map(create).transpose()?,
            is_array,
            meters,
            pending: header,
        })
    }

    fn add(&mut self, seconds: f64, frame: &[f64]) -> Result<()> {
        let values = frame
            .iter()
            .zip(self.meters)
            .filter(|cell| cell.1.value.is_none())
            .map(|(value, meter)| value / meter.scale + 0.0);
        if self.is_array {
            values.for_each(|value| self.pending.extend(value.to_le_bytes()));
        } else {
            self.pending.extend(
                timestamp(seconds)
                    .context("the times run past the calendar; give a shorter --interval")?
                    .bytes(),
            );
            for value in values {
                self.pending.push(b',');
                if !value.is_nan() {
                    // The shortest digits that read back exactly, and faster than `write!`.
                    serde_json::to_writer(&mut self.pending, &value)?;
                }
            }
            self.pending.push(b'\n');
        }
        if self.pending.len() >= BUFFER_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        match &mut self.file {
            Some((path, file)) => file
                .write_all(&self.pending)
                .with_context(|| format!("cannot write {}", path.display()))?,
            None => terminal::write(&self.pending)?,
        }
        self.pending.clear();
        Ok(())
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (mut scenario, folder) = match &options.scenario {
        Some(path) => read_scenario(path)?,
        None => (Scenario::parse("")?, Folder::default()),
    };
    let (model, folder) = (
        folder.model(&scenario, &options.model),
        folder.with_decimal(options.model.decimal),
    );
    scenario.seed = options.seed.unwrap_or(scenario.seed);
    options
        .state
        .iter()
        .try_for_each(|words| scenario.set_state("--state", words))?;
    options
        .attack
        .iter()
        .try_for_each(|words| scenario.add_attack("--attack", words))?;
    let frames = options
        .frames
        .or(scenario.frames)
        .context("give --frames, or `frames` in the scenario")?;
    let mut files: Vec<&Path> = model.files().chain(options.scenario.as_deref()).collect();
    for output in [&options.out, &options.truth].into_iter().flatten() {
        terminal::check_output(output, files.iter().copied())?;
        files.push(output);
    }

    // Readings need no estimate, and P meters alone could not support an AC one.
    let physics = model
        .physics
        .filter(|&physics| physics != Physics::Ac || model.case.is_none());
    if physics != model.physics {
        scenario.prefer_ac_readings();
    }
    let blueprint = Blueprint::read(&ModelOptions { physics, ..model })?.fully_metered();
    let system = blueprint.system(options.noise_free.then_some(1.0))?;
    let origin = options
        .scenario
        .as_ref()
        .map_or(blueprint.name.clone(), |path| path.display().to_string());
    let simulation = Simulation::new(&scenario, &system, &folder).context(origin)?;
    let mut simulator = if options.noise_free {
        simulation.noise_free()
    } else {
        simulation
    }
    .stream();
    let mut stream = Sink::new(options.out.as_deref(), &blueprint.meters, frames)?;
    let mut truths = options
        .truth
        .as_deref()
        .map(|path| Sink::new(Some(path), &blueprint.meters, frames))
        .transpose()?;
    let (mut readings, mut gaps) = (
        vec![0.0; blueprint.meters.len()],
        stream_generator(scenario.seed, &[]),
    );
    let mut truth = if truths.is_some() {
        readings.clone()
    } else {
        Vec::new()
    };
    for frame in 0..frames {
        simulator
            .next_frame(&mut readings, &mut truth)
            .with_context(|| format!("frame {}", frame + 1))?;
        if options.missing > 0.0 {
            readings
                .iter_mut()
                .filter(|_| gaps.random_bool(options.missing))
                .for_each(|reading| *reading = f64::NAN);
        }
        let seconds = START_SECONDS + frame as f64 * options.interval;
        stream.add(seconds, &readings)?;
        truths
            .iter_mut()
            .try_for_each(|sink| sink.add(seconds, &truth))?;
    }
    truths
        .iter_mut()
        .chain([&mut stream])
        .try_for_each(Sink::flush)
}
