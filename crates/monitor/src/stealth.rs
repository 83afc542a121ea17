//! The incidents of stealth attacks. They leave no residual, so nothing is taken out for them, and only a step back ends
//! one.

use meterwatch_model::{LinearModel, ModelError, Update};
use meterwatch_stealth::{News, Sighting};
use serde::{Deserialize, Serialize};

use crate::{Alarm, Basis, Cause, Ending, Event, Incident, Suspect, TurnedBus};

/// Two moves are of one attack if the cosine between them is above this.
const SAME_ATTACK: f64 = 0.7;
/// An attack has ended when less than this share of its largest size is left,
const LEFT_AT_END: f64 = 0.4;
/// and has worsened at this many times the size that was last told.
const GROWTH: f64 = 2.0;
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
    /// Whether it has ramped, and so may be larger than was seen.
    has_crept: bool,
}

/// The open ones.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Attacks(Vec<Attack>);

fn product(one: &[(usize, f64)], other: &[(usize, f64)]) -> f64 {
    let at = |bus: usize| other.iter().find(|it| it.0 == bus).map_or(0.0, |it| it.1);
    one.iter().map(|&(bus, size)| size * at(bus)).sum()
}

fn length(injections: &[(usize, f64)]) -> f64 {
    product(injections, injections).sqrt()
}

impl Attacks {
    pub(crate) fn incidents(&self) -> impl Iterator<Item = &Incident> {
        self.0.iter().map(|attack| &attack.incident)
    }

    pub(crate) fn injections(&self) -> Vec<&[(usize, f64)]> {
        self.0.iter().map(|it| it.injections.as_slice()).collect()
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
        for news in news {
            // One that has ended keeps its place until all the news is in.
            let sighting = match news {
                News::SteppedBack(at) => {
                    self.0[at].injections.clear();
                    continue;
                }
                News::Turned(sighting) => sighting,
            };
            if let Some(attack) = self.0.iter_mut().find(|it| it.is_like(&sighting)) {
                events.extend(attack.add(frame, &sighting));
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
            self.0.push(Attack {
                incident,
                moved: frame,
                injections: sighting.injections,
                peak: size,
                told: size,
                has_crept: sighting.frames > 1,
            });
        }
        let ended = self.0.extract_if(.., |attack| attack.injections.is_empty());
        events.extend(ended.map(|attack| attack.incident.cleared(frame, None)));
    }

    /// Ends those that have not moved for so many frames. The step that was seen may have been an attack's last, or no
    /// attack's at all, and then no other will come.
    pub(crate) fn lapse(&mut self, frame: u64, frames: u64, events: &mut Vec<Event>) {
        let lapsed = self
            .0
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
        for attack in &mut self.0 {
            attack.incident.rename(update)?;
            if let Some(grid) = &update.grid {
                grid.buses.follow(&mut attack.injections, |it| &mut it.0)?;
                attack.injections.sort_by_key(|it| it.0);
            }
        }
        let gone = self.0.extract_if(.., |attack| attack.injections.is_empty());
        events.extend(gone.map(|it| it.incident.cleared(frame, Some(Ending::NoMetersLeft))));
        Ok(())
    }
}

impl Attack {
    fn is_like(&self, sighting: &Sighting) -> bool {
        let lengths = length(&self.injections) * length(&sighting.injections);
        product(&self.injections, &sighting.injections).abs() > SAME_ATTACK * lengths
    }

    /// Takes a further move. If that ends it, it is left with no injections.
    fn add(&mut self, frame: u64, sighting: &Sighting) -> Option<Event> {
        let before = self.injections.clone();
        for &(bus, size) in &sighting.injections {
            match self.injections.binary_search_by_key(&bus, |it| it.0) {
                Ok(at) => self.injections[at].1 += size,
                Err(at) => self.injections.insert(at, (bus, size)),
            }
        }
        let growth = product(&self.injections, &before) / product(&before, &before);
        let size = length(&self.injections);
        if size < LEFT_AT_END * self.peak || self.has_crept && growth < 0.0 {
            self.injections.clear();
            return None;
        }
        self.moved = frame;
        self.peak = self.peak.max(size);
        self.has_crept |= sighting.frames > 1;
        let incident = &mut self.incident;
        let further = incident.further_buses.iter_mut().map(|it| &mut it.size);
        for size in further
            .chain(&mut incident.size)
            .chain(&mut incident.bias_now)
        {
            *size *= growth;
        }
        (size > GROWTH * self.told).then(|| {
            self.told = size;
            incident.worsened(frame, incident.bias_now)
        })
    }
}

fn describe(sighting: &Sighting, model: &LinearModel) -> Incident {
    let mut biases = sighting.biases.clone();
    biases.retain(|it| model.sigma()[it.0] > 0.0);
    let in_sigmas = |&(meter, bias): &(usize, f64)| bias.abs() / model.sigma()[meter];
    biases.sort_by(|a, b| in_sigmas(b).total_cmp(&in_sigmas(a)));
    let suspect = |(index, bias): (usize, f64)| Suspect {
        meter: model.meter_name(index),
        index,
        bias,
        steady: true,
    };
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
