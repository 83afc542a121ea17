//! A run's verdict in words, with what was not checked and why.

use meterwatch_monitor::{Coverage, Summary, Verdict};
use meterwatch_words::{counted, grouped, listed};

/// Each list is cut where it would no longer fit on a line or two.
const MOST_NAMES: usize = 6;
/// A cause of less than this share of the readings is not worth a clause.
const LEAST_SHARE: f64 = 0.005;

/// For a run that has ended.
pub fn of_run(summary: &Summary) -> String {
    lead(summary) + &shortfall(&summary.coverage, "this run's readings")
}

/// For a live summary.
pub fn of_present(summary: &Summary) -> String {
    lead(summary) + &shortfall(&summary.coverage, "the latest readings")
}

/// In one sentence, which leaves out what was not checked.
pub fn sentence(summary: &Summary) -> String {
    match summary.verdict {
        Verdict::Alarms => alarms(summary),
        verdict => format!("{}, with {}", word(verdict), alarms(summary)),
    }
}

fn lead(summary: &Summary) -> String {
    match summary.verdict {
        Verdict::Alarms => alarms(summary),
        _ if summary.alarms == 0 => no_alarm(summary),
        // Only a live verdict leaves its alarms behind.
        verdict => format!(
            "{}. No incident is open. {}",
            word(verdict),
            alarms(summary)
        ),
    }
}

fn word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Clear => "Clear",
        Verdict::Partial => "Partial",
        _ => "Unchecked",
    }
}

fn no_alarm(summary: &Summary) -> String {
    let frames = counted(summary.frames, "frame");
    match summary.verdict {
        Verdict::Unchecked => format!("Unchecked. That {frames} raised no alarm says little."),
        verdict => format!("{}. No alarm in {frames}.", word(verdict)),
    }
}

fn alarms(summary: &Summary) -> String {
    let frames = counted(summary.frames, "frame");
    let alarms = counted(summary.alarms, "alarm");
    match summary.open_incidents.len() {
        0 => format!("{alarms} in {frames}."),
        open => {
            let open = counted(open, "incident");
            format!("{alarms} in {frames}, with {open} still open.")
        }
    }
}

/// Sentences on what was not checked, each after a space.
fn shortfall(coverage: &Coverage, readings: &str) -> String {
    if coverage.is_empty() {
        return " No new frame has been checked.".into();
    }
    let mut text = String::new();
    let causes = causes(coverage);
    if coverage.verdict() != Verdict::Clear && !causes.is_empty() {
        let checked = (100.0 * coverage.checked_share).floor();
        let causes = causes.join("; ");
        text += &format!(" Of {readings}, {checked}% were checked: {causes}.");
    }
    if coverage.ends_unchecked() {
        let scans = grouped(coverage.unchecked_at_end);
        text += &format!(" Nothing was checked in the last {scans} scans.");
    }
    if coverage.cut_short {
        text += " The rest of the file was not read.";
    }
    if !coverage.passed_over_columns.is_empty() {
        let columns = listed(&coverage.passed_over_columns, MOST_NAMES);
        text += &format!(" What looks like a meter is not watched: {columns}.");
    }
    if !coverage.unchecked_meters.is_empty() {
        let meters = listed(&coverage.unchecked_meters, MOST_NAMES);
        text += &format!(" Nothing checks {meters}.");
    }
    text
}

/// A clause for each, largest first.
fn causes(coverage: &Coverage) -> Vec<String> {
    let shares = coverage.unchecked_shares;
    let mut causes = [
        (shares.missing, "were missing"),
        (shares.repeated, "only repeated a slow meter's last"),
        (
            shares.no_redundancy,
            "had no other meter left to check them",
        ),
        (shares.critical, "were of critical meters"),
        (shares.stale, "were in frozen or all-zero frames"),
        (
            shares.diverged,
            "were in frames that no state of the grid fits",
        ),
        (shares.replayed, "were replayed"),
        (shares.station, "were of a false station"),
        (shares.muted, "were of muted meters"),
        (shares.skipped, "were in rows that were skipped"),
        (shares.holes, "fell in holes in the times"),
        (
            shares.discarded,
            "were discarded, since --interval is longer than their steps",
        ),
    ];
    causes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let notable = causes.iter().filter(|(share, _)| *share > LEAST_SHARE);
    notable
        .map(|(share, why)| format!("{:.0}% {why}", 100.0 * share))
        .collect()
}
