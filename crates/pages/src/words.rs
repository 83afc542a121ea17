//! Phrases that several pages use.

use meterwatch_pipeline::Flaws;
use meterwatch_words::counted;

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
