//! `meterwatch demo --serve`: a control room with several kinds of trouble, watched as any other would be.
//!
//! Only the readings are staged. The monitor finds each trouble by itself.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use meterwatch_eval::{NoFiles, Scenario, Simulation, Simulator};
use meterwatch_frame::timestamp;
use meterwatch_history::now;
use meterwatch_pipeline::{
    Blueprint, Case, Frames, InputError, Model, Origin, PipelineError, Readings, Source, read_case,
};
use meterwatch_serve::{Address, Token};

use crate::monitor::{self, Subject};
use crate::terminal;

const NAME: &str = "the demo's control room";
/// One for each of IEEE 14's buses.
const STATIONS: [&str; 14] = [
    "ALDER", "BIRCH", "CEDAR", "DAMSON", "ELM", "FIR", "GORSE", "HAZEL", "IVY", "JUNIPER", "KAURI",
    "LARCH", "MAPLE", "NETTLE",
];
/// The line that goes out, by its place in the case, and its status.
const LINE: (usize, &str) = (2, "S2-3");
const INTERVAL: f64 = 0.25;
/// The troubles come round again after this many frames, which are three minutes.
const ROUND: u64 = 720;
/// These are played at once, so that there is a history and some open incidents to begin with.
const PAST: u64 = ROUND + 150;
const REPLAY_LAG: usize = 60;

/// What goes wrong with the meters whose tags begin with a word.
enum Trouble {
    Bias(&'static str, f64),
    Frozen(&'static str),
    Silent(&'static str),
    Replay,
    Outage { is_reported: bool },
}

/// Each with its frames in a round. A later one acts on what the earlier ones have made.
const TROUBLES: [(Range<u64>, Trouble); 7] = [
    (300..380, Trouble::Outage { is_reported: false }),
    (590..660, Trouble::Outage { is_reported: true }),
    (40..420, Trouble::Bias("DAMSON.LN5", 4.0)),
    (600..680, Trouble::Bias("KAURI.LOAD", -25.0)),
    (120..260, Trouble::Frozen("IVY")),
    (400..470, Trouble::Silent("MAPLE.LN6")),
    (510..550, Trouble::Replay),
];

struct ControlRoom {
    /// The grid with its line in service, and without. Both have the same loads.
    simulators: [Simulator; 2],
    /// The meters' tags, and last the line's status.
    columns: Vec<String>,
    /// What was sent, newest first.
    sent: VecDeque<Vec<f64>>,
    frames: u64,
    /// The time of the first frame, in seconds since 1970.
    start: f64,
}

/// A meter at each end of each line and at each bus, under tags like a SCADA system's.
fn meter_list(case: &Case) -> String {
    let mut list = String::from("meter,measures,station\n");
    for (bus, station) in STATIONS.into_iter().enumerate() {
        let own = case.bus_label(bus);
        list += &format!("{station}.LOAD.MW,P{own},{station}\n");
        for branch in case
            .branches()
            .iter()
            .filter(|branch| branch.from == bus || branch.to == bus)
        {
            let far = case.bus_label(branch.other_end(bus));
            list += &format!("{station}.LN{far}.MW,P{own}-{far},{station}\n");
        }
    }
    list
}

fn model_of(case: Case) -> Model {
    let list = Origin::contents("the demo's meters", meter_list(&case));
    Model::case(case).meters(list).sigma(1.0)
}

fn simulator(case: Case) -> Result<(Simulator, Vec<String>)> {
    let blueprint = Blueprint::read(model_of(case), &mut terminal::warn)?;
    let system = blueprint.assemble(&mut terminal::warn)?.system;
    let mut scenario = Scenario::parse("")?;
    scenario.set_state("demo", "daily day=500")?;
    let simulator = Simulation::new(&scenario, &system, &NoFiles)?.stream();
    Ok((simulator, blueprint.columns().map(String::from).collect()))
}

impl ControlRoom {
    fn new(case: &Case) -> Result<Self> {
        let (whole, mut columns) = simulator(case.clone())?;
        let (cut, _) = simulator(case.with_open(&[LINE.0]))?;
        columns.push(LINE.1.into());
        Ok(Self {
            simulators: [whole, cut],
            columns,
            sent: VecDeque::new(),
            frames: 0,
            start: now().floor() - PAST as f64 * INTERVAL,
        })
    }

    fn next_row(&mut self) -> Result<Vec<f64>> {
        let meters = self.columns.len() - 1;
        let mut rows = [vec![1.0; meters + 1], vec![1.0; meters + 1]];
        for (simulator, row) in self.simulators.iter_mut().zip(&mut rows) {
            simulator.next_frame(&mut row[..meters], &mut [])?;
        }
        let [mut row, cut] = rows;
        let of = |start: &'static str| {
            (0..meters)
                .filter(|&meter| self.columns[meter].starts_with(start))
                .collect::<Vec<_>>()
        };
        for (_, trouble) in TROUBLES
            .iter()
            .filter(|(frames, _)| frames.contains(&(self.frames % ROUND)))
        {
            match *trouble {
                Trouble::Bias(start, size) => {
                    of(start).into_iter().for_each(|meter| row[meter] += size)
                }
                Trouble::Frozen(start) => of(start)
                    .into_iter()
                    .for_each(|meter| row[meter] = self.sent[0][meter]),
                Trouble::Silent(start) => of(start)
                    .into_iter()
                    .for_each(|meter| row[meter] = f64::NAN),
                Trouble::Replay => {
                    row.clone_from(self.sent.back().context("nothing has been sent")?)
                }
                Trouble::Outage { is_reported } => {
                    row.clone_from(&cut);
                    row[meters] = f64::from(u8::from(!is_reported));
                }
            }
        }
        self.sent.truncate(REPLAY_LAG - 1);
        self.sent.push_front(row.clone());
        Ok(row)
    }
}

impl Source for ControlRoom {
    fn name(&self) -> &str {
        NAME
    }

    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&mut self, frames: &mut Frames, _: usize) -> Result<(), PipelineError> {
        let due = self.start + self.frames as f64 * INTERVAL;
        std::thread::sleep(Duration::from_secs_f64((due - now()).clamp(0.0, INTERVAL)));
        let row = self
            .next_row()
            .map_err(|cause| InputError::new(NAME, cause))?;
        self.frames += 1;
        frames.push(timestamp(due).as_deref(), &row)
    }

    fn interval(&self) -> Option<f64> {
        Some(INTERVAL)
    }
}

pub(super) fn run(address: &Address) -> Result<()> {
    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        options: monitor::Options,
    }

    let command = Command::try_parse_from(["monitor", NAME, "--serve", &address.to_string()])?;
    let case = read_case("ieee14", &mut terminal::warn)?;
    let subject = Subject {
        readings: Readings::source(ControlRoom::new(&case)?),
        model: model_of(case),
        token: Some(Token::random().context("cannot make a token")?),
        is_demo: true,
    };
    terminal::tell(
        "note",
        "open the address below, whose token lets you acknowledge and mute; Ctrl-C ends the demo",
    );
    monitor::watch(&command.options, command.options.recipe()?, subject).map(drop)
}
