//! What an attacker in the control network does: the share that is caught, against its size.

use anyhow::Result;
use meterwatch_grid::Case;
use meterwatch_jobs::{StreamOptions, recipe};
use meterwatch_pipeline::{Builder, Cause, Check, Event, Incident, Model, Watch};
use meterwatch_plot::{Axis, Chart, Series, Table, grouped};
use meterwatch_words::counted;
use rayon::prelude::*;

use super::streams::{Stream, events};
use super::{Findings, Scale};

/// Those of the scenario's grid.
const BUSES: usize = 60;
/// The frames of the history, and of the clean stream that follows it.
const HISTORY: usize = 2000;
const CLEAN: usize = 5000;
/// A monitor sees this many clean frames before each attack, which lasts for the next.
const LEAD: usize = 300;
const ATTACK: usize = 200;
/// The monitor's own constants were chosen on other grids and loads.
const FIRST_SEED: u64 = 1001;

type Parameters = &'static [(&'static str, &'static str)];

/// Each has a label, a detector, and its parameters.
const PEERS: [(&str, &str, Parameters); 2] = [
    ("χ²", "chi2", &[]),
    ("RGCUSUM", "rgcusum", &[("rho_l", "1"), ("rho_u", "100")]),
];

/// One kind of attack.
struct Kind {
    label: &'static str,
    cause: Cause,
    unit: &'static str,
    sizes: &'static [f64],
    /// The attack of one size in a scenario's words, at a target.
    words: fn(f64, Target) -> String,
}

const MEGAWATTS: [f64; 5] = [10.0, 20.0, 40.0, 80.0, 160.0];
const KINDS: [Kind; 9] = [
    Kind {
        label: "a station freezes",
        cause: Cause::Station,
        unit: "",
        sizes: &[0.0],
        words: |_, at| format!("station station={} symptom=frozen", at.bus),
    },
    Kind {
        label: "a station reads high",
        cause: Cause::Station,
        unit: "%",
        sizes: &[5.0, 15.0, 45.0],
        words: |size, at| {
            format!(
                "station station={} symptom=scaled factor={}",
                at.bus,
                1.0 + size / 100.0
            )
        },
    },
    Kind {
        label: "a replay, with new noise",
        cause: Cause::Replay,
        unit: " σ",
        sizes: &[0.0, 0.5, 1.0, 2.0, 4.0],
        words: |size, _| format!("replay lag=288 noise={size}"),
    },
    Kind {
        label: "a stealth step",
        cause: Cause::Stealth,
        unit: " MW",
        sizes: &MEGAWATTS,
        words: |size, at| format!("stealth buses={} size={size}", at.bus),
    },
    Kind {
        label: "the same at two neighbours",
        cause: Cause::Stealth,
        unit: " MW",
        sizes: &MEGAWATTS,
        words: |size, at| format!("stealth buses={},{} size={size}", at.bus, at.neighbour),
    },
    Kind {
        label: "a ramp over 16 frames",
        cause: Cause::Stealth,
        unit: " MW",
        sizes: &MEGAWATTS,
        words: |size, at| format!("stealth buses={} size={size} frames=16", at.bus),
    },
    Kind {
        label: "a ramp over 200 frames",
        cause: Cause::Stealth,
        unit: " MW",
        sizes: &MEGAWATTS,
        words: |size, at| format!("stealth buses={} size={size} frames={ATTACK}", at.bus),
    },
    Kind {
        label: "a step at a bus with one line",
        cause: Cause::Stealth,
        unit: " MW",
        sizes: &[160.0],
        words: |size, at| format!("stealth buses={} size={size}", at.leaf),
    },
    Kind {
        label: "load is moved to a neighbour",
        cause: Cause::Stealth,
        unit: " MW",
        sizes: &[160.0],
        words: |size, at| {
            format!(
                "redistribution buses={},{} values=-{size},{size}",
                at.bus, at.neighbour
            )
        },
    },
];

/// The numbers of a bus with three lines or more, of a neighbour, and of a bus with one line.
#[derive(Clone, Copy)]
struct Target {
    bus: u64,
    neighbour: u64,
    leaf: u64,
}

impl Target {
    /// Each run has the next such buses.
    fn of_run(run: usize) -> Self {
        let case = Case::synthetic(BUSES);
        let lines = case.branches_at_buses();
        let next = |suits: fn(usize) -> bool| {
            let buses: Vec<usize> = (0..BUSES).filter(|&bus| suits(lines[bus].len())).collect();
            buses[run % buses.len()]
        };
        let (bus, leaf) = (next(|lines| lines >= 3), next(|lines| lines == 1));
        let neighbour = case.branches()[lines[bus][0]].other_end(bus);
        let [bus, neighbour, leaf] = [bus, neighbour, leaf].map(|at| case.buses()[at].number);
        Self {
            bus,
            neighbour,
            leaf,
        }
    }

    fn is_named(self, cause: Cause, incident: &Incident) -> bool {
        let is_ours = |bus: u64| [self.bus, self.neighbour, self.leaf].contains(&bus);
        incident.cause == cause
            && incident.bus.is_none_or(is_ours)
            && incident
                .station
                .as_ref()
                .is_none_or(|name| *name == self.bus.to_string())
    }
}

/// One grid's flaws and loads, with its baseline and the peers' thresholds.
struct World {
    seed: u64,
    model: Model,
    thresholds: Vec<f64>,
    false_alarms: usize,
}

/// Whether the default monitor raised an alarm, whether it named the attack, and whether each peer raised one.
type Outcome = [bool; 2 + PEERS.len()];

fn stream(seed: u64, frames: usize, attack: Option<String>) -> Result<Stream> {
    let options = StreamOptions {
        seed: Some(seed),
        frames: Some(frames as u64),
        attacks: attack.into_iter().collect(),
        ..StreamOptions::default()
    };
    Stream::new("adversary", &options)
}

fn alarms(watch: &mut Watch, rows: &[Vec<f64>]) -> Result<usize> {
    let mut alarms = 0;
    for row in rows {
        alarms += events(watch.push(None, row)?)
            .filter(|it| matches!(it, Event::Alarm(_)))
            .count();
    }
    Ok(alarms)
}

impl World {
    fn new(seed: u64, clean_frames: usize) -> Result<Self> {
        let clean = stream(seed, HISTORY + clean_frames, None)?;
        let model = clean.fitted(HISTORY)?;
        let mut watch = Builder::new(model.clone()).build_for(&clean.columns)?;
        let mut world = Self {
            seed,
            false_alarms: alarms(&mut watch, &clean.rows[HISTORY..])?,
            model,
            thresholds: Vec::new(),
        };
        for peer in 0..PEERS.len() {
            let mut highest = 0.0_f64;
            for rows in clean.rows[HISTORY..].chunks(ATTACK) {
                highest = highest.max(world.highest(peer, &clean.columns, rows)?);
            }
            world.thresholds.push(highest);
        }
        Ok(world)
    }

    /// That of a peer's statistic, from a fresh start.
    fn highest(&self, peer: usize, columns: &[String], rows: &[Vec<f64>]) -> Result<f64> {
        let (_, detector, parameters) = PEERS[peer];
        let parameters: Vec<(String, String)> = parameters
            .iter()
            .map(|&(key, value)| (key.into(), value.into()))
            .collect();
        let mut watch = Builder::new(self.model.clone())
            .detector(recipe(detector, &parameters)?)
            .threshold(f64::MAX)
            .without([Check::Station, Check::Replay, Check::Stealth])
            .build_for(columns)?;
        let mut highest = 0.0_f64;
        for row in rows {
            watch.push(None, row)?;
            highest = highest.max(watch.statistic());
        }
        Ok(highest)
    }

    fn attacked(&self, kind: &Kind, size: f64) -> Result<Outcome> {
        let target = Target::of_run((self.seed - FIRST_SEED) as usize);
        let words = format!(
            "{} onset={}",
            (kind.words)(size, target),
            HISTORY + LEAD + 1
        );
        let stream = stream(self.seed, HISTORY + LEAD + ATTACK, Some(words))?;
        let (lead, attack) = stream.rows[HISTORY..].split_at(LEAD);

        let mut outcome = Outcome::default();
        let mut watch = Builder::new(self.model.clone()).build_for(&stream.columns)?;
        alarms(&mut watch, lead)?;
        for row in attack {
            if alarms(&mut watch, std::slice::from_ref(row))? > 0 || outcome[0] && !outcome[1] {
                let open = watch.status().summary.open_incidents;
                outcome[0] = true;
                outcome[1] |= open.iter().any(|it| target.is_named(kind.cause, it));
            }
        }
        for (peer, threshold) in self.thresholds.iter().enumerate() {
            outcome[2 + peer] = self.highest(peer, &stream.columns, attack)? > *threshold;
        }
        Ok(outcome)
    }
}

pub(super) fn adversary(scale: Scale, findings: &mut Findings) -> Result<()> {
    let (runs, clean_frames) = if scale == Scale::Full {
        (40, CLEAN)
    } else {
        (1, 2 * ATTACK)
    };
    let seeds = (FIRST_SEED..FIRST_SEED + runs).into_par_iter();
    let worlds: Vec<World> = seeds
        .map(|seed| World::new(seed, clean_frames))
        .collect::<Result<_>>()?;
    let false_alarms: usize = worlds.iter().map(|world| world.false_alarms).sum();
    findings.say(&format!(
        "A made-up grid of {BUSES} buses has a P meter on each line and at each bus, with a sigma of 1 MW, autocorrelation, heavy \
         tails, spikes and wrong gains. Its loads of 10 to 50 MW follow a daily cycle, with 3% of noise. Each of {runs} runs has other flaws, \
         another target with three lines or more, and a baseline from {} frames. An attack is caught if there is an alarm in its \
         first {ATTACK} frames, and named if an incident has its cause and its place.",
        grouped(HISTORY as u64)
    ));
    findings.say(&format!(
        "The default monitor has its usual period of a million frames, and raised {} in {} clean ones. The peers \
         have the same baseline, and start with the attack. Each one's threshold is the highest that it reached in {} clean \
         stretches as long as an attack. So their periods are far shorter, and they seem to catch a few percent of anything.",
        counted(false_alarms, "false alarm"),
        grouped(runs * clean_frames as u64),
        clean_frames / ATTACK
    ));

    let header = ["attack", "size", "caught", "named"].into_iter();
    let mut table = Table::new(header.chain(PEERS.map(|peer| peer.0)));
    let title = "Stealth attacks that the default monitor catches";
    let mut chart = Chart::new(title, Axis::log("MW"), Axis::linear("percent"));
    for kind in &KINDS {
        let mut points = Vec::new();
        for &size in kind.sizes {
            let outcomes = worlds.par_iter().map(|world| world.attacked(kind, size));
            let outcomes: Vec<Outcome> = outcomes.collect::<Result<_>>()?;
            let share = |at: usize| {
                100.0 * outcomes.iter().filter(|it| it[at]).count() as f64 / runs as f64
            };
            let amount = if kind.unit.is_empty() {
                String::new()
            } else {
                format!("{size}{}", kind.unit)
            };
            let shares = (0..Outcome::default().len()).map(|at| format!("{:.0}%", share(at)));
            table.push([kind.label.into(), amount].into_iter().chain(shares));
            points.push((size, share(0)));
        }
        if kind.sizes == MEGAWATTS {
            chart = chart.with(Series::line(kind.label, points));
        }
    }
    findings.table(&table);
    findings.figure("adversary", title, chart.svg());
    findings.say(
        "New noise on a replay is itself seen by the peers, and where it drowns the old noise the default monitor calls it wide. \
         The last two attacks move only two injections, as a real transfer of load does, so habit cannot see them at any size. \
         These loads have no trips, redispatch or transfers, so the sizes are those of a calm grid.",
    );
    Ok(())
}
