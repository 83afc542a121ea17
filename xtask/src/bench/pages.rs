//! The marked places in the manual that the benchmark fills.

use std::fs;

use anyhow::{Context, Result};
use meterwatch_plot::Table;

use super::rig::GRIDS;
use crate::in_repository;

const PERFORMANCE: &str = "docs/performance.md";
const README: &str = "README.md";
const HEADLINE_PLACE: &str = "speed";

/// Fills a place in the performance page, and keeps the README's figures the same as that page's.
pub(super) fn publish(place: &str, contents: &str) -> Result<()> {
    fill(PERFORMANCE, place, contents)?;
    fill(README, HEADLINE_PLACE, &headline(&read(PERFORMANCE)?)?)
}

fn read(path: &'static str) -> Result<String> {
    fs::read_to_string(in_repository(path)).context(path)
}

fn fill(path: &'static str, place: &str, contents: &str) -> Result<()> {
    let page = read(path)?;
    let [before, _, after] = around(&page, place).context(path)?;
    fs::write(in_repository(path), [before, contents, after].concat()).context(path)
}

/// What comes before a place, what it holds, and what comes after it.
fn around<'a>(page: &'a str, place: &str) -> Result<[&'a str; 3]> {
    let opening = format!("<!-- {place} -->\n");
    let absent = || format!("there is no place for '{place}'");
    let start = page.find(&opening).with_context(absent)? + opening.len();
    let end = start + page[start..].find("<!-- end -->").with_context(absent)?;
    Ok([&page[..start], &page[start..end], &page[end..]])
}

/// The cell under `column`, in the first row of a place's table that has all the `keys` as cells.
fn cell<'a>(page: &'a str, place: &str, keys: &[&str], column: &str) -> Result<&'a str> {
    let [_, table, _] = around(page, place)?;
    let mut rows = table
        .lines()
        .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let absent = || format!("the table '{place}' has no '{column}' for {keys:?}");
    let header = rows.next().with_context(absent)?;
    let at = header.iter().position(|name| *name == column);
    let row = rows.find(|row| keys.iter().all(|key| row.contains(key)));
    let found = row.zip(at).and_then(|(row, at)| row.get(at).copied());
    found.with_context(absent)
}

/// The README's speed figures, copied from the performance page.
fn headline(page: &str) -> Result<String> {
    let mut table = Table::new([
        "Buses",
        "RGCUSUM against SciPy, on a file",
        "The same, frame by frame",
        "A live frame with the default detector",
    ]);
    for grid in GRIDS {
        let lead = |task: &str| -> Result<String> {
            let work = format!("{} buses, {task}", grid.buses);
            let ratio = cell(page, "dc", &[&work], "times faster")?;
            Ok(format!("{ratio} times as fast"))
        };
        let live = cell(page, "latency", &[grid.buses, "mixture"], "live, median")?;
        table.push([
            grid.buses.to_string(),
            lead("batched")?,
            lead("frame by frame")?,
            live.to_string(),
        ]);
    }
    let ac = cell(page, "ac", &["2,869 buses"], "times faster")?;
    let with_gaps = cell(page, "ac", &["2,869 buses, 1% missing"], "times faster")?;
    let start = cell(page, "startup", &["70,000"], "meterwatch")?;
    let memory = cell(page, "startup", &["70,000"], "peak memory")?;
    Ok(format!(
        "{}\nAC monitoring of 2,869 buses is {ac} times as fast as power-grid-model, \
         and {with_gaps} times with 1% of the readings missing.\n\
         A 70,000-bus grid starts in {start} and {memory}.\n",
        table.markdown()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_readme_has_the_figures_of_the_performance_page() {
        let readme = read(README).unwrap();
        let [_, stated, _] = around(&readme, HEADLINE_PLACE).unwrap();
        assert_eq!(stated, headline(&read(PERFORMANCE).unwrap()).unwrap());
    }

    #[test]
    fn a_cell_is_found_by_its_row_and_column() {
        let page = "<!-- t -->\n| n | kind | time |\n|---|---|---|\n\
                    | 1 | a | 5 s |\n| 1 | b | 7 s |\n<!-- end -->";
        assert_eq!(cell(page, "t", &["1", "b"], "time").unwrap(), "7 s");
        assert!(cell(page, "t", &["2"], "time").is_err());
        assert!(cell(page, "t", &["1"], "size").is_err());
        assert!(cell(page, "u", &["1"], "time").is_err());
    }
}
