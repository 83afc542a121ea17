//! Statuses that may first appear at any time, as a long table's do.
//!
//! The monitor then has a switch for every breaker. Yet a status with no fellow at the other end
//! means the whole branch, and events and checkpoints know only the statuses that have appeared,
//! just as with a wide table.

use meterwatch_monitor::{Checkpoint, Event};

use crate::blueprint::ControlColumns;
use crate::gate::STATUS_CODINGS;
use crate::statuses::UNKNOWN_LETTER;

/// The checkpoint's note of which end has reported, where only one has. It must never change.
const LONE_ENDS_NOTE: &str = "lone_ends";

#[derive(Debug)]
pub(crate) struct Breakers {
    /// Whether each switch has a status of its own.
    has_own: Vec<bool>,
    /// Whether a checkpoint had its branch, perhaps without saying from which end.
    is_kept: Vec<bool>,
}

/// A status as a wide table would have it.
struct Column {
    name: String,
    /// The switches that it moves, its own first. They are one and the same, unless it is alone.
    switches: [usize; 2],
}

impl Breakers {
    pub(crate) fn new(controls: &ControlColumns) -> Option<Self> {
        let has_own = controls.has_column.clone()?;
        Some(Self {
            is_kept: vec![false; has_own.len()],
            has_own,
        })
    }

    /// Takes a frame's positions, and gives each lone status's to the other end too.
    pub(crate) fn follow(&mut self, controls: &ControlColumns, positions: &mut [Option<bool>]) {
        for (has_own, position) in self.has_own.iter_mut().zip(&*positions) {
            *has_own |= position.is_some();
        }
        for switch in 0..positions.len() {
            if positions[switch].is_some() && !self.has_own[controls.fellow(switch)] {
                positions[controls.fellow(switch)] = positions[switch];
            }
        }
    }

    fn is_paired(&self, controls: &ControlColumns, switch: usize) -> bool {
        self.has_own[switch] && self.has_own[controls.fellow(switch)]
    }

    /// Leaves one event for a lone status, though it has moved two switches.
    pub(crate) fn merge_events(&self, controls: &ControlColumns, events: &mut Vec<Event>) {
        for event in events.iter_mut() {
            if let Event::Switch { switch: name, .. } = event
                && let Some(switch) = controls.find_moved(name)
                && !self.is_paired(controls, switch)
            {
                *name = controls.whole_name(switch);
            }
        }
        events.dedup_by(|a, b| matches!(a, Event::Switch { .. }) && a == b);
    }

    fn list(&self, controls: &ControlColumns) -> Vec<Column> {
        let mut columns = Vec::new();
        for (switch, &has_own) in self.has_own.iter().enumerate() {
            let fellow = controls.fellow(switch);
            let is_only_kept = self.is_kept[switch] && !self.has_own[fellow] && switch <= fellow;
            if self.is_paired(controls, switch) {
                columns.push(Column {
                    name: controls.switch_names[switch].clone(),
                    switches: [switch; 2],
                });
            } else if has_own || is_only_kept {
                columns.push(Column {
                    name: controls.whole_name(switch),
                    switches: [switch, fellow],
                });
            }
        }
        columns
    }

    /// The names of the statuses that have appeared.
    pub(crate) fn columns(&self, controls: &ControlColumns) -> Vec<String> {
        let columns = self.list(controls).into_iter();
        columns.map(|column| column.name).collect()
    }

    /// Leaves in a checkpoint only the statuses that have appeared.
    pub(crate) fn shorten(&self, controls: &ControlColumns, checkpoint: &mut Checkpoint) {
        let closed = std::mem::take(checkpoint.switches_mut());
        let letters = take_codings(checkpoint);
        let mut codings = String::new();
        let mut lone_ends = Vec::new();
        for Column { switches, .. } in self.list(controls) {
            let [own, other] = switches;
            checkpoint.switches_mut().push(closed[own] && closed[other]);
            codings.push(letters.get(own).copied().unwrap_or(UNKNOWN_LETTER));
            if own != other && self.has_own[own] {
                lone_ends.push(controls.switch_names[own].as_str());
            }
        }
        let notes = &mut checkpoint.notes;
        notes.insert(STATUS_CODINGS.into(), codings);
        if !lone_ends.is_empty() {
            notes.insert(LONE_ENDS_NOTE.into(), lone_ends.join(" "));
        }
    }

    /// Gives a checkpoint that was made with these status columns a switch for every breaker. One
    /// that does not fit the case is left for the monitor to refuse.
    pub(crate) fn lengthen(
        &mut self,
        controls: &ControlColumns,
        names: &[String],
        checkpoint: &mut Checkpoint,
    ) {
        let saved = names.iter().map(|name| controls.find_breaker(name));
        let Some(saved) = saved.collect::<Option<Vec<usize>>>() else {
            return;
        };
        if saved.len() != checkpoint.switches_mut().len() {
            return;
        }
        for &switch in &saved {
            self.is_kept[switch] = true;
        }
        let letters = take_codings(checkpoint);
        let mut codings = vec![UNKNOWN_LETTER; self.has_own.len()];
        let mut closed = controls.first_positions();
        for (at, &switch) in saved.iter().enumerate() {
            let fellow = controls.fellow(switch);
            let is_paired = self.is_kept[fellow];
            self.has_own[switch] |= is_paired;
            let other = if is_paired { switch } else { fellow };
            let is_closed = checkpoint.switches_mut()[at];
            // A branch that the case has open at one end stays so, until its status says otherwise.
            let has_moved = is_closed != (closed[switch] && closed[other]);
            for end in [switch, other] {
                codings[end] = letters.get(at).copied().unwrap_or(UNKNOWN_LETTER);
                if has_moved {
                    closed[end] = is_closed;
                }
            }
        }
        for &switch in &saved {
            self.is_kept[controls.fellow(switch)] = true;
        }
        let lone_ends = checkpoint.notes.get(LONE_ENDS_NOTE);
        for name in lone_ends.map_or("", String::as_str).split_whitespace() {
            if let Some(switch) = controls.find_breaker(name) {
                self.has_own[switch] = true;
            }
        }
        *checkpoint.switches_mut() = closed;
        let codings = codings.into_iter().collect();
        checkpoint.notes.insert(STATUS_CODINGS.into(), codings);
    }
}

fn take_codings(checkpoint: &mut Checkpoint) -> Vec<char> {
    let note = checkpoint.notes.remove(STATUS_CODINGS);
    note.unwrap_or_default().chars().collect()
}
