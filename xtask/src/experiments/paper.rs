//! The paper's four figures.

use anyhow::{Context, Result};
use meterwatch::figures::{delay_chart, grid_diagram};
use meterwatch_model::structure::critical_meters;
use meterwatch_plot::{Axis, Chart, Datum, Series, Table, figure};

use super::{Curve, Findings, Scale, Tally, cell, delay, verdict};

pub(super) fn grid(scale: Scale, findings: &mut Findings) -> Result<()> {
    let study = scale.study("grid")?;
    let (system, estimator) = (study.system(), study.system().estimator()?);
    let critical = critical_meters(estimator.whole());
    let names: Vec<String> = critical
        .iter()
        .map(|&meter| system.model().meter_name(meter))
        .collect();
    let (meters, dof) = (
        system.model().meters(),
        estimator.whole().redundancy().dof(),
    );
    findings.say(&format!(
        "IEEE 14 with {meters} meters, which leave {dof} degrees of freedom. Nothing checks {}.",
        names.join(", ")
    ));
    findings.figure(
        "grid",
        "The 14-bus grid",
        grid_diagram(system, &critical, "critical meter").context("it is no grid")?,
    );
    Ok(())
}

pub(super) fn noise(scale: Scale, findings: &mut Findings) -> Result<()> {
    let levels = ["0.01", "0.005", "0.001", "0.0005"]
        .iter()
        .map(|variance| scale.run(&format!("noise-{variance}")));
    let levels = levels.collect::<Result<Vec<_>>>()?;
    let curves: Vec<Curve<'_>> = levels
        .iter()
        .map(|results| (results.title.clone(), results.curve("rgcusum", "constant")))
        .collect();
    findings.say("The delay under the paper's constant attack, from 300 runs.");
    findings.figure(
        "noise",
        "Delay at four noise levels",
        delay_chart("RGCUSUM at four noise levels", curves.clone()).svg(),
    );
    findings.delay_table(&curves)?;

    let mut quieter = Tally::default();
    curves
        .windows(2)
        .try_for_each(|pair| quieter.add_delays(&pair[1].1, &pair[0].1))?;
    let measured = format!(
        "against the next noisier level it is {} comparisons",
        quieter.words()
    );
    findings.claim(
        "Less noise gives RGCUSUM a better trade of delay against false alarms",
        &measured,
        verdict(quieter.favours_first()),
    );

    let mut later = Tally::default();
    for point in levels.iter().flat_map(|results| &results.points) {
        point
            .later_delay
            .zip(point.delay)
            .into_iter()
            .for_each(|(from_later, from_fresh)| later.add(from_later, from_fresh));
    }
    let measured = format!("from a later onset it is {} comparisons", later.words());
    findings.claim(
        "RGCUSUM's worst delay is that from a fresh start",
        &measured,
        verdict(later.higher == 0),
    );

    let (first, last) = (
        curves[0].1[curves[0].1.len().saturating_sub(3)],
        curves[0].1[curves[0].1.len() - 1],
    );
    let drift = |curve: &Curve<'_>| {
        curve
            .1
            .last()
            .map_or(0.0, |point| point.threshold / point.period.value)
    };
    let (noisiest, quietest) = (drift(&curves[0]), drift(&curves[curves.len() - 1]));
    let measured = format!(
        "it gains {} a frame at the highest noise, and {} at the lowest",
        figure(noisiest),
        figure(quietest)
    );
    let outcome = if quietest < 0.01 {
        "holds"
    } else {
        "**fails at the paper's noise levels**"
    };
    findings.claim(
        "With little noise and no attack, the statistic stays close to 0",
        &measured,
        outcome,
    );
    findings.say(&format!(
        "The statistic only grows, so the delay is in proportion to the period: at {}, a period {} times as long \
         makes it {} times as long.",
        curves[0].0,
        figure(last.period.value / first.period.value),
        figure(delay(last)?.value / delay(first)?.value)
    ));
    Ok(())
}

pub(super) fn adaptive(scale: Scale, findings: &mut Findings) -> Result<()> {
    let results = scale.run("adaptive")?;
    findings.say(
        "The paper does not state the adaptive CUSUM's prior, so there are two: at zero with variance 1, and at the \
         first true state with variance 0.01. Each point has 300 runs.",
    );
    for attack in results.attacks() {
        let curves: Vec<Curve<'_>> = results
            .detectors()
            .into_iter()
            .map(|name| (name.into(), results.curve(name, attack)))
            .collect();
        let title = format!("The {attack} attack");
        findings.figure(
            &format!("adaptive-{attack}"),
            &title,
            delay_chart(&title, curves.clone()).svg(),
        );
        findings.delay_table(&curves)?;
    }

    let (mut measured, mut favourable) = (Vec::new(), Vec::new());
    for rival in results.detectors().into_iter().skip(1) {
        let mut tally = Tally::default();
        results.attacks().iter().try_for_each(|attack| {
            tally.add_delays(
                &results.curve("rgcusum", attack),
                &results.curve(rival, attack),
            )
        })?;
        let prior = rival.trim_start_matches("adaptive, ");
        measured.push(format!("with the {prior}: {}", tally.words()));
        favourable.extend(tally.favours_first().then_some(prior));
    }
    let outcome = match favourable[..] {
        [prior] => format!("**holds only with the {prior}**"),
        _ => verdict(!favourable.is_empty()).into(),
    };
    findings.claim(
        "RGCUSUM is faster than the adaptive CUSUM under both attacks",
        &measured.join("; "),
        &outcome,
    );

    let mut constant = Tally::default();
    constant.add_delays(
        &results.curve("rgcusum", "constant"),
        &results.curve("rgcusum", "cycling"),
    )?;
    let measured = format!("{} comparisons", constant.words());
    findings.claim(
        "RGCUSUM catches the constant attack faster than the cycling one",
        &measured,
        verdict(constant.favours_first()),
    );
    Ok(())
}

pub(super) fn overshoot(scale: Scale, findings: &mut Findings) -> Result<()> {
    let results = scale.run("overshoot")?;
    let (mut table, mut data, mut shares) = (
        Table::new(["false-alarm period", "threshold", "overshoot", "share"]),
        Vec::new(),
        Vec::new(),
    );
    for point in &results.points {
        let (threshold, overshoot) = (
            point.threshold,
            point.overshoot.context("no run raised an alarm")?,
        );
        let [low, share, high] =
            [overshoot.low, overshoot.value, overshoot.high].map(|size| 100.0 * size / threshold);
        table.push([
            figure(point.target_period),
            figure(threshold),
            cell(overshoot),
            format!("{}%", figure(share)),
        ]);
        data.push(Datum::new(threshold, share).with_intervals((threshold, threshold), (low, high)));
        shares.push(share);
    }
    let chart = Chart::new(
        "Overshoot under the constant attack",
        Axis::log("threshold"),
        Axis::log("mean overshoot (% of the threshold)"),
    );
    findings
        .say("From 600 runs. The overshoot stays under one frame's step, so its share falls as the threshold grows.");
    findings.figure(
        "overshoot",
        "Overshoot against the threshold",
        chart.with(Series::measured("rgcusum", data)).svg(),
    );
    findings.table(&table);
    let (first, last) = (shares[0], shares[shares.len() - 1]);
    let measured = format!(
        "from {}% to {}% of the threshold",
        figure(first),
        figure(last)
    );
    findings.claim(
        "The overshoot becomes negligible as the threshold grows",
        &measured,
        verdict(last < 5.0 && last < first),
    );
    Ok(())
}
