//! Time per frame, against the peers.

use std::fs;

use anyhow::Result;
use meterwatch_plot::figure;

use super::figures::{Figures, Target};
use super::peer::{DC_AGREEMENT, Peer, PeerResult};
use super::rig::{AC_GRID, AC_METERS, GRIDS, Grid, Rig, time};
use super::turns::{PerFrame, WholeCommand, in_turns};

const RGCUSUM: &str = "--detector rgcusum --threads 1";
/// One of power-grid-model's methods linearises, so its fit is somewhat worse than the
/// least-squares one.
const AC_AGREEMENT: f64 = 0.15;

/// The least lead over SciPy that we aim at on each grid: batched, and frame by frame.
const DC_TARGETS: [[f64; 2]; 3] = [[4.0, 8.0], [6.0, 2.5], [6.0, 2.5]];
const CSV_TARGET: f64 = 3.0;
const AC_TARGET: f64 = 5.0;
const AC_TARGET_WITH_GAPS: f64 = 3.0;

const HEADER: [&str; 6] = [
    "work",
    "peer at its best",
    "peer",
    "meterwatch",
    "times faster",
    "results differ by",
];

/// One piece of work, done by a peer and by us.
struct Race {
    work: String,
    peer: PeerResult,
    seconds: f64,
    difference: String,
}

impl Race {
    fn add_to(self, figures: &mut Figures, least_lead: Option<f64>) {
        let lead = self.peer.seconds / self.seconds;
        let cells = [
            self.work,
            self.peer.setting,
            time(self.peer.seconds),
            time(self.seconds),
            figure(lead),
            self.difference,
        ];
        figures.push(cells, least_lead.map(|least| Target::at_least(least, lead)));
    }
}

pub(super) fn dc(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    for (grid, targets) in GRIDS.into_iter().zip(DC_TARGETS) {
        let tasks = [
            ("batched", "", grid),
            ("frame by frame", "--batch 1", grid.short()),
        ];
        for ((task, option, grid), target) in tasks.into_iter().zip(targets) {
            let stream = rig.stream(grid, "dc.npy", "")?;
            let options = format!("{RGCUSUM} {option}");
            let mut peer = Peer::new(rig, "dc", task, grid, &stream);
            let mut ours = PerFrame::quiet(rig, grid, &options, &stream);
            let (_, seconds) = in_turns(&mut peer, &mut ours)?;
            let statistics = rig.statistics(grid, &format!("{options} {stream}"))?;
            let race = Race {
                work: format!("{} buses, {task}", grid.buses),
                difference: peer.best.difference(&statistics, DC_AGREEMENT)?,
                peer: peer.best,
                seconds,
            };
            race.add_to(&mut figures, Some(target));
        }
    }
    Ok(figures)
}

pub(super) fn csv(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    let grid = GRIDS[0].short();
    let full = rig.stream(grid, "dc.csv", "")?;
    let short = full.replace("dc.csv", "short.csv");
    let text = fs::read_to_string(rig.scratch.join(&full))?;
    fs::write(rig.scratch.join(&short), to_three_decimals(&text))?;

    for (digits, stream) in [("three decimals", short), ("full precision", full)] {
        let mut peer = Peer::new(rig, "dc", "csv", grid, &stream);
        let options = format!("{RGCUSUM} {stream}");
        let words = format!("monitor --threshold 1e300 {options}");
        let (_, whole) = in_turns(&mut peer, &mut WholeCommand::new(rig, words, Some(grid)))?;
        let statistics = rig.statistics(grid, &options)?;
        let race = Race {
            work: format!("118 buses, {digits}"),
            difference: peer.best.difference(&statistics, DC_AGREEMENT)?,
            peer: peer.best,
            seconds: whole / grid.frames as f64,
        };
        race.add_to(&mut figures, Some(CSV_TARGET));
    }
    Ok(figures)
}

fn to_three_decimals(table: &str) -> String {
    let round = |cell: &str| match cell.parse::<f64>() {
        Ok(value) => format!("{value:.3}"),
        Err(_) => cell.to_string(),
    };
    let mut rounded = String::new();
    for line in table.lines() {
        let cells: Vec<_> = line.split(',').map(round).collect();
        rounded += &cells.join(",");
        rounded.push('\n');
    }
    rounded
}

pub(super) fn ac(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    let small = Grid {
        frames: 2000,
        ..GRIDS[0]
    };
    let large = AC_GRID.short();
    let races = [
        (small, 0.0, "power-grid-model", Some(AC_TARGET)),
        (small, 0.0, "pandapower", None),
        (large, 0.0, "power-grid-model", Some(AC_TARGET)),
        (large, 0.01, "power-grid-model", Some(AC_TARGET_WITH_GAPS)),
    ];
    for (grid, missing, task, target) in races {
        let options = format!("{AC_METERS} --state daily --missing {missing}");
        let stream = rig.stream(grid, &format!("ac-{missing}.npy"), &options)?;
        let energies = rig.statistics(grid, &format!("{AC_METERS} --detector chi2 {stream}"))?;
        let mut peer = Peer::new(rig, "ac", task, grid, &stream);
        let mut ours = PerFrame::quiet(rig, grid, &format!("{AC_METERS} --threads 1"), &stream);
        let (_, seconds) = in_turns(&mut peer, &mut ours)?;
        let mut work = format!("{} buses", grid.buses);
        if missing > 0.0 {
            work += &format!(", {}% missing", 100.0 * missing);
        }
        let race = Race {
            work,
            seconds,
            difference: peer.best.difference(&energies, AC_AGREEMENT)?,
            peer: peer.best,
        };
        race.add_to(&mut figures, target);
    }
    Ok(figures)
}
