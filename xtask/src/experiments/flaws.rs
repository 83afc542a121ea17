//! What each flaw of real telemetry does to the detectors, with and without a baseline.

use anyhow::{Context, Result};
use meterwatch_eval::{Point, Results};
use meterwatch_plot::{Table, figure, grouped};

use super::{Findings, Scale, cell, delay};

/// Each row's label, and its `[flaws]`.
const FLAWS: [(&str, &str); 9] = [
    ("none", ""),
    ("autocorrelation of 0.7", "carry=0.7"),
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

/// A detector's points at the longest period, one for each attack.
fn points<'a>(results: &'a Results, detector: &str) -> Result<Vec<&'a Point>> {
    let last = |attack| results.curve(detector, attack).last().copied();
    let points: Option<Vec<&Point>> = results.attacks().into_iter().map(last).collect();
    points.context("the study has no such detector")
}

/// A detector's period, in bold if it is plainly shorter than the promised one, and its delays.
fn cells(points: &[&Point]) -> Result<Vec<String>> {
    let Point {
        period,
        target_period,
        ..
    } = *points[0];
    let mut cells = vec![cell(period)];
    if period.high < target_period && period.censored == 0 {
        cells[0] = format!("**{}**", cells[0]);
    }
    for point in points {
        cells.push(cell(delay(point)?));
    }
    Ok(cells)
}

pub(super) fn flaws(scale: Scale, findings: &mut Findings) -> Result<()> {
    let history = if scale == Scale::Full {
        HISTORY
    } else {
        QUICK_HISTORY
    };
    let mut rows = Vec::new();
    for (label, flaws) in FLAWS {
        let plain = measure(scale, flaws, None)?;
        let fitted = measure(scale, flaws, Some(history))?;
        rows.push((label, plain, fitted));
    }
    let (_, clean, _) = &rows[0];
    findings.say(&format!(
        "IEEE 14 has P, Q and V meters throughout, under AC physics and a daily cycle. Each \
         detector has the threshold that it promises for a period of {} frames, and a period in \
         bold breaks that promise. The attacks add 4 MW and 30 MW to P9-14, whose sigma is 1 MW, \
         and their columns give the delays. Each baseline is fitted to {} other frames with the \
         same flaws. A delay says little where false alarms come as soon. The first row is what \
         a baseline costs on clean Gaussian noise.",
        figure(points(clean, "mixture")?[0].target_period),
        grouped(history)
    ));
    for detector in clean.detectors() {
        let mut table = Table::new([
            &format!("flaw, for `{detector}`"),
            "period",
            "4 MW",
            "30 MW",
            "period with a baseline",
            "4 MW",
            "30 MW",
        ]);
        for (label, plain, fitted) in &rows {
            let mut row = vec![label.to_string()];
            row.extend(cells(&points(plain, detector)?)?);
            row.extend(cells(&points(fitted, detector)?)?);
            table.push(row);
        }
        findings.table(&table);
    }
    findings.say(
        "`chi2` judges each frame alone, and one frame cannot tell a faint bias from a heavy tail. \
         So with a baseline it hears only gross faults. `rgcusum` is a timer either way.",
    );
    Ok(())
}
