//! From an earlier estimator's one list of numbers to its typed parts. The list has each of these that
//! the run had, in turn:
//!
//! | Part | Numbers |
//! |---|---|
//! | A baseline's extrapolation | An error for each meter |
//! | A baseline's noise | See [`noise`] |
//! | AC, in versions 1 and 2 | The anchor's voltages, and the last estimate's |
//! | AC, from version 3 | [`MARK`]; three of its history; the idle meters and the dead islands, each after their count; the anchor and the last estimate, with the ties' currents |
//! | The gaps | Each meter, and its streak |

use std::borrow::Cow;

use ciborium::Value;
use meterwatch_metering::{Meter, Metering, Physics, System};
use meterwatch_model::Saved;

use super::{fields, released_case};
use crate::terms::Present;

/// No angle is this large, so it tells the two AC layouts apart.
const MARK: f64 = 3e200;

/// Each method gives `None` if the numbers have run out.
struct Numbers<'a>(&'a [f64]);

impl<'a> Numbers<'a> {
    fn one(&mut self) -> Option<f64> {
        self.0.split_off_first().copied()
    }

    fn many(&mut self, count: usize) -> Option<&'a [f64]> {
        self.0.split_off(..count)
    }

    /// Items that follow their count.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.one()? as usize).map(|_| item(self)).collect()
    }

    fn index(&mut self) -> Option<usize> {
        Some(self.one()? as usize)
    }
}

/// Gives `None` if they do not fit the run.
pub(super) fn migrate(numbers: &[f64], present: Present<'_>) -> Option<Saved> {
    let mut numbers = Numbers(numbers);
    let mut saved = Saved::default();
    let model = present.whole.model();
    if let Some(corrections) = present.corrections
        && let Some(trial) = corrections.trial
    {
        if corrections.meters.first()?.reach.is_some() {
            saved.put("extrapolation_errors", &numbers.many(model.meters())?);
        }
        saved.put(
            "noise",
            &noise(&mut numbers, model.meters(), trial.longest_spike)?,
        );
    }
    if let Some(case) = present
        .table
        .case()
        .filter(|_| present.table.physics() == Physics::Ac)
    {
        let states = match released_case::of(case) {
            Cow::Borrowed(_) => model.states(),
            Cow::Owned(released) => {
                let meters = present.table.meters().iter().filter_map(Meter::quantity);
                let metering = Metering::new(released.into(), meters.collect(), Physics::Ac);
                System::grid(metering, model.sigma().to_vec())
                    .ok()?
                    .model()
                    .states()
            }
        };
        saved.put(
            "voltages",
            &voltages(&mut numbers, case.buses().len(), [states, model.states()])?,
        );
    }
    let (gaps, []) = numbers.0.as_chunks() else {
        return None;
    };
    saved.put(
        "gaps",
        &gaps
            .iter()
            .map(|&[meter, streak]| (meter as usize, streak as u32))
            .collect::<Vec<_>>(),
    );
    Some(saved)
}

/// The numbers are read in the order in which they stand here.
fn noise(numbers: &mut Numbers<'_>, meters: usize, longest_spike: usize) -> Option<Value> {
    let &[fingerprint, has_last, all_spikes] = numbers.many(3)? else {
        return None;
    };
    Some(fields! {
        longest_spike: longest_spike,
        fingerprint: fingerprint as u64,
        has_last: has_last != 0.0,
        last: numbers.many(meters)?,
        sizes: numbers.many(meters * longest_spike)?,
        excesses: numbers.many(longest_spike)?,
        tally: fields! { all: all_spikes, each: numbers.many(meters)? },
        spikes: numbers.many(meters)?.iter().map(|&count| count as u32).collect::<Vec<u32>>(),
        held: (0..longest_spike).map(|_| held_back(numbers, meters)).collect::<Option<Vec<Value>>>()?,
        absent: numbers.list(Numbers::index)?,
        candidates: numbers.list(|numbers| Some((numbers.index()?, numbers.one()?)))?,
    })
}

fn held_back(numbers: &mut Numbers<'_>, meters: usize) -> Option<Value> {
    let pattern = |numbers: &mut Numbers<'_>| {
        // A whole frame's pattern has −1 for its meter.
        let meter = Some(numbers.one()?)
            .filter(|&meter| meter >= 0.0)
            .map(|meter| meter as usize);
        Some(fields! { meter: meter, size: numbers.one()?, values: numbers.many(meters)? })
    };
    Some(fields! { clipped: numbers.many(meters)?, patterns: numbers.list(pattern)? })
}

/// The file has so many states, and the model so many now. If those differ, only the buses' voltages are kept.
fn voltages<'a>(
    numbers: &mut Numbers<'a>,
    buses: usize,
    [states, now]: [usize; 2],
) -> Option<Value> {
    if numbers.0.first() != Some(&MARK) {
        return Some(fields! {
            anchor: numbers.many(2 * buses)?,
            history: fields! { state: numbers.many(2 * buses)?, is_estimate: true, misfit: 0.0, wait: 0 },
            idle: Value::Array(Vec::new()),
        });
    }
    let &[_, is_estimate, misfit, wait] = numbers.many(4)? else {
        return None;
    };
    let state = |numbers: &mut Numbers<'a>| {
        numbers
            .many(states)?
            .get(..if states == now { states } else { 2 * buses })
    };
    Some(fields! {
        idle: numbers.list(Numbers::index)?,
        dead: numbers.list(Numbers::index)?,
        anchor: state(numbers)?,
        history: fields! { state: state(numbers)?, is_estimate: is_estimate != 0.0, misfit: misfit, wait: wait as u32 },
    })
}
