//! What a change of the model says to a person.

use meterwatch_monitor::{Edit, Ending, ModelChange};
use meterwatch_words::{counted, listed};

/// Each list is cut where it would no longer fit on a line or two.
const MOST_NAMES: usize = 6;
const MOST_EDITS: usize = 12;
const LEAD: &str = "the model has changed";

/// A first line, and one more for each kind of change.
pub(crate) fn lines(change: &ModelChange) -> String {
    let mut text = String::from(LEAD);
    for (verb, what) in parts(change) {
        text += &format!("\n  {verb:<8}  {what}");
    }
    text
}

/// The same on one line.
pub(crate) fn clauses(change: &ModelChange) -> String {
    let clauses = parts(change)
        .into_iter()
        .map(|(verb, what)| format!("; {verb} {what}"));
    format!("{LEAD}{}", clauses.collect::<String>())
}

fn parts(change: &ModelChange) -> Vec<(&'static str, String)> {
    let mut parts = Vec::new();
    let lists = [
        ("added", "meters", &change.added_meters),
        ("removed", "meters", &change.removed_meters),
        ("added", "branches", &change.added_branches),
        ("removed", "branches", &change.removed_branches),
        ("added", "buses", &change.added_buses),
        ("removed", "buses", &change.removed_buses),
    ];
    for (verb, nouns, names) in lists.into_iter().filter(|list| !list.2.is_empty()) {
        parts.push((verb, format!("{nouns}: {}", listed(names, MOST_NAMES))));
    }
    let edits = change.edits.iter().take(MOST_EDITS);
    parts.extend(edits.map(|edit| ("changed", of_edit(edit))));
    if change.edits.len() > MOST_EDITS {
        let more = counted(change.edits.len() - MOST_EDITS, "more value");
        parts.push(("changed", format!("{more}; --json lists all")));
    }
    parts
}

fn of_edit(
    Edit {
        of,
        name,
        field,
        before,
        after,
    }: &Edit,
) -> String {
    let owner = if name.is_empty() {
        String::new()
    } else {
        format!(" of {of} {name}")
    };
    format!("the {field}{owner}, from {before} to {after}")
}

/// Why an incident has ended.
pub(crate) fn of_ending(ending: Ending, meter: Option<&String>, branch: Option<&String>) -> String {
    match (ending, meter, branch) {
        (Ending::MeterRemoved, Some(meter), _) => format!("{meter} is no longer watched"),
        (Ending::BranchRemoved, _, Some(branch)) => {
            format!("the model no longer has branch {branch}")
        }
        (Ending::Merged, ..) => "it is now part of its station's".into(),
        (Ending::Lapsed, ..) => {
            "it is too old for habit to tell; it was not seen to step back".into()
        }
        (Ending::Muted, ..) => "its meter is muted".into(),
        (Ending::Interrupted, ..) => "the monitor was restarted, and has not found it again".into(),
        _ => "none of the meters that showed it is left".into(),
    }
}
