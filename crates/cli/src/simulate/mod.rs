//! `meterwatch simulate`.

mod phasors;
mod sink;
mod stations;

use std::path::PathBuf;

use anyhow::Result;
use meterwatch_jobs::{Experiment, SimulatedStream, StreamOptions};

use crate::model::ModelOptions;
use crate::{args, terminal};
use phasors::PhasorSink;
use sink::Sink;

#[derive(clap::Args)]
#[command(after_help = "\
States:   constant | ramp [buses=3,5 rates=-1e-4,1e-4] | daily [day=96 swing=0.2 noise=0.01]
          | profile file=F | walk [step=0.01]; with angle meters, also turn=DEGREES in each frame
Flaws:    carry=0.7 tails=6 spikes=1e-4 band=0.5 wander=1 gain=0.003 lines=0.02, or any of them
Attacks, which all take onset=FRAME and end=FRAME. SIZE is size=X in the meters' unit, or residual_size=X:
  bias meters=A,B SIZE            random-sign meters=A SIZE          ramp meters=A frames=N SIZE
  noise meters=A SIZE             hopping [meters=A,B] SIZE          intermittent meters=A on=N off=N SIZE
  scaled meters=A factor=X        frozen meters=A                    replay [meters=A] lag=N [noise=0.5]
  stealth states=angle4 size=X    bounded rho_l=X rho_u=X [SIZE]     wrong-model states=angle4 [error=0.2] SIZE
  constant [file=F columns=C | meters=A,B values=1,2] [SIZE]         cycling [file=F columns=C,D] [growth=1e-6] [SIZE]
  clock bus=N [frames=N] SIZE     a step of all that bus's angles, or with frames a drift
  stealth buses=4,5 size=X [frames=N]                                redistribution buses=4,9 values=20,-20 [frames=N]
  station station=4 symptom=frozen | zero | late lag=N | scaled factor=X

Examples:
  meterwatch simulate --case ieee14 --frames 1 --noise-free
  meterwatch simulate --case ieee14 --sigma 1 --frames 500 --state daily --attack 'bias meters=P4-5 size=3 onset=301'
  meterwatch simulate --scenario study.toml --frames 1e5 --out stream.npy --truth truth.npy
  meterwatch simulate --case grid.m --meters channels.csv --frames 3000 --interval 20ms --out c37://127.0.0.1:4712/1")]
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
    /// Write to this CSV, .npy or .c37 file, and not to standard output; or be a device at c37://HOST:PORT/IDCODE
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also write the false data in each frame to this CSV or .npy file
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    model: ModelOptions,
}

impl Options {
    fn for_stream(&self) -> StreamOptions {
        StreamOptions {
            frames: self.frames,
            noise_free: self.noise_free,
            seed: self.seed,
            state: self.state.clone(),
            flaws: self.flaws.clone(),
            attacks: self.attack.clone(),
            missing: self.missing,
            interval: self.interval,
            wants_truth: self.truth.is_some(),
        }
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let experiment = match &options.scenario {
        Some(path) => Experiment::read(path)?,
        None => Experiment::blank(),
    };
    let model = options.model.choice(None);
    let out = options.out.as_deref();
    let file = out.filter(|&out| phasors::address(out).is_none());
    experiment.check_outputs(&model, [file, options.truth.as_deref()], options.force)?;
    let stream = experiment.stream(&model, &options.for_stream(), &mut terminal::warn)?;
    write(stream, options)
}

enum Output<'a> {
    Table(Sink<'a>),
    Phasors(Box<PhasorSink<'a>>),
}

fn write(mut stream: SimulatedStream, options: &Options) -> Result<()> {
    let mut readings_sink = match options.out.as_deref() {
        Some(out) if phasors::is_wanted(out) => {
            Output::Phasors(PhasorSink::new(out, &stream, options.interval)?.into())
        }
        out => Output::Table(Sink::new(out, &stream)?),
    };
    let mut truth_sink = None;
    if let Some(path) = &options.truth {
        truth_sink = Some(Sink::new(Some(path), &stream)?);
    }
    while let Some(frame) = stream.next_frame()? {
        match &mut readings_sink {
            Output::Table(sink) => sink.add(frame.seconds, frame.readings())?,
            Output::Phasors(sink) => sink.add(frame.seconds, frame.readings())?,
        }
        if let (Some(sink), Some(truth)) = (&mut truth_sink, frame.truth()) {
            sink.add(frame.seconds, truth)?;
        }
    }
    if let Some(sink) = &mut truth_sink {
        sink.flush()?;
    }
    match &mut readings_sink {
        Output::Table(sink) => sink.flush(),
        Output::Phasors(sink) => sink.flush(),
    }
}
