//! `cargo xtask reproduce`: which files the experiments own, and whether they are current.

use std::fs;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;

use crate::experiments::{ALL, Experiment, Scale, split_snapshot};
use crate::in_repository;

const SNAPSHOT_HEADER: &str = "---\nsource: xtask/tests/snapshots.rs\n---\n";
const INTRODUCTION: &str = include_str!("../experiments/introduction.md");

/// The task's options.
#[derive(clap::Args)]
pub struct Options {
    /// Run only this experiment
    #[arg(value_parser = PossibleValuesParser::new(ALL.iter().map(|experiment| experiment.name)))]
    name: Option<String>,
    /// Change nothing, and fail if a file is stale
    #[arg(long)]
    check: bool,
    /// Run only the small versions, which have snapshots of their own and no figures
    #[arg(long)]
    quick: bool,
    /// The number of threads, which changes no result [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

fn snapshot_path(experiment: &Experiment, scale: Scale) -> String {
    format!(
        "xtask/snapshots/{}{}.snap",
        experiment.name,
        if scale == Scale::Quick { "-quick" } else { "" }
    )
}

/// Runs the task.
pub fn run(options: &Options) -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads.unwrap_or(0))
        .build_global()?;
    let mut files = Vec::new();
    for experiment in ALL.iter().filter(|experiment| {
        options
            .name
            .as_deref()
            .is_none_or(|name| name == experiment.name)
    }) {
        let started = Instant::now();
        eprint!("{:10}", experiment.name);
        files.push((
            snapshot_path(experiment, Scale::Quick),
            SNAPSHOT_HEADER.to_string() + &experiment.run(Scale::Quick)?.snapshot(),
        ));
        if !options.quick {
            let findings = experiment.run(Scale::Full)?;
            files.push((
                snapshot_path(experiment, Scale::Full),
                SNAPSHOT_HEADER.to_string() + &findings.snapshot(),
            ));
            files.extend(
                findings
                    .figures
                    .iter()
                    .map(|(name, svg)| (format!("docs/figures/{name}.svg"), svg.as_str().into())),
            );
        }
        eprintln!("{:6.1} s", started.elapsed().as_secs_f64());
    }
    if !options.quick || options.check {
        files.push(("docs/experiments.md".into(), document(&files)?));
    }
    files.retain(|(path, contents)| {
        fs::read_to_string(in_repository(path)).ok().as_ref() != Some(contents)
    });
    let stale: Vec<&str> = files.iter().map(|file| file.0.as_str()).collect();
    ensure!(
        !options.check || stale.is_empty(),
        "stale: {}\nrun `cargo xtask reproduce` to mend that",
        stale.join(", ")
    );
    for (path, contents) in &files {
        let target = in_repository(path);
        target
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&target, contents))
            .context(path.clone())?;
        eprintln!("wrote {path}");
    }
    Ok(())
}

/// The page, from the full snapshots: those just made, and the stored ones of experiments that were not run.
fn document(fresh: &[(String, String)]) -> Result<String> {
    let (mut claims, mut sections) = (String::new(), String::new());
    for (experiment, number) in ALL.iter().zip(1..) {
        let path = snapshot_path(experiment, Scale::Full);
        let snapshot = match fresh.iter().find(|file| file.0 == path) {
            Some(file) => file.1.clone(),
            None => fs::read_to_string(in_repository(&path))
                .with_context(|| format!("{path}: run all the experiments"))?,
        };
        let (rows, body) = split_snapshot(snapshot.trim_start_matches(SNAPSHOT_HEADER));
        claims.extend(rows.lines().map(|row| format!("{row} {number} |\n")));
        sections += &format!(
            "\n## {number}. {} (`{}`)\n\n{body}",
            experiment.title, experiment.name
        );
    }
    Ok(format!(
        "{INTRODUCTION}\n| The paper's claim | Measured | Verdict | Section |\n|---|---|---|---|\n{claims}{sections}"
    ))
}
