//! The Python package, against the command and against pandapower.

use anyhow::{Context, Result};
use meterwatch_plot::{figure, grouped};
use serde_json::Value;

use super::figures::{Figures, Target};
use super::peer::{PeerResult, numbers};
use super::rig::{GRIDS, Rig, time};
use super::turns::TURNS;

/// The most that `Monitor.run` should take, over the command's time.
const OVERHEAD_TARGET: f64 = 1.2;
/// Both estimators stop short of the exact minimum.
const AGREEMENT: f64 = 0.02;
const NETWORKS: [&str; 2] = ["case118", "mv_oberrhein"];

/// Their seconds, and then ours.
fn times(found: &Value) -> Result<[f64; 2]> {
    let seconds = |key| found[key].as_f64().context("the script gave no time");
    Ok([seconds("theirs")?, seconds("ours")?])
}

pub(super) fn against_command(rig: &Rig) -> Result<Figures> {
    rig.install_package()?;
    let header = ["buses", "frames", "detector", "command", "Python", "ratio"];
    let mut figures = Figures::new(&header);
    for grid in GRIDS {
        let stream = rig.scratch.join(rig.stream(grid, "dc.npy", "")?);
        for detector in ["mixture", "rgcusum"] {
            let paths = [rig.case(grid), stream.clone(), rig.binary.clone()];
            let mut script = rig.script("package", "command");
            script.args(paths).arg(detector).arg(TURNS.to_string());
            let found = Rig::findings(&mut script)?;
            let [command, package] = times(&found)?;
            let cells = [
                grid.buses.into(),
                grouped(grid.frames as u64),
                detector.into(),
                time(command),
                time(package),
                figure(package / command),
            ];
            let target = Target::at_most(OVERHEAD_TARGET, package / command);
            figures.push(cells, Some(target));
        }
    }
    Ok(figures)
}

pub(super) fn against_pandapower(rig: &Rig) -> Result<Figures> {
    rig.install_package()?;
    let mut figures = Figures::new(&[
        "network",
        "meters",
        "pandapower",
        "meterwatch",
        "times faster",
        "results differ by",
    ]);
    for network in NETWORKS {
        let mut script = rig.script("package", "pandapower");
        script.arg(network).arg(TURNS.to_string());
        let found = Rig::findings(&mut script)?;
        let [theirs, ours] = times(&found)?;
        let peer = PeerResult {
            setting: "pandapower".into(),
            seconds: theirs,
            statistics: numbers(&found["their_statistics"]),
        };
        let cells = [
            network.into(),
            grouped(
                found["meters"]
                    .as_u64()
                    .context("the script gave no count")?,
            ),
            time(peer.seconds),
            time(ours),
            figure(peer.seconds / ours),
            peer.difference(&numbers(&found["our_statistics"]), AGREEMENT)?,
        ];
        figures.push(cells, None);
    }
    Ok(figures)
}
