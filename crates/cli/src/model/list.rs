//! The meters that a model's own files declare.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::Result;
use meterwatch_detector::did_you_mean;
use meterwatch_io::{MeterEntry, name_key, read_meter_list};
use meterwatch_model::LinearModel;

use super::{ALL_METERS, Base, Measures, Meter, ModelOptions};
use crate::terminal::{listed, warn};

/// On a grid, the list's meters in its order, or none. With a matrix, every row in order, as the list describes it.
pub(super) fn meters(options: &ModelOptions, base: &Base) -> Result<Vec<Meter>> {
    let mut meters = match (&options.meters, base) {
        (Some(path), Base::Grid(case)) if path == Path::new(ALL_METERS) => {
            meterwatch_ac::full_metering(case)
                .into_iter()
                .map(|quantity| Meter::on_grid(case, quantity))
                .collect()
        }
        (Some(path), _) => read(options, path, base)?,
        (None, _) => Vec::new(),
    };
    if let Base::Matrix(matrix) = base {
        let described: HashSet<Measures> = meters.iter().map(|meter| meter.measures).collect();
        let rest = matrix
            .meters
            .iter()
            .enumerate()
            .filter(|(row, _)| !described.contains(&Measures::Row(*row)));
        meters.extend(rest.map(|(row, name)| Meter::plain(name.clone(), Measures::Row(row))));
        meters.sort_by_key(|meter| meter.measures);
    }
    Ok(meters)
}

fn read(options: &ModelOptions, path: &Path, base: &Base) -> Result<Vec<Meter>> {
    let row_names: &[String] = if let Base::Matrix(matrix) = base {
        &matrix.meters
    } else {
        &[]
    };
    let rows: HashMap<String, usize> = row_names
        .iter()
        .map(|name| name_key(name))
        .zip(0..)
        .collect();
    let (mut meters, mut suggestions_left) = (Vec::new(), 30);
    let mut take = |entry: &MeterEntry| {
        let measures = match (base, rows.get(&name_key(&entry.measures))) {
            (Base::Grid(case), _) => Measures::Quantity(
                case.quantity(&entry.measures)
                    .map_err(|error| error.to_string())?,
            ),
            (_, Some(&row)) => Measures::Row(row),
            (_, None) => {
                suggestions_left -= 1;
                let known = row_names
                    .iter()
                    .map(String::as_str)
                    .filter(|_| suggestions_left >= 0);
                return Err(format!(
                    "the matrix has no row '{}'{}",
                    entry.measures,
                    did_you_mean(&entry.measures, known)
                ));
            }
        };
        if let Some(sigma) = entry
            .sigma
            .filter(|&sigma| !LinearModel::is_valid_sigma(sigma))
        {
            return Err(format!(
                "the sigma of {} is {sigma}; it must be from 1e-50 to 1e50, or 0 if exact",
                entry.meter
            ));
        }
        let value = entry.value.map(|value| value * entry.scale);
        meters.push(Meter {
            name: entry.meter.clone(),
            measures,
            sigma: entry.sigma,
            scale: entry.scale,
            value,
        });
        Ok(())
    };
    let (_, ignored) = read_meter_list(options.open(path)?, &mut take)?;
    if !ignored.is_empty() {
        warn(format!(
            "{}: ignoring the columns {}",
            path.display(),
            listed(&ignored, 8)
        ));
    }
    Ok(meters)
}
