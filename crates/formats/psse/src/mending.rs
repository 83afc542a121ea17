//! Where a RAW file has a case's parameters.

use std::collections::HashMap;
use std::ops::Range;

use meterwatch_grid::{Case, GridError, Parameter};

use crate::reader::Figure;
use crate::windings::{PAIRS, WINDINGS};

/// The figures to put in a file's text, each with its place there, so that some parameters are multiplied by their
/// factors. Any field that the file leaves out is passed over.
///
/// # Errors
///
/// Those of [`read`](crate::read).
pub fn mends(
    text: &str,
    factors: &[(Parameter, f64)],
) -> Result<Vec<(Range<usize>, f64)>, GridError> {
    let (case, figures) = crate::read_with(text, true)?;
    let mut records: HashMap<usize, Vec<&Figure>> = HashMap::new();
    for figure in &figures {
        records.entry(figure.record).or_default().push(figure);
    }
    let mut all = vec![1.0; case.parameters().count()];
    for &(parameter, factor) in factors {
        all[case.place_of(parameter)] = factor;
    }
    let mended = case.scaled(&all);

    let mut mends = Vec::new();
    for (record, name, factor) in fields(&case, &mended, &figures)
        .into_iter()
        .filter(|field| field.2.is_finite() && field.2 != 1.0)
    {
        let own = records
            .get(&record)
            .into_iter()
            .flatten()
            .filter(|figure| figure.name == name);
        mends.extend(own.map(|figure| (figure.place.clone(), figure.value * factor)));
    }
    Ok(mends)
}

/// Each field that may hold a parameter: its record's first line, its name, and the factor that it needs.
fn fields(case: &Case, mended: &Case, figures: &[Figure]) -> Vec<(usize, &'static str, f64)> {
    let mut fields = Vec::new();
    let mut first = 0;
    // The legs of a transformer with three windings share one record.
    for own in case.branches().chunk_by(|a, b| a.line == b.line) {
        let record = own[0].line;
        let factor = |kind: fn(usize) -> Parameter, legs: &[usize]| {
            let sum = |case: &Case| {
                legs.iter()
                    .map(|leg| case.value_of(kind(first + leg)))
                    .sum::<f64>()
            };
            sum(mended) / sum(case)
        };
        for (name, kind) in ["R", "X", "B"].into_iter().zip(Parameter::OF_BRANCH) {
            fields.push((record, name, factor(kind, &[0])));
        }
        for leg in 0..own.len() {
            let pair = [leg, (leg + 1) % own.len()];
            fields.push((record, PAIRS[leg][0], factor(Parameter::Resistance, &pair)));
            fields.push((record, PAIRS[leg][1], factor(Parameter::Reactance, &pair)));
            fields.push((record, WINDINGS[leg][0], factor(Parameter::Ratio, &[leg])));
        }
        first += own.len();
    }
    let shunts = case.buses().iter().zip(mended.buses());
    let shunts: HashMap<u64, f64> = shunts
        .map(|(bus, mended)| (bus.number, mended.shunt.1 / bus.shunt.1))
        .collect();
    for bus in figures.iter().filter(|figure| figure.name == "I") {
        let factor = shunts
            .get(&(bus.value.abs() as u64))
            .copied()
            .unwrap_or(1.0);
        fields.extend(["BL", "BINIT"].map(|name| (bus.record, name, factor)));
    }
    fields
}
