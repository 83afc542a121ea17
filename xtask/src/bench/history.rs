//! How soon the console's pages show, with a long history.

use std::fs;
use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use meterwatch_pipeline::History;
use meterwatch_plot::grouped;

use super::browser::Browser;
use super::figures::{Figures, Target};
use super::live::{LiveFeed, announced_url, header_and_frames};
use super::rig::{GRIDS, Grid, Rig, time};

const INCIDENTS: u64 = 100_000;
const MOST_SECONDS: f64 = 1.0;
const LOADS: usize = 5;
/// Under `--on-alarm restart` each frame has an alarm of its own. One meter has nearly all, so its series is long.
const ATTACKS: &str =
    "--attack 'bias meters=P4-5 size=60 onset=11' --attack 'bias meters=P49 size=60 end=10'";
/// Each with its address, and an element that only its data brings.
const PAGES: [(&str, &str, &str); 8] = [
    ("the overview", "", ".card"),
    ("an incident", "incidents/50000", "main li"),
    ("the meters", "meters", "tbody a"),
    ("the meter with the incidents", "meters/P4-5", ".card"),
    ("the history", "history", ".card"),
    ("the history of that meter", "history?meter=P4-5", ".card"),
    (
        "the history of a station with ten",
        "history?station=49",
        ".card",
    ),
    (
        "the history of the first hour",
        "history?until=2026-01-01T01:00",
        ".card",
    ),
];

pub(super) fn history(rig: &Rig) -> Result<Figures> {
    let grid = Grid {
        frames: INCIDENTS as usize,
        ..GRIDS[0]
    };
    let checkpoint = rig.scratch.join("long-history");
    let file = History::path_beside(&checkpoint);
    for old in [&checkpoint, &file]
        .into_iter()
        .filter(|path| path.exists())
    {
        fs::remove_file(old)?;
    }
    let stream = rig.stream(grid, "incidents.csv", ATTACKS)?;
    rig.wall_time(
        &format!("monitor {stream} --checkpoint long-history --on-alarm restart"),
        Some(grid),
    )?;
    let is_full = History::of(&checkpoint).incident(INCIDENTS)?.is_some();
    ensure!(is_full, "there are too few incidents");
    let megabytes = fs::metadata(&file)?.len() as f64 / 1e6;

    let live = Grid {
        frames: 200,
        ..grid
    };
    let bytes = fs::read(
        rig.scratch
            .join(rig.stream(live, "incidents.npy", ATTACKS)?),
    )?;
    let (header, frames) = header_and_frames(&bytes, live);
    let words = "monitor --json --trace --feed-timeout 1h --checkpoint long-history --serve 0";
    let mut feed = LiveFeed::start(
        rig.product(words, Some(grid)).stderr(Stdio::piped()),
        header,
    )?;
    let url = announced_url(&mut feed.child)?;
    for frame in frames {
        feed.send(frame)?;
    }

    let mut figures = Figures::new(&["what", "takes"]);
    let mut browser = Browser::open(rig)?;
    // A browser's first page waits for the browser itself.
    browser.load(&format!("{url}status"), "body")?;
    for (name, address, selector) in PAGES {
        let mut slowest: f64 = 0.0;
        for _ in 0..LOADS {
            slowest = slowest.max(
                browser
                    .load(&format!("{url}#/{address}"), selector)
                    .context(name)?,
            );
        }
        figures.push(
            [name.into(), time(slowest)],
            Some(Target::at_most(MOST_SECONDS, slowest)),
        );
    }
    feed.finish(1)?;
    let listing = rig.wall_time("incidents long-history --csv", None)?;
    figures.push(
        [format!("all {} as CSV", grouped(INCIDENTS)), time(listing)],
        None,
    );
    figures.push(["the file".into(), format!("{megabytes:.0} MB")], None);
    Ok(figures)
}
