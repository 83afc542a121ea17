//! Trouble that is no attack but weakens the watch: silent meters, and frames that cannot be checked.

use meterwatch_model::{LinearModel, Residual};
use serde::{Deserialize, Serialize};

use crate::Event;

/// A meter is reported silent after this many frames in a row without a reading.
const SILENT_AFTER: u64 = 30;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Health {
    pub(crate) missing_readings: u64,
    pub(crate) unchecked_frames: u64,
    pub(crate) diverged_frames: u64,
    /// Each meter missing in the last frame, in rising order, with its first frame without a reading.
    pub(crate) missing_since: Vec<(usize, u64)>,
    /// The first frame of the current run with no redundancy, and of that with no convergence.
    pub(crate) unchecked_since: Option<u64>,
    pub(crate) diverged_since: Option<u64>,
}

impl Health {
    pub(crate) fn step(&mut self, frame: u64, residual: Residual<'_>, events: &mut Vec<Event>) {
        let conditions = [
            (
                residual.converged() && residual.dof() == 0,
                &mut self.unchecked_since,
                &mut self.unchecked_frames,
                Event::NoRedundancy { frame },
            ),
            (
                !residual.converged(),
                &mut self.diverged_since,
                &mut self.diverged_frames,
                Event::Diverged { frame },
            ),
        ];
        for (holds, since, count, event) in conditions {
            *count = count.saturating_add(holds.into());
            match (holds, *since) {
                (true, None) => events.push(event),
                (false, Some(since)) => events.push(Event::Recovered { frame, since }),
                _ => {}
            }
            *since = holds.then(|| since.unwrap_or(frame));
        }
    }

    /// `repeated` are the residual's gaps that did have a reading.
    pub(crate) fn track_missing(
        &mut self,
        frame: u64,
        residual: Residual<'_>,
        repeated: &[usize],
        events: &mut Vec<Event>,
    ) {
        if residual.missing().is_empty() && self.missing_since.is_empty() {
            return;
        }
        let mut missing = residual.missing().to_vec();
        missing.retain(|meter| repeated.binary_search(meter).is_err());
        let name = |meter| residual.model().meter_name(meter);
        self.missing_readings = self.missing_readings.saturating_add(missing.len() as u64);
        let back = |&&(meter, since): &&(usize, u64)| {
            frame - since >= SILENT_AFTER && missing.binary_search(&meter).is_err()
        };
        let meters: Vec<String> = self
            .missing_since
            .iter()
            .filter(back)
            .map(|entry| name(entry.0))
            .collect();
        events.extend((!meters.is_empty()).then_some(Event::Returned { frame, meters }));
        let earlier = self.missing_since.len();
        for &meter in &missing {
            let known = self.missing_since[..earlier].binary_search_by_key(&meter, |entry| entry.0);
            self.missing_since
                .push((meter, known.map_or(frame, |at| self.missing_since[at].1)));
        }
        self.missing_since.drain(..earlier);
        let since = (frame + 1).saturating_sub(SILENT_AFTER);
        let meters: Vec<String> = self
            .missing_since
            .iter()
            .filter(|entry| entry.1 == since)
            .map(|entry| name(entry.0))
            .collect();
        events.extend((!meters.is_empty()).then_some(Event::Silent {
            frame,
            since,
            meters,
        }));
    }

    pub(crate) fn silent_meters(&self, frame: u64, model: &LinearModel) -> Vec<String> {
        let silent = self
            .missing_since
            .iter()
            .filter(|entry| frame + 1 - entry.1 >= SILENT_AFTER);
        silent.map(|entry| model.meter_name(entry.0)).collect()
    }

    /// Whether a record read from a file is safe to use after this many frames.
    pub(crate) fn fits(&self, frames: u64) -> bool {
        self.missing_since.iter().all(|entry| entry.1 <= frames)
    }
}
