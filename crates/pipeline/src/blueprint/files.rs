//! Reading a model's network and meter list.

use std::path::Path;

use meterwatch_csv::DecimalMark;
use meterwatch_lists::{read_matrix, read_meter_list};
use meterwatch_metering::{Listed, Meter, MeterEntry, MeterList, Network};

use meterwatch_words::{InputError, MOST_NAMES, Warn, Warning, WarningKind, listed};

use crate::error::Result;
use crate::model::{ALL_METERS, NetworkOrigin, read_case};
use crate::origin::{Opened, Origin};

/// Also gives what messages call it.
pub(super) fn read_network(
    origin: NetworkOrigin,
    decimal: Option<DecimalMark>,
    warn: Warn<'_>,
) -> Result<(Network, String)> {
    match origin {
        NetworkOrigin::Case(origin) => {
            let name = origin.name("the case");
            Ok((Network::Grid(read_case(origin, warn)?.into()), name))
        }
        NetworkOrigin::Matrix(origin) => {
            let name = origin.name("the matrix");
            let matrix = match origin.open()? {
                Opened::Unread(file) => read_matrix(*file, decimal)?,
                Opened::Ready(mut matrix) => {
                    matrix.check(&name)?;
                    // A file's zeros are dropped too, so a stored file serves both.
                    for row in &mut matrix.rows {
                        row.retain(|&(_, value)| value != 0.0);
                    }
                    matrix
                }
            };
            Ok((Network::Matrix(matrix.into()), name))
        }
        NetworkOrigin::Table => Ok((Network::None, "the table".into())),
    }
}

pub(super) fn read_list(
    origin: Origin<Vec<MeterEntry>>,
    network: &Network,
    decimal: Option<DecimalMark>,
    warn: Warn<'_>,
) -> Result<Listed> {
    if let Network::Grid(case) = network
        && origin.path() == Some(Path::new(ALL_METERS))
    {
        let meters = meterwatch_ac::full_metering(case)
            .into_iter()
            .map(|quantity| Meter::on_grid(case, quantity));
        return Ok(Listed {
            meters: meters.collect(),
            ..Listed::default()
        });
    }
    let name = origin.name("the meter list");
    let (list, ignored) = match origin.open()? {
        Opened::Unread(file) => {
            let mut list = MeterList::new(network, "line");
            let ignored = read_meter_list(*file, decimal, |entry| list.add(entry))?;
            (list.finish(), ignored)
        }
        Opened::Ready(entries) => (list_of(&name, entries, network)?, Vec::new()),
    };
    let passed_over = [
        ("ignoring the columns", &ignored),
        (
            "passing over what is at a bus that the case isolates:",
            &list.isolated,
        ),
    ];
    for (what, names) in passed_over
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
    {
        warn(Warning::new(
            WarningKind::IgnoredColumns,
            format!("{name}: {what} {}", listed(names, MOST_NAMES)),
        ));
    }
    Ok(list)
}

fn list_of(name: &str, entries: Vec<MeterEntry>, network: &Network) -> Result<Listed, InputError> {
    if entries.is_empty() {
        return Err(InputError::new(name, "it lists no meters"));
    }
    let mut list = MeterList::new(network, "row");
    let add = |(entry, line)| {
        Some(format!(
            "row {line}: {}",
            list.add(MeterEntry { line, ..entry }).err()?
        ))
    };
    InputError::check(name, entries.into_iter().zip(1..).filter_map(add).collect())?;
    Ok(list.finish())
}

/// That of a case's own measurements, if it has any. Nobody can mend those here, so a faulty one is only left out.
pub(super) fn own_list(name: &str, network: &Network, warn: Warn<'_>) -> Option<Listed> {
    let Network::Grid(case) = network else {
        return None;
    };
    let entries = Some(MeterEntry::of_measurements(case)).filter(|it| !it.is_empty())?;
    let mut list = MeterList::new(network, "row");
    let faults: Vec<String> = entries
        .into_iter()
        .filter_map(|entry| list.add(entry).err())
        .collect();
    if !faults.is_empty() {
        let message = format!(
            "{name}: passing over some measurements: {}",
            listed(faults, MOST_NAMES)
        );
        warn(Warning::new(WarningKind::Case, message));
    }
    Some(list.finish())
}
