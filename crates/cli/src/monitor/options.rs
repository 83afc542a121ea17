//! The options of `monitor`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use meterwatch_files::Input;
use meterwatch_jobs::{OutputKind, check_outputs};
use meterwatch_pipeline::{
    Builder, Check, DEFAULT_DETECTOR, History, Model, OnAlarm, Period, Recipe,
};
use meterwatch_serve::{Address, Token};
use meterwatch_webhook::Url;

use crate::args;
use crate::logging::LoggingOptions;
use crate::model::ModelOptions;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  meterwatch monitor --case grid.m --sigma 1 readings.csv
  meterwatch monitor --case grid.m --meters meters.csv --report run.html readings.csv
  meterwatch monitor --baseline plant.baseline readings.csv
  meterwatch monitor --case grid.m --meters channels.csv c37://pmu.example:4712/1
  feed | meterwatch monitor --matrix model.csv --sigma 0.1 --json --checkpoint state --false-alarm-period 1y
  feed | meterwatch monitor --case grid.m --baseline grid.baseline --checkpoint state --serve 8080 --token-file token

Exit status: 0 if clear, 1 with any alarm, 2 on an error, 3 with no alarm but too much unchecked.")]
pub(crate) struct Options {
    /// A table, .npy or .c37 file; a phasor unit, as c37://HOST:PORT/IDCODE; or `-` for standard input
    #[arg(default_value = "-")]
    pub(super) stream: PathBuf,
    /// A name from `meterwatch detectors`
    #[arg(long, value_name = "NAME", default_value = DEFAULT_DETECTOR)]
    detector: String,
    /// A parameter of the detector, such as rho_l=0.025; repeatable
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    /// The least mean wait between false alarms: a number of frames, or a time such as 30d or 1y [default: a year, or 1e6
    /// frames if that is longer]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    false_alarm_period: Option<Period>,
    /// The threshold itself, in place of the period
    #[arg(long, value_name = "H", value_parser = args::finite, allow_negative_numbers = true)]
    threshold: Option<f64>,
    /// The bias to put up with in each normalised residual [default: 0, or the baseline's]
    #[arg(long, value_name = "E", value_parser = args::finite, allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// The output of `meterwatch fit`; if that had no model, this needs none
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Keep the grid as the baseline has it, and do not follow the seasons
    #[arg(long, requires = "baseline")]
    frozen_baseline: bool,
    /// What to do on an alarm
    #[arg(long, value_name = "WHAT", default_value = "set-aside", value_parser = on_alarm_parser())]
    on_alarm: OnAlarm,
    /// Checks to leave out, with commas between them: station, replay or stealth
    #[arg(long, value_name = "CAUSES", value_delimiter = ',')]
    without: Vec<Check>,
    /// The grid's nominal frequency, to tell a clock's error as a time too [default: a phasor stream's own]
    #[arg(long, value_name = "HZ", value_parser = args::finite, allow_negative_numbers = true)]
    frequency: Option<f64>,
    /// The false data in each frame, for the oracle; `simulate --truth` writes it
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// The seed for a threshold that is found by simulation
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write one JSON object per line
    #[arg(long)]
    pub(super) json: bool,
    /// Give every frame's statistic
    #[arg(long)]
    trace: bool,
    /// Stop at a garbled cell, a ragged row or a meter with no column, and fail if the verdict is partial or unchecked
    #[arg(long)]
    strict: bool,
    /// Resume from this file if it exists, and keep it current; the incidents are kept beside it, in FILE.history
    #[arg(long, value_name = "FILE")]
    pub(super) checkpoint: Option<PathBuf>,
    /// How often to write the checkpoint while frames arrive
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = args::duration)]
    checkpoint_every: f64,
    /// Frames that have been seen are always passed over; this adds that times which are bare numbers never start again
    #[arg(long, requires = "checkpoint")]
    skip_seen: bool,
    /// Say that a live feed has stopped after this long with no frame [default: five intervals]
    #[arg(long, value_name = "TIME", value_parser = args::duration)]
    pub(super) feed_timeout: Option<f64>,
    /// Serve the console, its API, /status and /metrics; only to this machine, unless a host is given. SIGHUP then
    /// reads the case, the list and the baseline again
    #[arg(long, value_name = "[HOST:]PORT")]
    pub(super) serve: Option<Address>,
    /// The secret with which the console may acknowledge and mute, and which other machines need even to read; it is
    /// made if absent
    #[arg(long, value_name = "FILE", requires = "serve")]
    token_file: Option<PathBuf>,
    /// Post each event of an incident or of the feed's health to this URL, as JSON
    #[arg(long, value_name = "URL", conflicts_with = "webhook_file")]
    webhook: Option<String>,
    /// The same with the URL in a file, where other users of this machine cannot see it
    #[arg(long, value_name = "FILE")]
    webhook_file: Option<PathBuf>,
    /// Write each meter's best estimate in each frame, without the readings that are false
    #[arg(long, value_name = "FILE.csv")]
    pub(super) estimates: Option<PathBuf>,
    /// Write each bus's voltage and angle in each frame, or each column of a matrix
    #[arg(long, value_name = "FILE.csv")]
    pub(super) states: Option<PathBuf>,
    /// Write a page about the run when it ends
    #[arg(long, value_name = "FILE.html")]
    pub(super) report: Option<PathBuf>,
    /// Let the page, the checkpoint and the tables replace files of other kinds
    #[arg(long)]
    force: bool,
    /// Threads for a file, and for finding a threshold [default: automatic]
    #[arg(long, value_name = "N", value_parser = args::size::<256>)]
    threads: Option<usize>,
    /// The most frames to take at a time; 1 takes a file as a live feed is taken [default: automatic]
    #[arg(long, value_name = "N", value_parser = args::size::<1_000_000_000>)]
    batch: Option<usize>,
    #[command(flatten)]
    logging: LoggingOptions,
    #[command(flatten)]
    model: ModelOptions,
}

fn on_alarm_parser() -> impl TypedValueParser<Value = OnAlarm> {
    PossibleValuesParser::new(["set-aside", "restart", "stop"]).map(|word| match word.as_str() {
        "restart" => OnAlarm::Restart,
        "stop" => OnAlarm::Stop,
        _ => OnAlarm::SetAside,
    })
}

impl Options {
    pub(crate) fn recipe(&self) -> Result<Recipe> {
        meterwatch_jobs::recipe(&self.detector, &self.set)
    }

    /// What messages call the stream, before it is open.
    pub(super) fn stream_name(&self) -> String {
        if self.stream == Path::new("-") {
            return "standard input".into();
        }
        self.stream.display().to_string()
    }

    pub(super) fn check_outputs(&self) -> Result<()> {
        let model = self.model.choice(self.baseline.as_deref());
        let history = self.checkpoint.as_deref().map(History::path_beside);
        let others = [&self.truth, &self.token_file, &self.webhook_file, &history];
        let inputs = model
            .files()
            .chain([self.stream.as_path()])
            .chain(others.into_iter().flat_map(Option::as_deref));
        let table = |path: &Option<PathBuf>| match path {
            Some(path) if self.is_own_table(path) => OutputKind::OwnTable,
            _ => OutputKind::Readings,
        };
        let outputs = [
            (self.checkpoint.as_deref(), OutputKind::Checkpoint),
            (self.report.as_deref(), OutputKind::Page),
            (self.estimates.as_deref(), table(&self.estimates)),
            (self.states.as_deref(), table(&self.states)),
        ];
        check_outputs(&outputs, inputs, self.force)
    }

    /// Whether the run that this one resumes has made the table at a path.
    pub(super) fn is_own_table(&self, path: &Path) -> bool {
        let resumed = self
            .checkpoint
            .as_deref()
            .filter(|checkpoint| checkpoint.is_file());
        resumed.is_some_and(|checkpoint| History::of(checkpoint).has_claimed(path) == Ok(true))
    }

    /// It is made if its file is absent.
    pub(super) fn token(&self) -> Result<Option<Token>> {
        if let Some(address) = self.serve.as_ref().filter(|_| self.token_file.is_none()) {
            ensure!(
                address.is_loopback(),
                "--serve {address} is not this machine's loopback address, so it needs --token-file FILE: other machines \
                 must give that secret even to read"
            );
        }
        Ok(self
            .token_file
            .as_deref()
            .map(Token::from_file)
            .transpose()?)
    }

    /// It is parsed here, since clap would repeat a faulty one, secret and all.
    pub(super) fn webhook(&self) -> Result<Option<Url>> {
        let Some(path) = &self.webhook_file else {
            return self
                .webhook
                .as_deref()
                .map(str::parse)
                .transpose()
                .context("--webhook");
        };
        let url = Input::open(path)?.text()?.parse();
        url.map(Some).with_context(|| path.display().to_string())
    }

    pub(super) fn model(&self) -> Model {
        self.model
            .choice(self.baseline.as_deref())
            .to_model()
            .frozen_baseline(self.frozen_baseline)
    }

    /// Hands on every option but the stream and those that say how to show the results.
    pub(super) fn builder(&self, model: Model, recipe: Recipe) -> Builder {
        let mut builder = Builder::new(model)
            .history(self.serve.is_some() || self.report.is_some())
            .outbox(self.webhook.is_some() || self.webhook_file.is_some())
            .detector(recipe)
            .false_alarm_period(self.false_alarm_period.unwrap_or_default())
            .interval(self.logging.interval)
            .hold(self.logging.hold)
            .missing(&self.logging.missing)
            .quality(self.logging.quality.clone())
            .threshold(self.threshold)
            .seed(self.seed)
            .tolerance(self.tolerance)
            .on_alarm(self.on_alarm)
            .without(self.without.iter().copied())
            .trace(self.trace)
            .strict(self.strict)
            .checkpoint_every(self.checkpoint_every)
            .skip_seen(self.skip_seen)
            .force(self.force)
            .wait_for_device(true)
            .feed_timeout(self.feed_timeout)
            .frequency(self.frequency)
            .threads(self.threads)
            .batch(self.batch);
        if let Some(truth) = &self.truth {
            builder = builder.truth(truth);
        }
        if let Some(checkpoint) = &self.checkpoint {
            builder = builder.checkpoint(checkpoint);
        }
        builder
    }
}
