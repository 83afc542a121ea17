//! Time per frame, against the peers and against ourselves.

use anyhow::Result;
use meterwatch_report::{Table, figure};

use super::rig::{GRIDS, Grid, PeerResult, Rig, met, time};

const RGCUSUM: &str = "--detector rgcusum --threads 1";
const DC_AGREEMENT: f64 = 1e-6;
/// One of power-grid-model's methods linearises, so its fit is somewhat worse than the least-squares one.
const AC_AGREEMENT: f64 = 0.15;

fn race_table() -> Table {
    Table::new([
        "work",
        "peer at its best",
        "peer",
        "meterwatch",
        "times faster",
        "target",
        "",
        "results differ by",
    ])
}

fn race_row(
    work: String,
    peer: &PeerResult,
    ours: f64,
    target: Option<f64>,
    difference: String,
) -> [String; 8] {
    let ratio = peer.seconds / ours;
    let (goal, outcome) = target
        .map(|target| (target.to_string(), met(ratio >= target)))
        .unwrap_or_default();
    [
        work,
        peer.setting.clone(),
        time(peer.seconds),
        time(ours),
        figure(ratio),
        goal,
        outcome,
        difference,
    ]
}

pub(super) fn dc(rig: &Rig) -> Result<Table> {
    let mut table = race_table();
    for (grid, targets) in GRIDS.into_iter().zip([[4.0, 8.0], [6.0, 2.0], [6.0, 2.0]]) {
        let tasks = [
            ("batched", "", grid),
            ("frame by frame", "--batch 1", grid.short()),
        ];
        for ((task, option, grid), target) in tasks.into_iter().zip(targets) {
            let (stream, options) = (
                rig.stream(grid, "dc.npy", "")?,
                format!("{RGCUSUM} {option}"),
            );
            let (peer, ours) = (
                rig.peer("dc", task, grid, &stream)?,
                rig.seconds_per_frame(grid, &options, &stream)?,
            );
            let difference = peer.difference(
                &rig.statistics(grid, &format!("{options} {stream}"))?,
                DC_AGREEMENT,
            )?;
            table.push(race_row(
                format!("{} buses, {task}", grid.buses),
                &peer,
                ours,
                Some(target),
                difference,
            ));
        }
    }
    Ok(table)
}

pub(super) fn csv(rig: &Rig) -> Result<Table> {
    let (mut table, grid) = (race_table(), GRIDS[0].short());
    let full = rig.stream(grid, "dc.csv", "")?;
    let short = full.replace("dc.csv", "short.csv");
    let round = |cell: &str| {
        cell.parse()
            .map_or(cell.to_string(), |value: f64| format!("{value:.3}"))
    };
    let text = std::fs::read_to_string(rig.scratch.join(&full))?;
    let rows = text
        .lines()
        .map(|line| line.split(',').map(round).collect::<Vec<_>>().join(",") + "\n");
    std::fs::write(rig.scratch.join(&short), rows.collect::<String>())?;
    for (digits, stream) in [("three decimals", short), ("full precision", full)] {
        let (peer, options) = (
            rig.peer("dc", "csv", grid, &stream)?,
            format!("{RGCUSUM} {stream}"),
        );
        let ours = rig.seconds(&format!("monitor --threshold 1e300 {options}"), Some(grid))?
            / grid.frames as f64;
        let difference = peer.difference(&rig.statistics(grid, &options)?, DC_AGREEMENT)?;
        table.push(race_row(
            format!("118 buses, {digits}"),
            &peer,
            ours,
            Some(3.0),
            difference,
        ));
    }
    Ok(table)
}

pub(super) fn ac(rig: &Rig) -> Result<Table> {
    let (mut table, grid, model) = (
        race_table(),
        Grid {
            frames: 2000,
            ..GRIDS[0]
        },
        "--meters all --sigma-v 0.004",
    );
    let stream = rig.stream(grid, "ac.npy", &format!("{model} --state daily"))?;
    let energies = rig.statistics(grid, &format!("{model} --detector chi2 {stream}"))?;
    for (task, target) in [("power-grid-model", Some(3.0)), ("pandapower", None)] {
        let (peer, ours) = (
            rig.peer("ac", task, grid, &stream)?,
            rig.seconds_per_frame(grid, &format!("{model} --threads 1"), &stream)?,
        );
        table.push(race_row(
            "118 buses, P, Q and V".into(),
            &peer,
            ours,
            target,
            peer.difference(&energies, AC_AGREEMENT)?,
        ));
    }
    Ok(table)
}

pub(super) fn own(rig: &Rig) -> Result<Table> {
    let mut table = Table::new(["work", "time", "against", "time", "ratio", "target", ""]);
    let mut compare = |work: String,
                       first: f64,
                       against: &str,
                       second: f64,
                       target: std::ops::RangeInclusive<f64>| {
        let goal = if *target.start() > 0.0 {
            format!("at least {}", target.start())
        } else {
            format!("at most {}", target.end())
        };
        table.push([
            work,
            time(first),
            against.into(),
            time(second),
            figure(first / second),
            goal,
            met(target.contains(&(first / second))),
        ]);
    };
    for grid in GRIDS.map(Grid::short).into_iter().skip(1) {
        let stream = rig.stream(grid, "dc.npy", "")?;
        let live = |detector| {
            rig.seconds_per_frame(
                grid,
                &format!("--detector {detector} --threads 1 --batch 1"),
                &stream,
            )
        };
        compare(
            format!("mixture frame by frame, {} buses", grid.buses),
            live("mixture")?,
            "rgcusum",
            live("rgcusum")?,
            0.0..=2.0,
        );
    }
    let small = |name, options| {
        rig.seconds_per_frame(
            GRIDS[0].short(),
            "--threads 1",
            &rig.stream(GRIDS[0].short(), name, options)?,
        )
    };
    let (with_gaps, whole) = (small("gaps.npy", "--missing 0.01")?, small("dc.npy", "")?);
    compare(
        "mixture with 1% missing, 118 buses".into(),
        with_gaps,
        "none missing",
        whole,
        0.0..=20.0,
    );

    for (kind, grid, name) in [
        ("CSV", GRIDS[0].short(), "dc.csv"),
        (".npy", GRIDS[1], "dc.npy"),
    ] {
        let stream = rig.stream(grid, name, "")?;
        let on = |threads| {
            rig.seconds_per_frame(
                grid,
                &format!("--detector rgcusum --threads {threads}"),
                &stream,
            )
        };
        compare(
            format!("rgcusum on a {kind} file, {} buses, one thread", grid.buses),
            on(1)?,
            "two threads",
            on(2)?,
            1.6..=f64::MAX,
        );
    }
    let scenario = "periods = [2000]\nmodel = { case = 'ieee14', sigma = 1 }\ndetector = [{ name = 'mixture' }]\n\
                    attack = [{ kind = 'bias', meters = 'P4-5', size = 1 }]";
    std::fs::write(rig.scratch.join("study.toml"), scenario)?;
    let on = |threads| {
        rig.seconds(
            &format!("evaluate study.toml --out study --threads {threads}"),
            None,
        )
    };
    compare(
        "evaluate, one thread".into(),
        on(1)?,
        "two threads",
        on(2)?,
        1.6..=f64::MAX,
    );
    Ok(table)
}
