//! Carrying the open incidents over to a model that has changed.

use meterwatch_model::{Direction, LinearModel, ModelError, Update};

use super::Incidents;
use super::open::Open;
use super::recovery::Recovery;
use super::track::Track;
use crate::Event;
use crate::change::Ending;
use crate::diagnosis::Fault;
use crate::part::{Culprit, FindParts};
use crate::stations::Stations;

/// The model that saved incidents are to go on in.
#[derive(Clone, Copy)]
pub(crate) struct Heir<'a> {
    pub(crate) update: &'a Update,
    pub(crate) model: &'a LinearModel,
    pub(crate) find_parts: &'a FindParts,
    pub(crate) stations: &'a Stations,
    /// Whether a stream should bring each meter's readings.
    pub(crate) is_watched: &'a [bool],
    /// Its first frame.
    pub(crate) frame: u64,
}

impl Incidents {
    /// Turns saved ones into those of the present model, and tells of any that it has no place for.
    pub(crate) fn carry_over(
        &mut self,
        heir: Heir<'_>,
        events: &mut Vec<Event>,
    ) -> Result<(), ModelError> {
        for mut open in std::mem::take(&mut self.open) {
            let as_it_was = open.incident.clone();
            match open.carry_over(heir)? {
                None => self.open.push(open),
                ending => events.push(as_it_was.cleared(heir.frame, ending)),
            }
        }
        for mut open in std::mem::take(&mut self.stations) {
            if open.carry_over(heir)? {
                self.stations.push(open);
            } else {
                events.push(
                    open.incident
                        .cleared(heir.frame, Some(Ending::NoMetersLeft)),
                );
            }
        }
        if self.wide().next().is_none() {
            self.inflation = None;
        }
        if let Some(inflation) = &mut self.inflation {
            for (culprit, times) in std::mem::take(&mut inflation.standing_out) {
                inflation
                    .standing_out
                    .extend(culprit.now(heir.update)?.map(|culprit| (culprit, times)));
            }
        }
        for (culprit, relapses) in std::mem::take(&mut self.relapses) {
            self.relapses
                .extend(culprit.now(heir.update)?.map(|culprit| (culprit, relapses)));
        }
        Ok(())
    }

    /// After switching, a branch may end at another section, whose meters now show its trouble. A switch that has moved
    /// has no part any more, and its incident clears along its old directions.
    pub(crate) fn follow_parts(&mut self, find_parts: &FindParts, model: &LinearModel) {
        for open in self
            .open
            .iter_mut()
            .filter(|it| it.culprit.is_of_topology())
        {
            open.find_directions(find_parts, model);
        }
    }
}

impl Open {
    /// Gives why it ends, if it does.
    fn carry_over(&mut self, heir: Heir<'_>) -> Result<Option<Ending>, ModelError> {
        let meters = &heir.update.meters;
        if self.lead >= self.tracks.len() {
            return Err(ModelError::Invalid("an incident has no direction".into()));
        }
        // A constant is never watched, and may still be wrong.
        let is_switched_off = |meter: usize| !heir.is_watched[meter] && !meters.is_kept(meter);
        self.culprit = match self.culprit.now(heir.update)? {
            Some(Culprit::Meter(meter))
                if is_switched_off(meter) || heir.model.sigma()[meter] == 0.0 =>
            {
                return Ok(Some(Ending::MeterRemoved));
            }
            Some(culprit) => culprit,
            None => return Ok(Some(Ending::MeterRemoved)),
        };
        self.incident.rename(heir.update)?;
        for track in &mut self.tracks {
            track.direction.follow(meters)?;
        }
        if let Some(shape) = &mut self.shape {
            meters.arrange(&mut shape.error, 0.0)?;
        }
        let has_other_meters = meters.pairs().count() < meters.saved().max(meters.present());
        match self.culprit {
            Culprit::Meter(meter) => {
                self.tracks[self.lead].weigh_anew(meter, heir.model.sigma()[meter])
            }
            Culprit::Branch(_) | Culprit::Clock(_)
                if has_other_meters || heir.update.grid.is_some() =>
            {
                return Ok(self.find_directions(heir.find_parts, heir.model));
            }
            // If the model now has it the other way, it clears along its old directions.
            Culprit::Switch(..) => _ = self.find_directions(heir.find_parts, heir.model),
            _ => {}
        }
        let is_unseen = self
            .tracks
            .iter()
            .all(|track| track.direction.entries().is_empty());
        Ok(is_unseen.then_some(Ending::NoMetersLeft))
    }

    /// A meter that is new on a branch, or at a clock, shows its fault too. So the directions are those
    /// that the part has now, and each takes over the size of the old one with which it shares a meter.
    fn find_directions(&mut self, find_parts: &FindParts, model: &LinearModel) -> Option<Ending> {
        let meters = self
            .tracks
            .iter()
            .flat_map(|track| track.direction.entries())
            .map(|entry| entry.0);
        let mut parts = meters.clone().flat_map(find_parts);
        let Some(part) =
            parts.find(|part| part.culprit == self.culprit && part.fits(model.meters()))
        else {
            let has_lost_branch = meters.count() > 0 && matches!(self.culprit, Culprit::Branch(_));
            return Some(if has_lost_branch {
                Ending::BranchRemoved
            } else {
                Ending::NoMetersLeft
            });
        };
        drop(parts);
        if part
            .directions
            .iter()
            .eq(self.tracks.iter().map(|track| &track.direction))
        {
            return None;
        }
        let old_lead = self.tracks[self.lead].direction.clone();
        let old = std::mem::take(&mut self.tracks);
        for direction in part.directions {
            let track = old.iter().find_map(|track| track.turned_to(&direction));
            self.tracks
                .push(track.unwrap_or_else(|| Track::unmeasured(direction, model)));
        }
        let lead = self
            .tracks
            .iter()
            .position(|track| shared_ratio(&old_lead, &track.direction).is_some());
        self.lead = lead.unwrap_or(0);
        if lead.is_none() {
            self.recovery = Recovery::new(self.strength(), true, 0);
        }
        None
    }
}

impl Track {
    /// A meter's fault is measured in its sigmas, which may be others now.
    fn weigh_anew(&mut self, meter: usize, sigma: f64) {
        let ratio = self.direction.entry(meter) / sigma;
        if ratio != 1.0 {
            self.direction = Direction::new([(meter, sigma)]);
            self.gauge.size *= ratio;
            self.gauge.jitter *= ratio * ratio;
        }
    }

    /// The same fault along a direction, if that shares a meter with its own. A branch whose ends have
    /// changed places has its flow the other way round.
    fn turned_to(&self, direction: &Direction) -> Option<Self> {
        let mut track = Self {
            direction: direction.clone(),
            ..self.clone()
        };
        track.gauge.size *= shared_ratio(&self.direction, direction)?;
        Some(track)
    }

    /// One whose size the coming frames must show.
    fn unmeasured(direction: Direction, model: &LinearModel) -> Self {
        let weights = model.weights();
        let reach = direction
            .entries()
            .iter()
            .map(|&(meter, entry)| entry * weights[meter])
            .fold(0.0, f64::hypot);
        Self::new(
            &Fault {
                direction,
                size: 0.0,
                reach,
            },
            1,
            true,
        )
    }
}

/// How far one direction moves a meter that both move, over how far the other does.
fn shared_ratio(one: &Direction, other: &Direction) -> Option<f64> {
    let mut entries = one.entries().iter();
    entries.find_map(|&(meter, entry)| {
        Some(entry / other.entry(meter)).filter(|ratio| ratio.is_finite())
    })
}

impl Culprit {
    /// What a saved one is in the present model, unless it is a meter that has gone.
    fn now(&self, update: &Update) -> Result<Option<Self>, ModelError> {
        let mut culprit = self.clone();
        match (&mut culprit, &update.grid) {
            (Self::Meter(meter), _) => return Ok(update.meters.now(*meter)?.map(Self::Meter)),
            (Self::Branch(name), Some(grid)) => grid.branches.rename(name),
            _ => {}
        }
        Ok(Some(culprit))
    }
}
