//! What a study has measured.

use meterwatch_csv::csv_text;
use meterwatch_eval::{Estimate, Results};
use meterwatch_plot::{Page, Svg, Table, Tone, figure, grouped, with_margin};
use meterwatch_words::printable;

use crate::document::Document;
use crate::figures::delay_chart;

/// A table for each attack.
pub fn text(results: &Results) -> String {
    let mut text = String::new();
    text.say(&results.title);
    describe(&mut text, results);
    for attack in results.attacks() {
        text.say(&heading(attack));
        conclude(&mut text, results, attack);
        text.show(&table(results, attack));
    }
    text
}

/// The same, with a chart for each attack.
pub fn page(results: &Results) -> Page {
    let mut page = Page::new(&results.title);
    describe(&mut page, results);
    for attack in results.attacks() {
        page.heading(&heading(attack));
        conclude(&mut page, results, attack);
        if let Some(chart) = chart(results, attack) {
            page.figure(&chart, "Lower is better. Bars are 95% intervals.");
        }
        page.table(&table(results, attack));
    }
    page
}

/// The name and the contents of each file that `meterwatch evaluate` writes.
pub fn files(results: &Results) -> Vec<(String, String)> {
    let mut files = Vec::new();
    for (attack, number) in results.attacks().into_iter().zip(1..) {
        if let Some(chart) = chart(results, attack) {
            files.push((format!("delay-{number}.svg"), chart.as_str().into()));
        }
    }
    let json = serde_json::to_string_pretty(results);
    let json = json.expect("plain data with text for keys always serialises");
    files.push(("results.csv".into(), csv(results)));
    files.push(("results.json".into(), json + "\n"));
    files.push(("report.html".into(), page(results).html()));
    files
}

fn heading(attack: &str) -> String {
    match attack {
        "" => "No attack".into(),
        _ => format!("Attack: {attack}"),
    }
}

/// With no attack there is no delay to draw.
fn chart(results: &Results, attack: &str) -> Option<Svg> {
    let curve = |detector: &str| (detector.to_string(), results.curve(detector, attack));
    let curves = results.detectors().into_iter().map(curve);
    (!attack.is_empty()).then(|| delay_chart(&heading(attack), curves).svg())
}

fn describe(document: &mut impl Document, results: &Results) {
    document.say(&format!(
        "The detectors watch {}. Periods and delays are means in frames, with 95% intervals (seed {}). A delay starts \
         from a fresh detector, and a later delay from frame {}. Censored runs hit a frame cap \
         ({} under attack), so a mean that has any is only a lower bound.",
        results.system,
        results.seed,
        results.later_onset,
        grouped(results.cap)
    ));
}

/// Says what was attacked, and which detector won.
fn conclude(document: &mut impl Document, results: &Results, attack: &str) {
    if let Some(keys) = results.attack_keys.get(attack) {
        document.say(&format!("The false data is: {keys}."));
    }
    if let Some(winner) = winner(results, attack) {
        document.conclude(Tone::Good, &winner);
    }
}

/// At the longest period, of the detectors that keep to it. A lead within the intervals is called a tie.
fn winner(results: &Results, attack: &str) -> Option<String> {
    /// A threshold that is promised, and not measured, may give false alarms far oftener than was asked.
    const LEAST_SHARE: f64 = 0.5;
    let points = results.points.iter().filter(|point| point.attack == attack);
    let period = points
        .clone()
        .map(|point| point.target_period)
        .reduce(f64::max)?;
    let fair = points
        .filter(|point| point.target_period == period && point.period.high >= LEAST_SHARE * period);
    let mut delays: Vec<(&str, Estimate)> = fair
        .filter_map(|point| Some((&*point.detector, point.delay?)))
        .collect();
    delays.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
    let [(first, best), (second, next), ..] = delays[..] else {
        return None;
    };
    let lead = format!("At a false-alarm period of {} frames", figure(period));
    let tied: Vec<&str> = delays
        .iter()
        .filter(|(_, delay)| delay.low <= best.high)
        .map(|&(name, _)| name)
        .collect();
    Some(if best.censored > 0 {
        format!("{lead}, no detector caught it in every run, so none has won.")
    } else if let [others @ .., last] = &tied[..]
        && !others.is_empty()
    {
        let (others, delay) = (others.join(", "), figure(best.value));
        format!(
            "{lead}, {others} and {last} are the quickest, at about {delay} frames, and too close to tell apart."
        )
    } else {
        let bound = if next.censored > 0 { "at least " } else { "" };
        let (best, next) = (figure(best.value), figure(next.value));
        format!(
            "{lead}, {first} wins, with a delay of {best} frames. Next is {second}, with {bound}{next}."
        )
    })
}

fn table(results: &Results, attack: &str) -> Table {
    let mut table = Table::new([
        "detector",
        "threshold",
        "false-alarm period",
        "delay",
        "later delay",
        "overshoot",
        "right meter",
    ]);
    for point in results.points.iter().filter(|point| point.attack == attack) {
        table.push([
            printable(&point.detector).into_owned(),
            figure(point.threshold),
            mean(point.period),
            point.delay.map_or("-".into(), mean),
            point.later_delay.map_or("-".into(), mean),
            point.overshoot.map_or("-".into(), mean),
            point.named.map_or("-".into(), share),
        ]);
    }
    table
}

fn mean(estimate: Estimate) -> String {
    if estimate.censored == 0 {
        return with_margin(estimate.value, estimate.high - estimate.value);
    }
    format!(
        "≥ {} ({} of {} censored)",
        figure(estimate.value),
        estimate.censored,
        estimate.runs
    )
}

fn share(estimate: Estimate) -> String {
    format!(
        "{:.0}% ({:.0}–{:.0})",
        100.0 * estimate.value,
        100.0 * estimate.low,
        100.0 * estimate.high
    )
}

fn csv(results: &Results) -> String {
    let mut text = String::from("detector,attack,target_period,threshold");
    for name in ["period", "delay", "later_delay", "overshoot", "named"] {
        text += &format!(",{name},{name}_low,{name}_high,{name}_runs,{name}_censored");
    }
    text.push('\n');
    for point in &results.points {
        text += &format!(
            "{},{},{},{:?}",
            csv_text(&printable(&point.detector)),
            csv_text(&printable(&point.attack)),
            point.target_period,
            point.threshold
        );
        let estimates = [
            Some(point.period),
            point.delay,
            point.later_delay,
            point.overshoot,
            point.named,
        ];
        for estimate in estimates {
            text += &estimate.map_or(",,,,,".into(), csv_cells);
        }
        text.push('\n');
    }
    text
}

/// Five cells, each after its comma.
fn csv_cells(estimate: Estimate) -> String {
    format!(
        ",{},{},{},{},{}",
        estimate.value, estimate.low, estimate.high, estimate.runs, estimate.censored
    )
}
