//! Impedance correction tables: the factor on a transformer's impedance, by its ratio or its angle.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use crate::WIDE_VERSION;
use crate::fields::Field;
use crate::network::{Corrections, Network, Reference, Table};
use crate::reader::Reader;

/// By PSS/E's rule, a table that leaves this range is by the angle, and not by the ratio.
const RATIOS: RangeInclusive<f64> = 0.5..=1.5;

pub(crate) fn table(reader: &mut Reader<'_>, network: &mut Network) {
    let number = reader.code("I", 1..=u32::MAX, 0);
    if network.corrections.tables.contains_key(&number) {
        reader.fault("I", format_args!("is {number}, which is listed twice"));
    }
    let mut table = Table::new();
    while let Some(point) = next_point(reader, network.version) {
        if table.last().is_some_and(|last| point.0 < last.0) {
            reader.fault("T", format_args!("falls to {}; it must rise", point.0));
        }
        table.push(point);
    }
    network.corrections.tables.insert(number, table);
}

/// A point of zeros ends a table. In newer versions the factors are complex, and a table goes on
/// over further lines until then.
fn next_point(reader: &mut Reader<'_>, version: u32) -> Option<(f64, Complex64)> {
    let is_wide = version >= WIDE_VERSION;
    if reader.fields.are_over() && !(is_wide && goes_on(reader)) {
        return None;
    }
    let at = reader.number("T");
    let mut factor = Complex64::new(reader.number("F"), 0.0);
    if is_wide {
        factor.im = reader.number("the imaginary F");
    }
    if factor == Complex64::ZERO && at != 0.0 {
        reader.fault("F", format_args!("is 0 or missing, where T is {at}"));
    }
    (factor != Complex64::ZERO).then_some((at, factor))
}

/// Goes to a table's next line, unless a lone 0 ends the section there.
fn goes_on(reader: &mut Reader<'_>) -> bool {
    let ahead = reader.ahead();
    let is_end = ahead.is_some_and(|line| line.peek() == Field::Bare("0") && line.count() == 1);
    !is_end && reader.continue_record()
}

/// Each impedance gets its factor at the file's own ratio or angle.
pub(crate) fn apply(network: &mut Network) {
    let Corrections { references, tables } = std::mem::take(&mut network.corrections);
    for reference in references {
        let table = tables.get(&reference.table);
        let branch = &mut network.branches[reference.branch];
        let Some(factor) = table.and_then(|table| factor(table, &reference)) else {
            let remark = "a transformer whose impedance correction table is missing or empty has \
                          its nominal impedance";
            network.warn(remark, &reference.transformer, &reference.place);
            continue;
        };
        let corrected = factor * Complex64::new(branch.resistance, branch.reactance);
        branch.resistance = corrected.re;
        branch.reactance = corrected.im;
    }
}

/// It is linear between the points, and constant beyond them.
fn factor(table: &Table, winding: &Reference) -> Option<Complex64> {
    let first = table.first()?;
    let last = table.last()?;
    let is_by_ratio = RATIOS.contains(&first.0) && RATIOS.contains(&last.0);
    let at = if is_by_ratio {
        winding.ratio
    } else {
        winding.angle
    };
    let above = table.partition_point(|point| point.0 <= at);
    if above == 0 {
        return Some(first.1);
    }
    if above == table.len() {
        return Some(last.1);
    }
    let (low, low_factor) = table[above - 1];
    let (high, high_factor) = table[above];
    let share = (at - low) / (high - low);
    Some(low_factor + share * (high_factor - low_factor))
}
