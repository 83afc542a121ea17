//! One row of a meter list, as it was written.

use meterwatch_words::{Names, name_key};

/// One row of a meter list.
#[derive(Debug, Clone, PartialEq)]
pub struct MeterEntry {
    /// Its line.
    pub line: u64,
    /// The meter's tag: the column that it has in a stream.
    pub meter: String,
    /// Other headings that its column may have, such as an mRID.
    pub aliases: Vec<String>,
    /// What it measures: its own name, unless the list says otherwise.
    pub measures: String,
    /// The standard deviation of its noise, after scaling. Infinity switches it off.
    pub sigma: Option<f64>,
    /// What its readings are multiplied by.
    pub scale: f64,
    /// A constant reading, before scaling.
    pub value: Option<f64>,
    /// The columns whose sum it reads, before scaling. With none, it reads its own.
    pub sum: Vec<Term>,
    /// The RTU or the substation that sends it, if the list says.
    pub station: Option<String>,
}

/// A column that is part of a meter's reading.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Term {
    /// Its name.
    pub column: String,
    /// Whether it is taken away, and not added.
    pub is_negative: bool,
}

impl Term {
    /// Reads a sum such as `GEN4 - LOAD4A - LOAD4B`. Names may hold dashes, so a minus between two
    /// needs a space before it.
    ///
    /// # Errors
    ///
    /// If a sign has no name after it, or a name comes twice.
    pub fn parse_sum(sum: &str) -> Result<Vec<Self>, String> {
        let mut terms: Vec<Self> = Vec::new();
        let mut is_after_space = true;
        for letter in sum.trim().chars() {
            let is_negative = is_after_space && name_key(&letter.to_string()) == "-";
            let is_sign = is_negative || letter == '+';
            if is_sign || terms.is_empty() {
                terms.push(Self {
                    column: String::new(),
                    is_negative,
                });
            }
            if let Some(term) = terms.last_mut().filter(|_| !is_sign) {
                term.column.push(letter);
            }
            is_after_space = letter.is_whitespace();
        }
        let mut names = Names::default();
        for term in &mut terms {
            term.column = term.column.trim().into();
            if term.column.is_empty() {
                return Err("has a sign with no column after it".into());
            }
            if !names.add(&term.column) {
                return Err(format!("has {} twice", term.column));
            }
        }
        Ok(terms)
    }
}

impl MeterEntry {
    /// A meter that measures its own name, with no sigma, no scale and no constant reading.
    pub fn new(meter: impl Into<String>) -> Self {
        let meter = meter.into();
        Self {
            line: 0,
            measures: meter.clone(),
            meter,
            aliases: Vec::new(),
            sigma: None,
            scale: 1.0,
            value: None,
            sum: Vec::new(),
            station: None,
        }
    }
}
