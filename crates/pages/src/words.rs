//! Phrases that several pages use.

use meterwatch_pipeline::Flaws;
use meterwatch_words::{counted, figure};

/// A figure with its unit, if it has one.
pub(crate) fn amount(value: f64, unit: &str) -> String {
    format!("{} {unit}", figure(value)).trim_end().into()
}

/// The same, with a sign even if it is positive.
pub(crate) fn signed_amount(value: f64, unit: &str) -> String {
    let sign = if value > 0.0 { "+" } else { "" };
    format!("{sign}{}", amount(value, unit))
}

/// Those of the counts that are not zero, each with its noun.
pub(crate) fn nonzero_counts(counts: &[(u64, &str)]) -> Vec<String> {
    let nonzero = counts.iter().filter(|(count, _)| *count > 0);
    nonzero.map(|&(count, noun)| counted(count, noun)).collect()
}

/// Those of a stream's totals that are not zero, as in `2 bad cells`.
pub fn flaws(flaws: &Flaws) -> Vec<String> {
    nonzero_counts(&[
        (flaws.bad_cells, "bad cell"),
        (flaws.skipped_rows, "skipped row"),
        (flaws.disordered_times, "disordered time"),
        (flaws.stray_bytes, "stray byte"),
        (flaws.lost_links, "lost link"),
    ])
}

/// A length of time, in the largest unit of which it has at least two.
pub fn lapse(seconds: f64) -> String {
    const UNITS: [(f64, &str); 3] = [(86_400.0, "day"), (3600.0, "hour"), (60.0, "minute")];
    let mut units = UNITS.into_iter();
    let unit = units.find(|(length, _)| seconds >= 2.0 * length);
    let (length, name) = unit.unwrap_or((1.0, "second"));
    match (seconds / length) as u64 {
        0 => "under a second".into(),
        count => counted(count, name),
    }
}
