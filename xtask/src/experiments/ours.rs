//! Experiments that the paper does not have.

use std::sync::Arc;

use anyhow::{Context, Result};
use meterwatch::figures::delay_chart;
use meterwatch_eval::{NoFiles, Point, Results, Scenario, Simulation};
use meterwatch_grid::{Case, Power};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_plot::{Table, figure, grouped};
use meterwatch_rgcusum::Bounds;

use super::{Curve, Findings, Scale, Tally, cell, delay, verdict};

const NODE_BUDGET: u64 = 100_000;
/// The paper's bounds, in its sigmas.
const BOUNDS_IN_SIGMAS: (f64, f64) = (0.354, 1414.0);

/// The nodes that GCUSUM searches in each of some clean frames, in rising order, with the budget for those that need
/// more.
fn node_counts(system: &System, frames: usize) -> Result<Vec<u64>> {
    let mut simulator = Simulation::new(&Scenario::parse("")?, system, &NoFiles)?.stream();
    let (mut estimator, mut readings, sigma) = (
        system.estimator()?,
        vec![0.0; system.model().meters()],
        system.model().sigma()[0],
    );
    let (bounds, mut counts) = (
        Bounds::new(BOUNDS_IN_SIGMAS.0 * sigma, BOUNDS_IN_SIGMAS.1 * sigma)?,
        Vec::new(),
    );
    for _ in 0..frames {
        simulator.next_frame(&mut readings, &mut [])?;
        let residual = estimator.estimate(readings.as_slice().into(), &[])?;
        counts.push(
            meterwatch_gcusum::nodes_searched(residual.residual, bounds, NODE_BUDGET)
                .unwrap_or(NODE_BUDGET),
        );
    }
    counts.sort_unstable();
    Ok(counts)
}

pub(super) fn gcusum(scale: Scale, findings: &mut Findings) -> Result<()> {
    let study = scale.study("gcusum")?;
    let results = study.run(&|_| {})?;
    let curves: Vec<Curve<'_>> = results
        .detectors()
        .into_iter()
        .map(|name| (name.into(), results.curve(name, results.attacks()[0])))
        .collect();
    findings.say("The paper's constant attack, scaled down to size 3 so that the delays differ from 1, in 200 runs.");
    findings.figure(
        "gcusum",
        "GCUSUM against RGCUSUM",
        delay_chart(&results.title, curves.clone()).svg(),
    );
    findings.delay_table(&curves)?;
    let mut relaxed = Tally::default();
    relaxed.add_delays(&curves[1].1, &curves[0].1)?;
    findings.say(&format!(
        "Against the exact GCUSUM, RGCUSUM is {} comparisons.",
        relaxed.words()
    ));

    let (frames, sizes): (usize, &[usize]) = if scale == Scale::Full {
        (41, &[10, 15, 20, 25, 30])
    } else {
        (3, &[10])
    };
    let mut systems = vec![("the paper's".to_string(), study.system().clone())];
    for &buses in sizes {
        let case = Arc::new(Case::synthetic(buses));
        let meters = case.full_metering(Power::Active);
        let sigma = vec![1.0; meters.len()];
        systems.push((
            format!("{buses} buses, fully metered"),
            System::grid(Metering::new(case, meters, Physics::Dc), sigma)?,
        ));
    }
    let (mut table, mut medians) = (
        Table::new(["model", "meters", "median nodes a frame", "most"]),
        Vec::new(),
    );
    let nodes = |count: u64| {
        format!(
            "{}{}",
            if count == NODE_BUDGET { "≥ " } else { "" },
            grouped(count)
        )
    };
    for (name, system) in systems {
        let (counts, meters) = (node_counts(&system, frames)?, system.model().meters());
        table.push([
            name,
            meters.to_string(),
            nodes(counts[frames / 2]),
            nodes(counts[frames - 1]),
        ]);
        medians.push((meters, counts[frames / 2]));
    }
    findings.say(&format!(
        "GCUSUM's cost is the number of nodes that it searches, here in {frames} clean frames at the paper's ratio \
         of `ρL` to `σ`. RGCUSUM's is one pass over the meters. [Performance](performance.md) has both as times."
    ));
    findings.table(&table);
    let (first, last) = (medians[0], medians[medians.len() - 1]);
    let measured = format!(
        "the median frame takes {} nodes on its {} meters, and {} on {}",
        nodes(first.1),
        first.0,
        nodes(last.1),
        last.0
    );
    let is_steep = last.1 as f64 / first.1 as f64 > (last.0 as f64 / first.0 as f64).powi(3);
    let outcome = if is_steep && first.1 < 1000 {
        "holds, though it runs easily on the paper's own grid"
    } else {
        verdict(is_steep)
    };
    findings.claim(
        "GCUSUM's cost explodes as meters are added",
        &measured,
        outcome,
    );
    Ok(())
}

fn last_point<'a>(results: &'a Results, detector: &str, attack: &str) -> Result<&'a Point> {
    results
        .curve(detector, attack)
        .pop()
        .context("the scenario has no periods")
}

/// An attack counts as caught if the alarm comes in under half the time that a false one takes.
fn is_caught(point: &Point) -> bool {
    point.delay.is_some_and(|delay| {
        delay.censored == 0 && delay.high < point.period.value.min(point.target_period) / 2.0
    })
}

pub(super) fn attacks(scale: Scale, findings: &mut Findings) -> Result<()> {
    findings.say(
        "Mean delays at a measured false-alarm period of 300, from 100 runs. The scenario files give each attack's \
         size. A delay in brackets is not clearly under half that period, so the attack counts as missed. The best \
         that is not the oracle is bold.",
    );
    for name in ["attacks-paper", "attacks-grid"] {
        let results = scale.run(name)?;
        let (detectors, mut unseen) = (results.detectors(), Vec::new());
        let (mut table, mut caught) = (
            Table::new(["attack"].into_iter().chain(detectors.clone())),
            vec![0; detectors.len()],
        );
        for attack in results.attacks() {
            let points = detectors
                .iter()
                .map(|detector| last_point(&results, detector, attack))
                .collect::<Result<Vec<_>>>()?;
            let contenders = points
                .iter()
                .filter(|point| point.detector != "oracle" && is_caught(point));
            let best = contenders
                .filter_map(|point| point.delay)
                .map(|delay| delay.value)
                .reduce(f64::min);
            let text = |point: &&Point| {
                delay(point).map(|delay| match cell(delay) {
                    text if !is_caught(point) => format!("({text})"),
                    text if point.detector != "oracle" && Some(delay.value) == best => {
                        format!("**{text}**")
                    }
                    text => text,
                })
            };
            table.push(
                [attack.to_string()]
                    .into_iter()
                    .chain(points.iter().map(text).collect::<Result<Vec<_>>>()?),
            );
            caught
                .iter_mut()
                .zip(&points)
                .for_each(|(count, point)| *count += usize::from(is_caught(point)));
            unseen.extend(best.is_none().then_some(attack));
        }
        table.push(
            ["attacks caught".to_string()]
                .into_iter()
                .chain(caught.iter().map(usize::to_string)),
        );
        let periods = detectors
            .iter()
            .map(|detector| last_point(&results, detector, results.attacks()[0]));
        let periods = periods
            .map(|point| point.map(|point| cell(point.period)))
            .collect::<Result<Vec<_>>>()?;
        table.push(["no attack".to_string()].into_iter().chain(periods));
        findings.say(&format!("### {}", results.title));
        findings.table(&table);
        findings.say(&format!(
            "Missed by every detector but the oracle: {}.",
            if unseen.is_empty() {
                "none".into()
            } else {
                unseen.join(", ")
            }
        ));
        if name == "attacks-paper" {
            let count = |wanted: &str| {
                detectors
                    .iter()
                    .position(|&detector| detector == wanted)
                    .map_or(0, |at| caught[at])
            };
            let (rao, kalman, all) = (count("rao"), count("kalman"), results.attacks().len());
            let measured = format!(
                "our reconstructions run on its meters, and catch {rao} and {kalman} of {all} attacks"
            );
            let outcome = if rao > 0 && kalman > 0 {
                "**not for our versions**, which use a pseudo-inverse and a known law for the state"
            } else {
                "holds"
            };
            findings.claim(
                "The Rao-test and Kalman-filter methods cannot be applied",
                &measured,
                outcome,
            );
        }
    }
    Ok(())
}

pub(super) fn physics(scale: Scale, findings: &mut Findings) -> Result<()> {
    let models = ["dc", "baseline", "ac"]
        .iter()
        .map(|name| scale.run(&format!("physics-{name}")))
        .collect::<Result<Vec<_>>>()?;
    let mut table = Table::new([
        "model",
        "promised period",
        "measured period",
        "promise kept",
        "delay",
        "right meter",
    ]);
    for (results, point) in models
        .iter()
        .flat_map(|results| results.points.iter().map(move |point| (results, point)))
    {
        let kept = if point.period.low >= point.target_period {
            "yes"
        } else {
            "**no**"
        };
        let named = point
            .named
            .map_or("-".into(), |share| format!("{:.0}%", 100.0 * share.value));
        table.push([
            results.title.clone(),
            figure(point.target_period),
            cell(point.period),
            kept.into(),
            cell(delay(point)?),
            named,
        ]);
    }
    findings.say(
        "Readings come from IEEE 14's AC flow under a daily cycle, with 1 MW of noise, and `mixture` has the \
         threshold that it promises. The DC models have the 34 P meters; the AC model also has Q and V. The baseline \
         is fitted to 1,344 other clean frames. The attack adds 2 MW to P9-14.",
    );
    let curves = models
        .iter()
        .map(|results| (results.title.clone(), results.curve("mixture", "bias")));
    findings.figure(
        "physics",
        "Three models on AC readings",
        delay_chart("Three models on AC readings", curves).svg(),
    );
    findings.table(&table);
    Ok(())
}
