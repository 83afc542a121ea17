//! Theorems 1 and 2 against what is measured.

use anyhow::Result;
use meterwatch_plot::{Axis, Chart, Datum, Series, Table, figure};
use meterwatch_rgcusum::Bounds;
use meterwatch_rgcusum::theory::theorem2_delay_bound;

use super::{Findings, Scale, cell, delay, verdict};

/// Each scenario, with its `rho_u`.
const SETTINGS: [(&str, f64); 2] = [("theorems-paper", 100.0), ("theorems-narrow", 0.06)];
const RHO_L: f64 = 0.025;
/// Theorem 2's bound is always finite, but it can be too large for `f64`.
const BEYOND_F64: &str = "above 1e308";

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
    let mut first = Standing::new();
    let mut second = Standing::new();
    let mut is_ever_beyond = false;
    let mut promised = Vec::new();
    for (name, rho_u) in SETTINGS {
        let study = scale.study(name)?;
        let bounds = Bounds::new(RHO_L, rho_u)?;
        let results = study.run(&|_| {})?;
        let estimator = study.system().estimator()?;
        let sigma = study.system().model().sigma();
        let redundancy = estimator.whole().redundancy().values();

        let mut data = Vec::new();
        // The claims quote each setting's last point, which has the longest period.
        let mut first_slack = String::new();
        let mut second_slack = String::new();
        for point in &results.points {
            let target = point.target_period;
            let period = point.period;
            let delay = delay(point)?;
            first.holds &= period.low >= target;
            first_slack = format!("{} times the promise", figure(period.value / target));

            let bound = theorem2_delay_bound(point.threshold, bounds, sigma, redundancy);
            if let Some(bound) = bound {
                second.holds &= delay.high <= bound && delay.censored == 0;
                second_slack = format!("{} times the delay", figure(bound / delay.value));
            } else {
                is_ever_beyond = true;
                second_slack = format!("finite but {BEYOND_F64} frames");
            }

            table.push([
                results.title.clone(),
                figure(target),
                figure(point.threshold),
                cell(period),
                bound.map_or(BEYOND_F64.into(), figure),
                cell(delay),
            ]);
            data.push(
                Datum::new(target, period.value)
                    .with_intervals((target, target), (period.low, period.high))
                    .with_bound(period.censored > 0),
            );
            promised.push((target, target));
        }
        first
            .slack
            .push(format!("{first_slack} at {}", results.title));
        second
            .slack
            .push(format!("{second_slack} at {}", results.title));
        chart = chart.with(Series::measured(&results.title, data));
    }

    findings.say(
        "RGCUSUM with Theorem 1's threshold: at the paper's `ρU` under its constant attack, and at \
         a narrow `ρU` under random attacks within the bounds. At the paper's `ρU`, Theorem 2 \
         divides by a Gaussian tail that is positive but too small for `f64`, so its bound is \
         finite but beyond that range.",
    );
    promised.sort_by(|a, b| a.0.total_cmp(&b.0));
    let promise = Series::line("the promise", promised)
        .dashed()
        .styled_like(3);
    let picture = chart.with(promise).svg();
    findings.figure("theorems", "Measured against promised period", picture);
    findings.table(&table);

    findings.claim(
        "Theorem 1: its threshold guarantees the false-alarm period",
        &format!("the period is {}", first.slack.join(", and ")),
        verdict(first.holds),
    );
    let outcome = if second.holds && is_ever_beyond {
        "holds, but **says nothing at the paper's settings**"
    } else {
        verdict(second.holds)
    };
    findings.claim(
        "Theorem 2 bounds the delay",
        &format!("the bound is {}", second.slack.join(", and ")),
        outcome,
    );
    Ok(())
}

/// How a theorem has fared so far.
struct Standing {
    holds: bool,
    /// How much room it leaves in each setting, in words.
    slack: Vec<String>,
}

impl Standing {
    fn new() -> Self {
        Self {
            holds: true,
            slack: Vec::new(),
        }
    }
}
