//! Numbers and tables as people read them.

/// A longer cell overruns its column, so that it does not push every other row off the screen.
const WIDEST_COLUMN: usize = 60;

/// A number to three significant digits, or to its whole part if that is longer.
pub fn figure(value: f64) -> String {
    meterwatch_words::figure(value)
}

/// A figure with the half-width of its interval, which gets no more decimals than the figure has.
pub fn with_margin(value: f64, margin: f64) -> String {
    let shown = figure(value);
    match shown.split_once('.') {
        _ if shown.contains('e') || margin >= 100.0 => format!("{shown} ± {}", figure(margin)),
        Some((_, decimals)) => format!("{shown} ± {margin:.*}", decimals.len()),
        None => format!("{shown} ± {margin:.0}"),
    }
}

/// A count with its thousands marked.
pub fn grouped(count: u64) -> String {
    meterwatch_words::grouped(count)
}

/// A long name without some of its middle. Tags of one station differ at their ends.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    let letters: Vec<char> = text.chars().collect();
    if letters.len() <= most {
        return text.into();
    }
    let start = most / 3;
    let end = letters.len() - (most - start - 1);
    letters[..start]
        .iter()
        .chain(&['…'])
        .chain(&letters[end..])
        .collect()
}

/// Rows of text under a header.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    pub(crate) rows: Vec<Vec<String>>,
}

impl Table {
    /// A table with only its header.
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            rows: vec![header.into_iter().map(Into::into).collect()],
        }
    }

    /// Adds a row.
    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// In aligned columns, for a terminal.
    pub fn plain(&self) -> String {
        let columns = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let mut widths = vec![0; columns];
        for row in &self.rows {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().clamp(*width, WIDEST_COLUMN);
            }
        }
        let mut text = String::new();
        for row in &self.rows {
            let mut line = String::new();
            for (cell, width) in row.iter().zip(&widths) {
                line += &format!("  {cell:width$}");
            }
            text += line.trim_end();
            text.push('\n');
        }
        text
    }

    /// As a Markdown table.
    pub fn markdown(&self) -> String {
        let line = |row: &Vec<String>| {
            let cells: Vec<_> = row
                .iter()
                .map(|cell| crate::svg::escaped(cell).replace('|', "\\|"))
                .collect();
            format!("| {} |\n", cells.join(" | "))
        };
        line(&self.rows[0])
            + &"|---".repeat(self.rows[0].len())
            + "|\n"
            + &self.rows[1..].iter().map(line).collect::<String>()
    }
}
