//! Whether a set has the profiles that a case needs, going by what its files say and not by their headers.

use std::collections::BTreeMap;

use meterwatch_grid::GridError;

use crate::attributes::Attribute;
use crate::kinds::Kind;
use crate::objects::{Faults, Object, Objects};

/// How many objects of one file are of some sort, and how many of those are as they should be.
#[derive(Default)]
struct Count<'a> {
    all: usize,
    sound: usize,
    first_unsound: Option<Object<'a>>,
}

fn by_file<'a>(
    objects: impl Iterator<Item = (Object<'a>, bool)>,
) -> impl Iterator<Item = Count<'a>> {
    let mut counts: BTreeMap<usize, Count<'a>> = BTreeMap::new();
    for (object, is_sound) in objects {
        let count = counts.entry(object.file()).or_default();
        count.all += 1;
        count.sound += usize::from(is_sound);
        if !is_sound {
            count.first_unsound.get_or_insert(object);
        }
    }
    counts.into_values()
}

/// The error is for a set with which nothing more can be done. Other faults are added.
pub(crate) fn check(objects: &Objects, faults: &mut Faults) -> Result<(), GridError> {
    if objects.files().is_empty() {
        faults.add("it has no XML file of CIM, so it is no CGMES set");
        return faults.check();
    }
    if objects.of_class("Terminal").next().is_none() {
        faults.add("it has no EQ profile, which defines the equipment; give the zip or the folder with all of the set's files");
        return faults.check();
    }
    check_conflicts(objects, faults);
    check_equipment(objects, faults);
    check_hypothesis(objects, faults);
    check_topology(objects, faults);
    Ok(())
}

/// One is enough to show that a file is of another time.
fn check_conflicts(objects: &Objects, faults: &mut Faults) {
    for conflicts in objects.conflicts.chunk_by(|a, b| a.2 == b.2) {
        let (id, attribute, file) = conflicts[0];
        faults.add(format_args!(
            "{}: {} has another `{}` than in an earlier file; keep one version of each operator's profiles, for one time",
            objects.files()[file],
            objects.get(id),
            attribute.name()
        ));
    }
}

/// Terminals that SSH or TP tells of, and that nothing defines.
fn check_equipment(objects: &Objects, faults: &mut Faults) {
    let strays = objects.strays().filter(|it| it.class() == "Terminal");
    for count in by_file(strays.map(|terminal| (terminal, false))) {
        if let Some(first) = count.first_unsound {
            let cause = format_args!(
                "is one of {} terminals that no EQ profile defines; is an operator's EQ missing, or of another version?",
                count.all
            );
            faults.of(first, cause);
        }
    }
}

fn check_hypothesis(objects: &Objects, faults: &mut Faults) {
    let described = objects.all().filter_map(|object| match Kind::of(object)? {
        Kind::Switch(_) => Some((object, object.has(Attribute::Open))),
        Kind::Load => Some((object, object.has(Attribute::P))),
        _ => None,
    });
    for count in by_file(described).filter(|count| count.sound == 0) {
        if let Some(first) = count.first_unsound {
            faults.of(
                first,
                "has no state, nor has any switch or load of that file; its SSH profile is missing",
            );
        }
    }
}

fn check_topology(objects: &Objects, faults: &mut Faults) {
    let has_node =
        |it: Object<'_>| it.has(Attribute::ConnectivityNode) || it.has(Attribute::TopologicalNode);
    let terminals = objects.of_class("Terminal").map(|it| (it, has_node(it)));
    for count in by_file(terminals).filter(|count| count.sound == 0) {
        if let Some(first) = count.first_unsound {
            faults.of(
                first,
                "has no node, nor has any terminal of that file; its TP profile is missing",
            );
        }
    }
}
