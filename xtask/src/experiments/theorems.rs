//! Theorems 1 and 2 against what is measured.

use anyhow::Result;
use meterwatch_report::{Axis, Chart, Datum, Series, Table, figure};
use meterwatch_rgcusum::Bounds;
use meterwatch_rgcusum::theory::theorem2_delay_bound;

use super::{Findings, Scale, cell, delay, verdict};

/// Each scenario, with its `rho_u`.
const SETTINGS: [(&str, f64); 2] = [("theorems-paper", 100.0), ("theorems-narrow", 0.06)];
const RHO_L: f64 = 0.025;

pub(super) fn theorems(scale: Scale, findings: &mut Findings) -> Result<()> {
    let mut table = Table::new([
        "setting",
        "promised period",
        "threshold",
        "measured period",
        "Theorem 2's bound",
        "measured delay",
    ]);
    let mut chart = Chart::new(
        "Theorem 1's threshold",
        Axis::log("promised false-alarm period (frames)"),
        Axis::log("measured period (frames)"),
    );
    let (mut first_holds, mut second_holds, mut is_ever_empty) = (true, true, false);
    let (mut first_slack, mut second_slack, mut promised) = (Vec::new(), Vec::new(), Vec::new());
    for (name, rho_u) in SETTINGS {
        let (study, bounds) = (scale.study(name)?, Bounds::new(RHO_L, rho_u)?);
        let (results, estimator) = (study.run(&|_| {})?, study.system().estimator(&[])?);
        let (sigma, redundancy) = (
            study.system().model().sigma(),
            estimator.whole().redundancy().values(),
        );
        let (mut data, mut slack) = (Vec::new(), [String::new(), String::new()]);
        for point in &results.points {
            let (target, period, delay) = (point.target_period, point.period, delay(point)?);
            let bound = theorem2_delay_bound(point.threshold, bounds, sigma, redundancy);
            first_holds &= period.low >= target;
            second_holds &= bound.is_none_or(|bound| delay.high <= bound && delay.censored == 0);
            is_ever_empty |= bound.is_none();
            slack = [
                format!("{} times the promise", figure(period.value / target)),
                bound.map_or("infinite".into(), |bound| {
                    format!("{} times the delay", figure(bound / delay.value))
                }),
            ];
            let bound = bound.map_or("unbounded".into(), figure);
            table.push([
                results.title.clone(),
                figure(target),
                figure(point.threshold),
                cell(period),
                bound,
                cell(delay),
            ]);
            data.push(
                Datum::new(target, period.value)
                    .with_intervals((target, target), (period.low, period.high))
                    .with_bound(period.censored > 0),
            );
            promised.push((target, target));
        }
        first_slack.push(format!("{} at {}", slack[0], results.title));
        second_slack.push(format!("{} at {}", slack[1], results.title));
        chart = chart.with(Series::measured(&results.title, data));
    }
    promised.sort_by(|a, b| a.0.total_cmp(&b.0));
    findings.say(
        "RGCUSUM with Theorem 1's threshold: at the paper's `ρU` under its constant attack, and at a narrow `ρU` \
         under random attacks within the bounds. At the paper's `ρU`, the denominator of Theorem 2 underflows to zero.",
    );
    findings.figure(
        "theorems",
        "Measured against promised period",
        chart
            .with(
                Series::line("the promise", promised)
                    .dashed()
                    .styled_like(3),
            )
            .svg(),
    );
    findings.table(&table);
    findings.claim(
        "Theorem 1: its threshold guarantees the false-alarm period",
        &format!("the period is {}", first_slack.join(", and ")),
        verdict(first_holds),
    );
    let outcome = if second_holds && is_ever_empty {
        "holds, but **says nothing at the paper's settings**"
    } else {
        verdict(second_holds)
    };
    findings.claim(
        "Theorem 2 bounds the delay",
        &format!("the bound is {}", second_slack.join(", and ")),
        outcome,
    );
    Ok(())
}
