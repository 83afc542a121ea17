//! What each bus is called, its substation, and where that is.

use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_words::name_key;

use crate::attributes::Attribute;
use crate::buses::containers;
use crate::draft::Draft;
use crate::objects::Object;

/// So much of an mRID is nearly always enough to tell two of one name apart.
const SHORT_MRID: usize = 8;

pub(crate) fn add(draft: &mut Draft<'_>) {
    let mut substations: Vec<Option<Object<'_>>> = vec![None; draft.buses.len()];
    for (site, node) in draft.nodes.sites.iter().zip(&draft.nodes.list) {
        let is_substation = |it: &Object<'_>| it.class() == "Substation";
        substations[node.bus] =
            substations[node.bus].or_else(|| containers(site.object).find(is_substation));
    }
    let mut distinct: Vec<Object<'_>> = substations.iter().flatten().copied().collect();
    distinct.sort_by_key(|it| it.id);
    distinct.dedup_by_key(|it| it.id);
    let mut names: Vec<String> = distinct
        .iter()
        .map(|it| it.label().name.to_string())
        .collect();
    tell_apart(&mut names, |at| short(distinct[at].mrid()));
    tell_apart(&mut names, |at| distinct[at].mrid().to_string());
    let names: HashMap<_, Arc<str>> = distinct
        .iter()
        .zip(names)
        .map(|(it, name)| (it.id, name.into()))
        .collect();

    let firsts = &draft.nodes.sites[..draft.buses.len()];
    let own_name = |bus: usize| {
        firsts[bus]
            .busbar()
            .unwrap_or(firsts[bus].object)
            .label()
            .name
            .to_string()
    };
    let mut labels = Vec::new();
    for (at, (bus, substation)) in draft.buses.iter_mut().zip(substations).enumerate() {
        let Some(substation) = substation else {
            labels.push(own_name(at));
            continue;
        };
        let name = &names[&substation.id];
        draft
            .equipment
            .substation_ids
            .insert(name.clone(), substation.mrid().clone());
        bus.substation = Some(name.clone());
        bus.location = containers(firsts[at].object)
            .chain([substation])
            .find_map(location);
        labels.push(match bus.base_kv.filter(|_| !bus.is_centre) {
            Some(kv) => format!("{name} {kv} kV"),
            None => format!("{name} {}", own_name(at)),
        });
    }
    let ids = &draft.equipment.bus_ids;
    tell_apart(&mut labels, own_name);
    tell_apart(&mut labels, |at| short(&ids[at]));
    tell_apart(&mut labels, |at| ids[at].to_string());
    for (bus, label) in draft.buses.iter_mut().zip(labels) {
        bus.name = Some(label.into());
    }
}

fn short(mrid: &str) -> String {
    mrid.chars().take(SHORT_MRID).collect()
}

/// Adds something to each name that another shares.
fn tell_apart(names: &mut [String], more: impl Fn(usize) -> String) {
    let mut counts: HashMap<String, usize> = HashMap::new();
    for name in names.iter() {
        *counts.entry(name_key(name)).or_default() += 1;
    }
    for (at, name) in names.iter_mut().enumerate() {
        if counts[&name_key(name)] > 1 {
            *name = format!("{name} {}", more(at));
        }
    }
}

/// From the GL profile, in which either of the two may point at the other.
fn location(object: Object<'_>) -> Option<[f64; 2]> {
    let locations = object
        .referrers(Attribute::Resource)
        .chain(object.link(Attribute::Location));
    let mut points = locations.flat_map(|it| it.referrers(Attribute::Location));
    points.find_map(|point| {
        Some([
            point.number(Attribute::XPosition)?,
            point.number(Attribute::YPosition)?,
        ])
    })
}
