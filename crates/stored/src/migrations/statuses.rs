//! From an earlier checkpoint's switches, one for each status column, to breakers.

use std::collections::{BTreeMap, HashSet};

use ciborium::Value;
use meterwatch_grid::{Case, Identity, Named, Switch};

use super::notes::Notes;
use super::{fields, resolve};

/// `closed` has the position of each column that `names` has.
pub(super) fn breakers(
    case: &Case,
    names: &[&str],
    closed: &[bool],
    notes: &Notes,
) -> BTreeMap<Identity, Value> {
    let end = |name: &str| match resolve(case, name)? {
        Named::Status(Switch::End { branch, bus }) => Some((branch, bus)),
        _ => None,
    };
    let columns: HashSet<(usize, usize)> = names.iter().filter_map(|name| end(name)).collect();
    // A lone status went by its branch's name, and only a long table's note says which end sent it.
    let lone_ends: HashSet<(usize, usize)> = notes
        .text("lone_ends")
        .split_whitespace()
        .filter_map(end)
        .collect();
    let mut codings = notes.text("status_codings").chars();

    let mut breakers = BTreeMap::new();
    for (name, &is_closed) in names.iter().zip(closed) {
        let coding = match codings.next() {
            Some('p') => Some("single_point"),
            Some('d') => Some("double_point"),
            _ => None,
        };
        let Some((branch, bus)) = end(name) else {
            continue;
        };
        let ends = &case.branches()[branch];
        let far = ends.other_end(bus);
        let mut add = |bus: usize, is_closed: bool, has_status: bool| {
            breakers.insert(
                case.switch_identity(Switch::End { branch, bus }),
                fields! { is_closed: is_closed, has_status: has_status, coding: coding },
            );
        };
        if far != bus && columns.contains(&(branch, far)) {
            add(bus, is_closed, true);
            continue;
        }
        for (bus, in_case) in [ends.from, ends.to].into_iter().zip(ends.closed_ends) {
            // A branch that the case has open at one end stays so, until its status says otherwise.
            let position = if is_closed == ends.closed {
                in_case
            } else {
                is_closed
            };
            add(bus, position, lone_ends.contains(&(branch, bus)));
        }
    }
    breakers
}
