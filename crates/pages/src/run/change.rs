//! What a change of the model says to a person.

use meterwatch_pipeline::{Edit, Ending, ModelChange};
use meterwatch_words::{counted, listed};

/// Each list is cut where it would no longer fit on a line or two.
const MOST_NAMES: usize = 6;
const MOST_EDITS: usize = 12;

/// A first line, and one more for each kind of change.
pub(super) fn lines(change: &ModelChange) -> String {
    let mut text = String::from("the model has changed");
    let lists = [
        ("added", "meters", &change.added_meters),
        ("removed", "meters", &change.removed_meters),
        ("added", "branches", &change.added_branches),
        ("removed", "branches", &change.removed_branches),
        ("added", "buses", &change.added_buses),
        ("removed", "buses", &change.removed_buses),
    ];
    for (verb, nouns, names) in lists.into_iter().filter(|list| !list.2.is_empty()) {
        text += &format!("\n  {verb:<8}  {nouns}: {}", listed(names, MOST_NAMES));
    }
    for edit in change.edits.iter().take(MOST_EDITS) {
        text += &format!("\n  changed   {}", of_edit(edit));
    }
    if change.edits.len() > MOST_EDITS {
        text += &format!(
            "\n  and {}; --json lists all",
            counted(change.edits.len() - MOST_EDITS, "more value")
        );
    }
    text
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
pub(super) fn of_ending(ending: Ending, meter: Option<&String>, branch: Option<&String>) -> String {
    match (ending, meter, branch) {
        (Ending::MeterRemoved, Some(meter), _) => format!("{meter} is no longer watched"),
        (Ending::BranchRemoved, _, Some(branch)) => {
            format!("the model no longer has branch {branch}")
        }
        (Ending::Merged, ..) => "it is now part of its station's".into(),
        (Ending::Lapsed, ..) => {
            "it is too old for habit to tell; it was not seen to step back".into()
        }
        _ => "none of the meters that showed it is left".into(),
    }
}
