//! What each flaw of real telemetry does to the detectors, with and without a baseline.

use anyhow::{Context, Result};
use meterwatch_eval::{Point, Results};
use meterwatch_report::{Table, figure, grouped};

use super::{Findings, Scale, cell, delay};

/// Each row's label, and its `[flaws]`.
const FLAWS: [(&str, &str); 9] = [
    ("none", ""),
    ("carry-over of 0.7", "carry=0.7"),
    ("Student's tails (6)", "tails=6"),
    ("1 spike in 10,000", "spikes=1e-4"),
    ("dead band of 1 sigma", "band=1"),
    ("shared wander of 1 sigma", "wander=1"),
    ("gains 0.3% out", "gain=0.003"),
    ("lines 2% out", "lines=0.02"),
    (
        "all of them",
        "carry=0.7 tails=6 spikes=1e-4 band=1 wander=1 gain=0.003 lines=0.02",
    ),
];
/// A week of five-minute frames, and a day of them.
const HISTORY: u64 = 2016;
const QUICK_HISTORY: u64 = 288;

fn measure(scale: Scale, flaws: &str, history: Option<u64>) -> Result<Results> {
    let mut outcome = Ok(());
    let study = scale.study_with("flaws", |scenario| {
        scenario.model.fit_frames = history;
        outcome = scenario.set_flaws("the experiment", flaws);
    })?;
    outcome?;
    study.run(&|_| {}).with_context(|| flaws.to_string())
}

/// A detector's point at the longest period.
fn point<'a>(results: &'a Results, detector: &str) -> Result<&'a Point> {
    let curve = results.curve(detector, "bias");
    curve.last().copied().context("the study has no such point")
}

/// A detector's period and delay. A period that is plainly shorter than the promised one is bold.
fn cells(point: &Point) -> Result<[String; 2]> {
    let period = cell(point.period);
    let is_broken = point.period.high < point.target_period && point.period.censored == 0;
    let period = if is_broken { format!("**{period}**") } else { period };
    Ok([period, cell(delay(point)?)])
}

pub(super) fn flaws(scale: Scale, findings: &mut Findings) -> Result<()> {
    let history = if scale == Scale::Full { HISTORY } else { QUICK_HISTORY };
    let mut rows = Vec::new();
    for (label, flaws) in FLAWS {
        let plain = measure(scale, flaws, None)?;
        let fitted = measure(scale, flaws, Some(history))?;
        rows.push((label, plain, fitted));
    }
    let (_, clean_plain, clean_fitted) = &rows[0];
    findings.say(&format!(
        "IEEE 14 has P, Q and V meters throughout, under AC physics and a daily cycle. Each \
         detector has the threshold that it promises for a period of {} frames, and a period in \
         bold breaks that promise. The attack adds 4 MW to P9-14, whose sigma is 1 MW. Each \
         baseline is fitted to {} other frames with the same flaws. A delay says little where \
         false alarms come as soon.",
        figure(point(clean_plain, "mixture")?.target_period),
        grouped(history)
    ));
    let mut costs = Vec::new();
    for detector in clean_plain.detectors() {
        let mut table = Table::new([
            &format!("flaw, for `{detector}`"),
            "period",
            "delay",
            "period with a baseline",
            "delay with a baseline",
        ]);
        for (label, plain, fitted) in &rows {
            let mut row = vec![label.to_string()];
            row.extend(cells(point(plain, detector)?)?);
            row.extend(cells(point(fitted, detector)?)?);
            table.push(row);
        }
        findings.table(&table);
        let before = delay(point(clean_plain, detector)?)?.value;
        let after = delay(point(clean_fitted, detector)?)?.value;
        costs.push(format!("{} times for `{detector}`", figure(after / before)));
    }
    findings.say(&format!(
        "On clean Gaussian noise a baseline only costs. It multiplies the delay {}.",
        costs.join(", ")
    ));
    Ok(())
}
