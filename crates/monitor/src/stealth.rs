//! The incidents of stealth attacks. They leave no residual, so nothing is taken out for them, and only a step back ends
//! one.

use meterwatch_model::{LinearModel, ModelError, Update};
use meterwatch_stealth::pattern::{Pattern, add_to, value_at};
use meterwatch_stealth::{News, Sighting};
use serde::{Deserialize, Serialize};

use crate::{Alarm, Basis, Cause, Ending, Event, Incident, Suspect, TurnedBus};

/// Two moves are of one attack if the cosine between them is above this.
const SAME_ATTACK: f64 = 0.7;
/// An attack has ended when less than this share of its largest size is left,
const LEFT_AT_END: f64 = 0.4;
/// and has worsened at this many times the size that was last told.
const GROWTH: f64 = 2.0;
/// The rest of an attack that has ended may show for this many frames.
const AFTERMATH: u64 = 128;
const MOST_SUSPECTS: usize = 12;

/// The MW at each of some buses.
type Injections = Vec<(usize, f64)>;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Attack {
    incident: Incident,
    /// The frame in which it last moved.
    moved: u64,
    /// All that it has been seen to add.
    injections: Injections,
    /// The length of that at its largest, and when it was last told.
    peak: f64,
    told: f64,
    /// Whether it has grown by degrees, and so may be larger than was seen.
    has_crept: bool,
}

/// An attack that has ended of late. Not all of it need have been seen, so more may yet show.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Ended {
    frame: u64,
    injections: Injections,
    /// Whether it went in one step, of just the size that it had.
    is_whole: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Attacks {
    open: Vec<Attack>,
    ended: Vec<Ended>,
}

fn product(one: &Pattern, other: &Pattern) -> f64 {
    one.iter()
        .map(|&(bus, size)| size * value_at(other, bus))
        .sum()
}

fn length(injections: &Pattern) -> f64 {
    product(injections, injections).sqrt()
}

fn cosine(one: &Pattern, other: &Pattern) -> f64 {
    product(one, other) / (length(one) * length(other))
}

impl Attacks {
    pub(crate) fn incidents(&self) -> impl Iterator<Item = &Incident> {
        self.open.iter().map(|attack| &attack.incident)
    }

    pub(crate) fn injections(&self) -> Vec<&Pattern> {
        self.open
            .iter()
            .map(|it| it.injections.as_slice())
            .collect()
    }

    /// Takes what a lookout has made of a frame. An alarm has its number from `raise`.
    pub(crate) fn take(
        &mut self,
        frame: u64,
        news: Vec<News>,
        model: &LinearModel,
        mut raise: impl FnMut(&mut Incident),
        events: &mut Vec<Event>,
    ) {
        self.ended
            .retain(|ended| frame.saturating_sub(ended.frame) < AFTERMATH);
        for news in news {
            let sighting = match news {
                News::SteppedBack(at) => {
                    self.end(at, frame, !self.open[at].has_crept);
                    continue;
                }
                News::Turned(sighting) => sighting,
            };
            let is_like =
                |it: &Attack| cosine(&it.injections, &sighting.injections).abs() > SAME_ATTACK;
            if let Some(at) = self.open.iter().position(is_like) {
                if !self.open[at].add(frame, &sighting, events) {
                    self.end(at, frame, false);
                }
                continue;
            }
            if self.ended.iter().any(|ended| ended.accounts_for(&sighting)) {
                continue;
            }
            let mut incident = describe(&sighting, model);
            raise(&mut incident);
            events.push(Event::Alarm(Alarm {
                frame,
                statistic: sighting.score,
                threshold: sighting.bar,
                incident: incident.clone(),
            }));
            incident.bias_now = incident.suspects.first().map(|first| first.bias);
            let size = length(&sighting.injections);
            self.open.push(Attack {
                incident,
                moved: frame,
                injections: sighting.injections,
                peak: size,
                told: size,
                has_crept: sighting.is_ramp,
            });
        }
        let ended = self
            .open
            .extract_if(.., |attack| attack.injections.is_empty());
        events.extend(ended.map(|attack| attack.incident.cleared(frame, None)));
    }

    /// It keeps its place, with no injections, until all the frame's news is in.
    fn end(&mut self, at: usize, frame: u64, is_whole: bool) {
        let injections = std::mem::take(&mut self.open[at].injections);
        self.ended.push(Ended {
            frame,
            injections,
            is_whole,
        });
    }

    /// Ends those that have not moved for so many frames. The step that was seen may have been an attack's last, or no
    /// attack's at all, and then no other will come.
    pub(crate) fn lapse(&mut self, frame: u64, frames: u64, events: &mut Vec<Event>) {
        let lapsed = self
            .open
            .extract_if(.., |it| frame.saturating_sub(it.moved) >= frames);
        events.extend(lapsed.map(|it| it.incident.cleared(frame, Some(Ending::Lapsed))));
    }

    /// Turns saved ones into those of the present model.
    pub(crate) fn carry_over(
        &mut self,
        update: &Update,
        frame: u64,
        events: &mut Vec<Event>,
    ) -> Result<(), ModelError> {
        self.ended.retain(|_| update.grid.is_none());
        for attack in &mut self.open {
            attack.incident.rename(update)?;
            if let Some(grid) = &update.grid {
                grid.buses.follow(&mut attack.injections, |it| &mut it.0)?;
                attack.injections.sort_by_key(|it| it.0);
            }
        }
        let gone = self
            .open
            .extract_if(.., |attack| attack.injections.is_empty());
        events.extend(gone.map(|it| it.incident.cleared(frame, Some(Ending::NoMetersLeft))));
        Ok(())
    }
}

impl Ended {
    /// Whether a move is a part of it that was missed, or the rest of its way back.
    fn accounts_for(&self, sighting: &Sighting) -> bool {
        let cosine = cosine(&self.injections, &sighting.injections);
        let was_meanwhile = sighting.frames > 1 && sighting.onset <= self.frame;
        cosine.abs() > SAME_ATTACK && (was_meanwhile || cosine < 0.0 && !self.is_whole)
    }
}

impl Attack {
    /// Takes a further move, unless that ends it. Says whether it goes on.
    fn add(&mut self, frame: u64, sighting: &Sighting, events: &mut Vec<Event>) -> bool {
        let mut sum = self.injections.clone();
        add_to(&mut sum, 1.0, &sighting.injections);
        let growth = product(&sum, &self.injections) / length(&self.injections).powi(2);
        let size = length(&sum);
        if size < LEFT_AT_END * self.peak || self.has_crept && growth < 0.0 {
            return false;
        }
        self.injections = sum;
        // Several spans may each find a part of it in one frame.
        let is_told = std::mem::replace(&mut self.moved, frame) == frame;
        self.peak = self.peak.max(size);
        self.has_crept = true;
        let incident = &mut self.incident;
        let further = incident.further_buses.iter_mut().map(|it| &mut it.size);
        for size in further
            .chain(&mut incident.size)
            .chain(&mut incident.bias_now)
        {
            *size *= growth;
        }
        if size > GROWTH * self.told && !is_told {
            self.told = size;
            events.push(incident.worsened(frame, incident.bias_now));
        }
        true
    }
}

fn describe(sighting: &Sighting, model: &LinearModel) -> Incident {
    let mut biases = sighting.biases.clone();
    biases.retain(|it| model.sigma()[it.0] > 0.0);
    let in_sigmas = |&(meter, bias): &(usize, f64)| bias.abs() / model.sigma()[meter];
    biases.sort_by(|a, b| in_sigmas(b).total_cmp(&in_sigmas(a)));
    let suspect = |(index, bias): (usize, f64)| Suspect::new(model, index, bias, true);
    let mut turned = sighting
        .buses
        .iter()
        .map(|&(bus, size)| TurnedBus { bus, size });
    let first = turned.next();
    Incident {
        bus: first.map(|first| first.bus),
        size: first.map(|first| first.size),
        further_buses: turned.collect(),
        rests_on: Some(Basis::Habit),
        suspects: biases
            .into_iter()
            .take(MOST_SUSPECTS)
            .map(suspect)
            .collect(),
        ..Incident::new(Cause::Stealth, sighting.onset, sighting.onset_time.clone())
    }
}
