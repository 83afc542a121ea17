//! The numbers that an estimator saves. Users' checkpoints hold them, so no layout here may change.
//!
//! | Checkpoint | Layout |
//! |---|---|
//! | Versions 1 and 2 | The anchor's voltages, the last estimate's, and the gaps |
//! | Version 3 | [`MARK`]; the history's three numbers; the idle meters and the dead islands, each after their count; the anchor and the last estimate, with the ties' currents; and the gaps |

use super::history::History;

/// No angle is this large, so it tells the layouts apart.
const MARK: f64 = 3e200;
/// Only a damaged file has a larger number in a state.
const LARGEST_ENTRY: f64 = 1e12;

pub(super) struct Saved {
    pub(super) history: History,
    pub(super) idle: Vec<usize>,
    /// The places of the dead islands. The first layout has no such list.
    pub(super) dead: Option<Vec<usize>>,
    pub(super) anchor: Vec<f64>,
    /// What the linear estimator saved.
    pub(super) gaps: Vec<f64>,
}

impl Saved {
    pub(super) fn to_numbers(&self) -> Vec<f64> {
        let history = &self.history;
        let mut numbers = vec![
            MARK,
            f64::from(history.is_estimate),
            history.misfit,
            f64::from(history.wait),
        ];
        for list in [&self.idle, self.dead.as_deref().unwrap_or(&[])] {
            numbers.push(list.len() as f64);
            numbers.extend(list.iter().map(|&index| index as f64));
        }
        for part in [&self.anchor, &history.state, &self.gaps] {
            numbers.extend(part);
        }
        numbers
    }

    /// Gives `None` if they do not suit a grid with this many buses and states.
    pub(super) fn from_numbers(numbers: &[f64], buses: usize, states: usize) -> Option<Self> {
        let Some(mut rest) = numbers.strip_prefix(&[MARK]) else {
            return Self::from_first_layout(numbers, buses);
        };
        let &[is_estimate, misfit, wait] = rest.split_off(..3)? else {
            return None;
        };
        let idle = take_list(&mut rest)?;
        let dead = take_list(&mut rest)?;
        let anchor = take_state(&mut rest, states)?;
        let history = History {
            state: take_state(&mut rest, states)?,
            is_estimate: is_estimate != 0.0,
            misfit,
            wait: wait as u32,
        };
        Some(Self {
            history,
            idle,
            dead: Some(dead),
            anchor,
            gaps: rest.to_vec(),
        })
    }

    fn from_first_layout(mut rest: &[f64], buses: usize) -> Option<Self> {
        let anchor = take_state(&mut rest, 2 * buses)?;
        let mut history = History::new(take_state(&mut rest, 2 * buses)?);
        history.is_estimate = true;
        Some(Self {
            history,
            idle: Vec::new(),
            dead: None,
            anchor,
            gaps: rest.to_vec(),
        })
    }
}

fn take_list(rest: &mut &[f64]) -> Option<Vec<usize>> {
    let count = *rest.split_off_first()? as usize;
    let list = rest.split_off(..count)?.iter();
    let list: Vec<usize> = list.map(|&index| index as usize).collect();
    list.is_sorted().then_some(list)
}

fn take_state(rest: &mut &[f64], size: usize) -> Option<Vec<f64>> {
    let state = rest.split_off(..size)?;
    let is_sound = state.iter().all(|entry| entry.abs() < LARGEST_ENTRY);
    is_sound.then(|| state.to_vec())
}
