//! The experiments: scenario files run through the harness, and turned into verdicts, tables and figures.

mod adversary;
mod flaws;
mod ours;
mod paper;
mod streams;
mod theorems;
mod year;

use anyhow::{Context, Result};
use meterwatch_eval::{Estimate, Point, Results, Scenario, Study};
use meterwatch_plot::{Svg, Table, figure, with_margin};

/// Every experiment, in the order of the page.
pub const ALL: [Experiment; 11] = [
    Experiment {
        name: "grid",
        title: "The paper's grid",
        conduct: paper::grid,
    },
    Experiment {
        name: "noise",
        title: "RGCUSUM at four noise levels",
        conduct: paper::noise,
    },
    Experiment {
        name: "adaptive",
        title: "RGCUSUM against the adaptive CUSUM",
        conduct: paper::adaptive,
    },
    Experiment {
        name: "overshoot",
        title: "Overshoot",
        conduct: paper::overshoot,
    },
    Experiment {
        name: "theorems",
        title: "Theorems 1 and 2",
        conduct: theorems::theorems,
    },
    Experiment {
        name: "gcusum",
        title: "GCUSUM against RGCUSUM",
        conduct: ours::gcusum,
    },
    Experiment {
        name: "attacks",
        title: "Every detector against every attack",
        conduct: ours::attacks,
    },
    Experiment {
        name: "physics",
        title: "Three models on AC readings",
        conduct: ours::physics,
    },
    Experiment {
        name: "flaws",
        title: "The flaws of real telemetry",
        conduct: flaws::flaws,
    },
    Experiment {
        name: "year",
        title: "A year with one baseline",
        conduct: year::year,
    },
    Experiment {
        name: "adversary",
        title: "Stations, replays and stealth attacks",
        conduct: adversary::adversary,
    },
];

/// How much to simulate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    /// What the scenario files say.
    Full,
    /// A few short runs, which notice a change of behaviour but support no verdict.
    Quick,
}

impl Scale {
    fn study(self, name: &str) -> Result<Study> {
        self.study_with(name, |_| {})
    }

    fn study_with(self, name: &str, adjust: impl FnOnce(&mut Scenario)) -> Result<Study> {
        let path = crate::in_repository(&format!("xtask/experiments/{name}.toml"));
        meterwatch::load_study(&path, |scenario| {
            if self == Self::Quick {
                scenario.runs = 3;
                scenario.clean_runs = 4;
                scenario.cap = Some(40);
                scenario.clean_cap = Some(200);
                scenario.periods = vec![10.0, 30.0];
            }
            adjust(scenario);
        })
    }

    fn run(self, name: &str) -> Result<Results> {
        self.study(name)?.run(&|_| {}).context(name.to_string())
    }
}

/// One section of the page.
pub struct Experiment {
    /// Its name on the command line.
    pub name: &'static str,
    pub(crate) title: &'static str,
    conduct: fn(Scale, &mut Findings) -> Result<()>,
}

impl Experiment {
    /// Runs it.
    pub fn run(&self, scale: Scale) -> Result<Findings> {
        let mut findings = Findings::default();
        (self.conduct)(scale, &mut findings).map(|()| findings)
    }
}

/// What an experiment found, as Markdown.
#[derive(Default)]
pub struct Findings {
    claims: String,
    body: String,
    pub(crate) figures: Vec<(String, Svg)>,
}

const BETWEEN_PARTS: &str = "<!-- section -->\n";

/// The rows for the table of claims, and the section's text.
pub(crate) fn split_snapshot(snapshot: &str) -> (&str, &str) {
    snapshot.split_once(BETWEEN_PARTS).unwrap_or(("", snapshot))
}

impl Findings {
    /// All of its text.
    pub fn snapshot(&self) -> String {
        format!("{}{BETWEEN_PARTS}{}\n", self.claims, self.body.trim_end())
    }

    fn claim(&mut self, claim: &str, measured: &str, verdict: &str) {
        self.claims += &format!("| {claim} | {measured} | {verdict} |\n");
    }

    fn say(&mut self, text: &str) {
        self.body += &format!("{text}\n\n");
    }

    fn table(&mut self, table: &Table) {
        self.body += &(table.markdown() + "\n");
    }

    fn figure(&mut self, name: &str, description: &str, svg: Svg) {
        self.say(&format!("![{description}](figures/{name}.svg)"));
        self.figures.push((name.into(), svg));
    }

    /// The delays of some curves over the same periods, side by side.
    fn delay_table(&mut self, curves: &[Curve<'_>]) -> Result<()> {
        let mut table = Table::new(
            ["false-alarm period"]
                .into_iter()
                .chain(curves.iter().map(|curve| curve.0.as_str())),
        );
        for (at, point) in curves[0].1.iter().enumerate() {
            let delays = curves
                .iter()
                .map(|curve| delay(curve.1[at]).map(cell))
                .collect::<Result<Vec<_>>>()?;
            table.push([figure(point.target_period)].into_iter().chain(delays));
        }
        self.table(&table);
        Ok(())
    }
}

/// A label, and points by rising period.
type Curve<'a> = (String, Vec<&'a Point>);

fn delay(point: &Point) -> Result<Estimate> {
    point.delay.context("the scenario has no attack")
}

fn cell(estimate: Estimate) -> String {
    match estimate.censored {
        0 => with_margin(estimate.value, estimate.high - estimate.value),
        _ => format!("≥ {}", figure(estimate.value)),
    }
}

fn verdict(holds: bool) -> &'static str {
    if holds { "holds" } else { "**fails**" }
}

/// How often the first of each pair is clearly the lower, clearly the higher, or neither.
#[derive(Default, Clone, Copy)]
struct Tally {
    lower: usize,
    higher: usize,
    level: usize,
}

impl Tally {
    fn add(&mut self, first: Estimate, second: Estimate) {
        let is_below = |a: Estimate, b: Estimate| a.high < b.low && a.censored == 0;
        *match (is_below(first, second), is_below(second, first)) {
            (true, _) => &mut self.lower,
            (_, true) => &mut self.higher,
            _ => &mut self.level,
        } += 1;
    }

    fn add_delays(&mut self, first: &[&Point], second: &[&Point]) -> Result<()> {
        first
            .iter()
            .zip(second)
            .try_for_each(|(a, b)| delay(a).and_then(|a| delay(b).map(|b| self.add(a, b))))
    }

    /// Whether the first is ever lower, and never higher.
    fn favours_first(self) -> bool {
        self.lower > 0 && self.higher == 0
    }

    fn words(self) -> String {
        format!(
            "faster in {}, level in {} and slower in {}",
            self.lower, self.level, self.higher
        )
    }
}
