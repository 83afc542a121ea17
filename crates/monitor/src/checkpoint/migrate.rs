//! From the incidents of version 1, which had no directions, to the working ones.

use std::collections::BTreeMap;

use meterwatch_model::{Direction, Projector};

use super::v1;
use crate::diagnosis::Fault;
use crate::incidents::Incidents;
use crate::incidents::open::Open;
use crate::incidents::recovery::LARGEST_SIZE;
use crate::incidents::shape::Sketch;
use crate::incidents::told::Told;
use crate::incidents::track::Track;
use crate::incidents::unrest::Unrest;
use crate::incidents::wide;
use crate::part::Culprit;
use crate::{Cause, Incident};

/// Version 1 did not know how large a wide incident was. Starting from a size that nothing exceeds,
/// whatever the first frames show is taken for the old trouble, and not for news.
const UNKNOWN_SIZE: f64 = 1e15;

/// Gives `None` if they do not fit the model.
pub(super) fn incidents(stored: v1::Incidents, whole: &Projector) -> Option<Incidents> {
    let mut by_number = BTreeMap::new();
    // A revised incident had an entry for each of its culprits, and the last is the one blamed.
    for aside in stored.aside {
        let mut open = of_meter(aside.incident.into(), aside.meter, whole)?;
        open.recovery = aside.recovery.into();
        open.has_room = true;
        by_number.insert(open.incident.number, open);
    }
    let mut unrest = None;
    for incident in stored.unrest.into_iter().flat_map(|old| old.incidents) {
        let incident = Incident::from(incident);
        let open = if incident.explained {
            let meter = incident.suspects.first()?.index;
            of_meter(incident, meter, whole)?
        } else {
            unrest = Some(Unrest::new(UNKNOWN_SIZE, 1));
            of_many(incident, whole)?
        };
        by_number.insert(open.incident.number, open);
    }
    let relapses = stored.relapses.into_iter();
    let relapses = relapses.map(|(meter, entry)| (Culprit::Meter(meter), entry));
    Some(Incidents {
        count: stored.count,
        open: by_number.into_values().collect(),
        unrest,
        relapses: relapses.collect(),
    })
}

fn of_meter(incident: Incident, meter: usize, whole: &Projector) -> Option<Open> {
    let sigma = *whole.model().sigma().get(meter)?;
    let suspect = incident.suspects.first()?;
    let is_steady = suspect.steady;
    let fault = Fault {
        direction: Direction::new([(meter, sigma)]),
        size: suspect.bias / sigma,
        reach: whole.redundancy().values()[meter].sqrt(),
    };
    let tracks = vec![Track::new(&fault, 1, is_steady)];
    let raised = incident.onset;
    let culprit = Culprit::Meter(meter);
    Some(Open::new(incident, culprit, raised, tracks, is_steady, 0))
}

/// Its direction starts as that of its suspects, and the first frames put it right.
fn of_many(mut incident: Incident, whole: &Projector) -> Option<Open> {
    let sigma = whole.model().sigma();
    let weights = whole.model().weights();
    let mut biases = vec![0.0; sigma.len()];
    for suspect in &incident.suspects {
        *biases.get_mut(suspect.index)? = suspect.bias * weights[suspect.index];
    }
    let dof = whole.redundancy().dof();
    let sketch = Sketch::new(&whole.projected(&biases), dof as f64, dof, sigma);
    incident.cause = Cause::Wide;
    let raised = incident.onset;
    let tracks = vec![wide::track(&sketch, 1)];
    let mut open = Open::new(incident, Culprit::Wide, raised, tracks, true, 0);
    open.recovery = open.recovery.resized(LARGEST_SIZE);
    open.told = Told::new(UNKNOWN_SIZE);
    open.shape = Some(sketch.shape);
    Some(open)
}
