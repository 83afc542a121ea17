//! What is lost with each station, when it fails or is set aside.

use std::collections::BTreeMap;

use meterwatch_model::structure::Losses;
use meterwatch_model::{ModelError, Projector};
use rayon::prelude::*;
use serde::Serialize;

/// On a long feeder each station takes all the later ones with it, so each list is cut at this length.
const MOST_NAMES: usize = 100;

/// What the other stations cannot do without one.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct StationLoss {
    /// Its name.
    pub station: String,
    /// The number of its meters.
    pub meters: usize,
    /// The first of the states that become unobservable.
    pub unobservable: Vec<String>,
    /// How many there are.
    pub unobservable_count: usize,
    /// The first of the other stations' meters that become critical.
    pub unchecked: Vec<String>,
    /// How many there are.
    pub unchecked_count: usize,
}

/// That of each station, given with its meters. The worst come first.
///
/// # Errors
///
/// If the model lacks one of the meters.
pub fn station_losses(
    projector: &Projector,
    stations: &BTreeMap<String, Vec<usize>>,
) -> Result<Vec<StationLoss>, ModelError> {
    if stations.is_empty() {
        return Ok(Vec::new());
    }
    let (model, losses) = (projector.model(), Losses::new(projector));
    let of_station = |(name, meters): (&String, &Vec<usize>)| {
        let mut noisy = meters.clone();
        noisy.retain(|&meter| model.sigma().get(meter) != Some(&0.0));
        let loss = losses.of(&noisy)?;
        let (states, unchecked) = (loss.unobservable.iter(), loss.unchecked.iter());
        Ok(StationLoss {
            station: name.clone(),
            meters: meters.len(),
            unobservable_count: states.len(),
            unobservable: states
                .take(MOST_NAMES)
                .map(|&it| model.state_name(it))
                .collect(),
            unchecked_count: unchecked.len(),
            unchecked: unchecked
                .take(MOST_NAMES)
                .map(|&it| model.meter_name(it))
                .collect(),
        })
    };
    let mut all: Vec<StationLoss> = stations
        .par_iter()
        .map(of_station)
        .collect::<Result<_, ModelError>>()?;
    all.sort_by_key(|loss| std::cmp::Reverse((loss.unobservable_count, loss.unchecked_count)));
    Ok(all)
}
