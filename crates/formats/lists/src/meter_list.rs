//! Meter lists.

use meterwatch_csv::{DecimalMark, cell_text};
use meterwatch_files::Input;
use meterwatch_metering::{MeterEntry, Term};
use meterwatch_words::InputError;

use crate::sheet::{Sheet, heading_key};

const HEADINGS: [&str; 7] = [
    "meter", "measures", "sigma", "scale", "value", "sum", "station",
];
/// The heading of the user's own remarks.
const NOTE: &str = "note";
const INFINITIES: [&str; 4] = ["inf", "+inf", "infinity", "\u{221e}"];

/// Reads a meter list, and gives each entry to `take`, which may find a further fault with it. Gives the
/// headings that were ignored.
///
/// # Errors
///
/// All faults of the list together.
pub fn read_meter_list(
    input: Input,
    decimal: Option<DecimalMark>,
    mut take: impl FnMut(MeterEntry) -> Result<(), String>,
) -> Result<Vec<String>, InputError> {
    let mut sheet = Sheet::open(input, decimal, &header_score, "the column 'meter'")?;
    let [meter, measures, sigma, scale, value, sum, station] =
        HEADINGS.map(|heading| sheet.column(heading));
    let is_numeric = |column| [sigma, scale, value].contains(&Some(column));
    let numeric: Vec<bool> = (0..sheet.keys.len()).map(is_numeric).collect();
    sheet.table.settle(&numeric)?;

    let mut meters = 0;
    while let Some((line, cells)) = sheet.row(1)? {
        let faults_before = sheet.faults.len();
        let mut entry = MeterEntry::new(sheet.name(line, &cells[meter.unwrap_or(0)], "meter"));
        entry.line = line;
        let text = |column: Option<usize>| {
            Some(cell_text(&cells[column?])).filter(|text| !text.is_empty())
        };
        entry.measures = text(measures).unwrap_or(entry.measures);
        entry.station = text(station);
        entry.sigma = match sigma {
            Some(column) if is_infinite(&cells[column]) => Some(f64::INFINITY),
            _ => sheet.number(line, &cells, sigma),
        };
        entry.scale = sheet.number(line, &cells, scale).unwrap_or(1.0);
        entry.value = sheet.number(line, &cells, value);
        // A list may have a column of totals by that name, which is no formula.
        if let Some(cell) = sum.map(|column| &cells[column])
            && sheet.table.dialect().number(cell).is_err()
        {
            match Term::parse_sum(&cell_text(cell)) {
                Ok(terms) => entry.sum = terms,
                Err(cause) => {
                    let fault = format!("line {line}: the sum of {} {cause}", entry.meter);
                    sheet.fault(fault);
                }
            }
        }
        meters += 1;
        // A row with a bad cell has had its say.
        if sheet.faults.len() == faults_before
            && let Err(cause) = take(entry)
        {
            sheet.fault(format!("line {line}: {cause}"));
        }
    }
    let mut ignored = sheet.table.headings().to_vec();
    ignored.retain(|name| !name.is_empty() && !is_heading(name) && heading_key(name) != NOTE);
    sheet.finish(meters)?;
    Ok(ignored)
}

fn is_infinite(cell: &[u8]) -> bool {
    INFINITIES.contains(&cell_text(cell).to_lowercase().as_str())
}

fn is_heading(name: &str) -> bool {
    HEADINGS.contains(&heading_key(name).as_str())
}

fn header_score(names: &[String]) -> usize {
    if !names.iter().any(|name| heading_key(name) == "meter") {
        return 0;
    }
    names.iter().filter(|name| is_heading(name)).count()
}
