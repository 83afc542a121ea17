//! Where new meters would do most good. Each is chosen greedily, by auditing the grid with every candidate added.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};

use meterwatch_grid::{GridError, Kind, Power, Quantity};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::structure::{critical_meters, critical_sets, unseen_change};
use serde::Serialize;

/// Each choice tries at most this many candidates divided by the number of meters, which keeps the wait to seconds.
const WORK: usize = 100_000;
/// A reading that moves by less than this share of its terms does not move.
const ROUNDING: f64 = 1e-6;

/// A meter worth adding, with what is left after it and those before it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct NewMeter {
    /// Its standard name.
    pub meter: String,
    /// The number of unobservable states left.
    pub unobservable: usize,
    /// The number of critical meters left.
    pub critical_meters: usize,
    /// The number of critical sets left.
    pub critical_sets: usize,
}

#[derive(Clone)]
struct Trial {
    metering: Metering,
    sigma: Vec<f64>,
    /// A change of the state that moves no reading, and the number of independent changes that do.
    unseen: Vec<f64>,
    rank: usize,
    critical: Vec<usize>,
    sets: Vec<Vec<usize>>,
}

impl Trial {
    fn new(mut metering: Metering, sigma: Vec<f64>) -> Result<Self, GridError> {
        metering.names = None;
        let estimator = System::grid(metering.clone(), sigma.clone())?.estimator()?;
        Ok(Self {
            unseen: unseen_change(estimator.whole()),
            rank: sigma.len() - estimator.whole().redundancy().dof(),
            metering,
            sigma,
            critical: critical_meters(estimator.whole()),
            sets: critical_sets(estimator.whole()),
        })
    }

    fn unobservable(&self) -> usize {
        self.unseen.iter().filter(|&&change| change != 0.0).count()
    }

    /// Observability comes first, though a meter that restores it is critical. Then an unseen error is worse than one
    /// that is only hard to place.
    fn weakness(&self) -> (Reverse<usize>, usize, usize) {
        let in_sets: usize = self.sets.iter().map(Vec::len).sum();
        (
            Reverse(self.rank),
            self.unobservable(),
            3 * self.critical.len() + in_sets,
        )
    }

    fn candidates(&self) -> Result<Vec<Quantity>, GridError> {
        let mut candidates = self.observers()?;
        if candidates.is_empty() {
            candidates = self.checkers();
        }
        let buses = self.metering.case.buses();
        candidates.retain(|quantity| !buses[quantity.bus()].is_centre);
        candidates.truncate((WORK / self.sigma.len()).max(1));
        Ok(candidates)
    }

    /// The quantities that move with the unobservable states.
    fn observers(&self) -> Result<Vec<Quantity>, GridError> {
        if self.unobservable() == 0 {
            return Ok(Vec::new());
        }
        let Metering {
            case,
            meters,
            physics,
            ..
        } = &self.metering;
        let mut all = case.full_metering(Power::Active);
        if *physics == Physics::Ac {
            all.extend(case.full_metering(Power::Reactive));
            all.extend((0..case.buses().len()).map(|bus| Quantity::Voltage { bus }));
        }
        let metering = Metering::new(case.clone(), [&all[..], meters].concat(), *physics);
        let system = System::grid(metering, [&vec![1.0; all.len()][..], &self.sigma].concat())?;
        let matrix = system.model().matrix();
        let moves = |row: usize| {
            let terms = matrix
                .row(row)
                .map(|(state, slope)| slope * self.unseen.get(state).unwrap_or(&0.0));
            terms.clone().sum::<f64>().abs() > ROUNDING * terms.map(f64::abs).sum::<f64>()
        };
        let observers = all.into_iter().enumerate().filter(|&(row, _)| moves(row));
        Ok(observers.map(|(_, quantity)| quantity).collect())
    }

    /// The unmetered quantities at and next to weak meters, those near the most of them first.
    fn checkers(&self) -> Vec<Quantity> {
        let Metering { case, meters, .. } = &self.metering;
        let (at, mut nearness) = (case.branches_at_buses(), BTreeMap::<Quantity, usize>::new());
        for &weak in self.critical.iter().chain(self.sets.iter().flatten()) {
            let bus = meters[weak].bus();
            let kind = meters[weak].kind();
            let mut near = Vec::from_iter(at_bus(kind, bus));
            for &branch in &at[bus] {
                if case.branches()[branch].closed {
                    let far = case.branches()[branch].other_end(bus);
                    near.extend(on_branch(kind, branch, bus));
                    near.extend(on_branch(kind, branch, far));
                    near.extend(at_bus(kind, far));
                }
            }
            near.into_iter()
                .for_each(|quantity| *nearness.entry(quantity).or_default() += 1);
        }
        let metered: HashSet<_> = meters.iter().collect();
        let mut ranked: Vec<Quantity> = nearness
            .keys()
            .copied()
            .filter(|quantity| !metered.contains(quantity))
            .collect();
        ranked.sort_by_key(|quantity| Reverse(nearness[quantity]));
        ranked
    }

    fn with(&self, quantity: Quantity) -> Result<Self, GridError> {
        let alike = self
            .metering
            .meters
            .iter()
            .zip(&self.sigma)
            .filter(|(m, s)| m.unit() == quantity.unit() && **s > 0.0);
        let typical_sigma = meterwatch_model::median(alike.map(|(_, &sigma)| sigma)).unwrap_or(1.0);
        let mut metering = self.metering.clone();
        metering.meters.push(quantity);
        Self::new(metering, [self.sigma.as_slice(), &[typical_sigma]].concat())
    }
}

fn at_bus(kind: Kind, bus: usize) -> Option<Quantity> {
    let injection = |power| Some(Quantity::Injection { power, bus });
    match kind {
        Kind::Active => injection(Power::Active),
        Kind::Reactive => injection(Power::Reactive),
        Kind::Voltage => Some(Quantity::Voltage { bus }),
        Kind::Angle => Some(Quantity::Angle { bus }),
        _ => None,
    }
}

fn on_branch(kind: Kind, branch: usize, bus: usize) -> Option<Quantity> {
    let flow = |power| Some(Quantity::Flow { power, branch, bus });
    match kind {
        Kind::Active => flow(Power::Active),
        Kind::Reactive => flow(Power::Reactive),
        Kind::Current => Some(Quantity::Current { branch, bus }),
        Kind::Angle => Some(Quantity::CurrentAngle { branch, bus }),
        _ => None,
    }
}

/// Up to `most` new meters. Each makes most states observable, or else removes most of the critical meters and sets
/// left by those before it. A plain matrix gets none.
pub fn new_meters(system: &System, most: usize) -> Result<Vec<NewMeter>, GridError> {
    let Some(metering) = system.metering() else {
        return Ok(Vec::new());
    };
    let (mut current, mut chosen) = (
        Trial::new(metering.clone(), system.model().sigma().to_vec())?,
        Vec::new(),
    );
    while chosen.len() < most {
        let trials = current
            .candidates()?
            .into_iter()
            .filter_map(|quantity| Some((quantity, current.with(quantity).ok()?)));
        let best = trials.min_by_key(|(_, trial)| trial.weakness());
        let Some((quantity, trial)) =
            best.filter(|(_, trial)| trial.weakness() < current.weakness())
        else {
            break;
        };
        let (critical_meters, critical_sets) = (trial.critical.len(), trial.sets.len());
        chosen.push(NewMeter {
            meter: metering.case.name(quantity),
            unobservable: trial.unobservable(),
            critical_meters,
            critical_sets,
        });
        current = trial;
    }
    Ok(chosen)
}
