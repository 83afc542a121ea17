//! What the checks for a station, a replay and a stealth attack add to a frame.

use anyhow::Result;

use super::figures::{Figures, Target};
use super::own::{HEADER, cells};
use super::rig::{AC_METERS, GRIDS, Grid, LIVE, Rig};
use super::turns::{PerFrame, in_turns};

const MOST_FOR_CHECKS: f64 = 1.25;
const FLAWS: &str = "carry=0.7 gain=0.003 lines=0.02";

/// Each has its name, its meters, and the frames of its stream and of its history on the two grids. The small grid's
/// streams fill the archive of frames.
const PHYSICS: [(&str, &str, [[usize; 2]; 2]); 2] = [
    ("DC", "", [[100_000, 2000], [1600, 500]]),
    ("AC", AC_METERS, [[70_000, 2000], [500, 200]]),
];

pub(super) fn checks(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    let mut compare = |work: String, grid: Grid, options: &str, stream: &str| -> Result<()> {
        let timed = |more: &str| PerFrame::quiet(rig, grid, &format!("{options} {more}"), stream);
        let (with, without) = in_turns(
            &mut timed(""),
            &mut timed("--without station,replay,stealth"),
        )?;
        let target = Target::at_most(MOST_FOR_CHECKS, with / without);
        figures.push(
            cells(&work, with, "without the three", without),
            Some(target),
        );
        Ok(())
    };
    for (physics, meters, lengths) in PHYSICS {
        for (grid, [frames, history]) in GRIDS.into_iter().zip(lengths) {
            let grid = Grid { frames, ..grid };
            let options = format!("{meters} --state daily --flaws '{FLAWS}'");
            let stream = rig.stream(grid, &format!("checks-{physics}.npy"), &options)?;
            let fit = format!("fit {meters} {stream} --frames {history} --out checks.baseline");
            rig.run(&fit, Some(grid))?;
            let work = format!("{physics}, {} buses", grid.buses);
            let options = format!("{meters} --baseline checks.baseline {LIVE}");
            compare(format!("{work}, with a baseline"), grid, &options, &stream)?;
            if meters.is_empty() {
                compare(format!("{work}, with none"), grid, LIVE, &stream)?;
                compare(
                    format!("{work}, with none, batched"),
                    grid,
                    "--threads 1",
                    &stream,
                )?;
            }
        }
    }
    Ok(figures)
}
