//! A grid, as a file records it.

use std::collections::BTreeMap;

use meterwatch_grid::{BusKind, Case, Identity, Named, Setting, Switch};
use meterwatch_metering::Physics;
use meterwatch_model::{GridUpdate, Places};
use serde::{Deserialize, Serialize};

use super::{Comparison, edit, find_by_identity, gone, is_default, is_mostly_other, overlap};

/// A grid is another if most of the branches that it shares have reactances this many times the old ones.
const OTHER_REACTANCE: f64 = 2.0;
/// Numbers that have come through another base power differ by this share, through rounding alone.
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct GridRecord {
    physics: Physics,
    base_mva: f64,
    /// It is −1 where a bus's power is its load less its generation.
    injection_sign: f64,
    buses: Vec<BusRecord>,
    branches: Vec<BranchRecord>,
    /// Whether each switch within a bus is closed, and each changer's position.
    #[serde(default, skip_serializing_if = "is_default")]
    switches: BTreeMap<Identity, bool>,
    #[serde(default, skip_serializing_if = "is_default")]
    positions: BTreeMap<Identity, i32>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct BusRecord {
    id: Identity,
    #[serde(default, skip_serializing_if = "is_default")]
    shunt: (f64, f64),
    #[serde(default, skip_serializing_if = "is_default")]
    is_isolated: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct BranchRecord {
    id: Identity,
    /// Unless it is the one that its identity implies.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// The end at which its ratio applies, and which comes first in each pair below.
    from: Identity,
    resistance: f64,
    reactance: f64,
    charging: f64,
    ratio: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    shift: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    open_ends: [bool; 2],
    #[serde(default, skip_serializing_if = "is_default")]
    end_shunts: [(f64, f64); 2],
}

impl GridRecord {
    pub(super) fn new(case: &Case, physics: Physics) -> Self {
        let buses = case.buses().iter().enumerate().map(|(at, bus)| BusRecord {
            id: case.bus_identity(at),
            shunt: bus.shunt,
            is_isolated: bus.kind == BusKind::Isolated,
        });
        let branches = case
            .branches()
            .iter()
            .enumerate()
            .map(|(at, branch)| BranchRecord {
                id: case.branch_identity(at),
                name: Some(case.branch_name(at)),
                from: case.end_identity(at, branch.from),
                resistance: branch.resistance,
                reactance: branch.reactance,
                charging: branch.charging,
                ratio: branch.ratio,
                shift: branch.shift,
                open_ends: case.connected_ends(at).map(|is_closed| !is_closed),
                end_shunts: branch.end_shunts,
            });
        Self {
            physics,
            base_mva: case.base_mva(),
            injection_sign: case.injection_sign(),
            buses: buses.collect(),
            branches: branches.map(BranchRecord::without_usual_name).collect(),
            switches: node_switches(case)
                .map(|switch| (case.switch_identity(switch), case.is_closed(switch)))
                .collect(),
            positions: steps(case)
                .map(|step| (case.setting_identity(step), case.setting(step) as i32))
                .collect(),
        }
    }

    pub(crate) fn is_dc(&self) -> bool {
        self.physics == Physics::Dc
    }

    /// `case` is the one that `now` records. The error says why that is plainly another grid.
    pub(super) fn compare(
        &self,
        now: &Self,
        case: &Case,
        comparison: &mut Comparison,
    ) -> Result<(), String> {
        if self.injection_sign != now.injection_sign {
            return Err("its grid has another sign of injections".into());
        }
        if self.physics != now.physics {
            let [before, after] =
                [self.physics, now.physics].map(|it| if it == Physics::Ac { "ac" } else { "dc" });
            comparison
                .change
                .edits
                .push(edit("model", "", "physics", before, after));
            comparison.heritage.update.has_new_physics = true;
        }
        self.compare_positions(case, comparison);
        if (self.base_mva, &self.buses, &self.branches) == (now.base_mva, &now.buses, &now.branches)
        {
            return Ok(());
        }
        if self.base_mva != now.base_mva {
            comparison.change.edits.push(edit(
                "model",
                "",
                "base power",
                self.base_mva,
                now.base_mva,
            ));
        }
        let branches = self.compare_branches(now, case, comparison)?;
        let buses = self.compare_buses(now, comparison)?;
        comparison.heritage.update.grid = Some(GridUpdate { buses, branches });
        Ok(())
    }

    /// A new export has the switches and the taps as they stood at its time, which takes the place of their last reports.
    fn compare_positions(&self, case: &Case, comparison: &mut Comparison) {
        let word = |is_closed| if is_closed { "closed" } else { "open" };
        for switch in node_switches(case) {
            let now = case.is_closed(switch);
            if self.switches.get(&case.switch_identity(switch)) == Some(&!now) {
                let name = case.switch_label(switch).name;
                let edit = edit("switch", name, "status", word(!now), word(now));
                comparison.change.edits.push(edit);
                comparison.heritage.is_rewired = true;
                comparison.moved.push(Named::Status(switch));
            }
        }
        for step in steps(case) {
            let saved = self.positions.get(&case.setting_identity(step));
            if saved.is_some_and(|&saved| f64::from(saved) != case.setting(step)) {
                comparison.moved.push(Named::Setting(step));
            }
        }
    }

    fn compare_branches(
        &self,
        now: &Self,
        case: &Case,
        comparison: &mut Comparison,
    ) -> Result<Places, String> {
        let Comparison {
            heritage,
            change,
            moved,
        } = comparison;
        let mut before = find_by_identity(&self.branches, &now.branches, |branch| &branch.id);
        // A tap at the other end makes another transformer.
        for (before, branch) in before.iter_mut().zip(&now.branches) {
            before.take_if(|at| {
                self.branches[*at].from != branch.from
                    && (self.branches[*at].has_tap() || branch.has_tap())
            });
        }
        let mut places =
            Places::new(before, self.branches.len()).map_err(|error| error.to_string())?;
        change
            .removed_branches
            .extend(gone(&self.branches, &places).map(BranchRecord::name));
        if is_mostly_other(&places) {
            return Err(overlap(&places, "branches", &change.removed_branches));
        }

        heritage.is_rewired = !change.removed_branches.is_empty();
        let mut other_reactances = 0;
        for (at, branch) in now.branches.iter().enumerate() {
            let name = branch.name();
            let Some(saved) = places.before(at).map(|before| &self.branches[before]) else {
                heritage.parameters.extend([f64::NAN; 4]);
                heritage.is_reversed.push(false);
                heritage.is_rewired |= branch.open_ends == [false; 2];
                change.added_branches.push(name);
                continue;
            };
            places.note_name(&saved.name(), &name);
            let is_reversed = saved.from != branch.from;
            heritage.is_reversed.push(is_reversed);
            let saved = saved.seen_as(is_reversed, now.base_mva / self.base_mva);
            let edits = change.edits.len();
            for (place, ((field, then), (_, value))) in saved
                .numbers()
                .into_iter()
                .zip(branch.numbers())
                .enumerate()
            {
                let is_same = (then - value).abs() <= ROUNDING * value.abs();
                heritage
                    .parameters
                    .extend((place < 4).then_some(if is_same { value } else { then }));
                change
                    .edits
                    .extend((!is_same).then(|| edit("branch", &name, field, then, value)));
            }
            if change.edits.len() > edits || is_reversed {
                places.note_change(at);
            }
            if saved.ratio != branch.ratio {
                moved.push(Named::Setting(Setting::Tap(at)));
            }
            if saved.open_ends != branch.open_ends {
                heritage.is_rewired = true;
                change.edits.push(edit(
                    "branch",
                    &name,
                    "status",
                    saved.status(),
                    branch.status(),
                ));
                moved.push(Named::Status(Switch::End {
                    branch: at,
                    bus: case.branches()[at].from,
                }));
            }
            change
                .changed_branches
                .extend((change.edits.len() > edits).then_some(name));
            other_reactances += usize::from(
                (saved.reactance / branch.reactance).abs().ln().abs() > OTHER_REACTANCE.ln(),
            );
        }
        let shared = places.pairs().count();
        if 2 * other_reactances > shared {
            return Err(format!(
                "{other_reactances} of the {shared} branches that it shares with this one have quite other reactances"
            ));
        }
        Ok(places)
    }

    fn compare_buses(&self, now: &Self, comparison: &mut Comparison) -> Result<Places, String> {
        let Comparison {
            heritage,
            change,
            moved,
        } = comparison;
        let before = find_by_identity(&self.buses, &now.buses, |bus| &bus.id);
        let mut places =
            Places::new(before, self.buses.len()).map_err(|error| error.to_string())?;
        change
            .removed_buses
            .extend(gone(&self.buses, &places).map(|bus| bus.id.to_string()));
        for (at, bus) in now.buses.iter().enumerate() {
            let saved = places.before(at).map(|before| &self.buses[before]);
            heritage
                .parameters
                .push(saved.map_or(f64::NAN, |saved| saved.shunt.1));
            let Some(saved) = saved else {
                change.added_buses.push(bus.id.to_string());
                continue;
            };
            if saved == bus {
                continue;
            }
            let values = |bus: &BusRecord| {
                [
                    bus.shunt.0.to_string(),
                    bus.shunt.1.to_string(),
                    bus.is_isolated.to_string(),
                ]
            };
            for ((field, before), after) in ["conductance", "shunt", "isolated"]
                .into_iter()
                .zip(values(saved))
                .zip(values(bus))
            {
                change
                    .edits
                    .extend((before != after).then(|| edit("bus", &bus.id, field, before, after)));
            }
            if saved.shunt.1 != bus.shunt.1 {
                moved.push(Named::Setting(Setting::Shunt(at)));
            }
            places.note_change(at);
            change.changed_buses.push(bus.id.to_string());
        }
        Ok(places)
    }
}

fn node_switches(case: &Case) -> impl Iterator<Item = Switch> {
    (0..case.equipment().map_or(0, |it| it.switches.len())).map(Switch::Node)
}

fn steps(case: &Case) -> impl Iterator<Item = Setting> {
    (0..case.equipment().map_or(0, |it| it.changers.len())).map(Setting::Step)
}

impl BranchRecord {
    /// That of a lone circuit whose from end has the lower number, or of one that goes by its id.
    fn usual_name(&self) -> String {
        self.id
            .to_string()
            .trim_end_matches("#1")
            .trim_matches(['[', ']'])
            .into()
    }

    fn without_usual_name(mut self) -> Self {
        let usual = self.usual_name();
        self.name.take_if(|name| *name == usual);
        self
    }

    fn name(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.usual_name())
    }

    fn has_tap(&self) -> bool {
        self.ratio != 1.0 || self.shift != 0.0
    }

    /// The same branch from its other end, if it `is_reversed`, and in a base power that is this many times its own.
    fn seen_as(&self, is_reversed: bool, base: f64) -> Self {
        let mut seen = Self {
            resistance: self.resistance * base,
            reactance: self.reactance * base,
            charging: self.charging / base,
            end_shunts: self.end_shunts.map(|(g, b)| (g / base, b / base)),
            ..self.clone()
        };
        if is_reversed {
            seen.open_ends.reverse();
            seen.end_shunts.reverse();
        }
        seen
    }

    /// Its [parameters](meterwatch_grid::Parameter::OF_BRANCH) come first.
    fn numbers(&self) -> [(&'static str, f64); 9] {
        let [from, to] = self.end_shunts;
        [
            ("resistance", self.resistance),
            ("reactance", self.reactance),
            ("charging", self.charging),
            ("ratio", self.ratio),
            ("shift", self.shift.to_degrees()),
            ("conductance at its from end", from.0),
            ("susceptance at its from end", from.1),
            ("conductance at its to end", to.0),
            ("susceptance at its to end", to.1),
        ]
    }

    fn status(&self) -> &'static str {
        match self.open_ends {
            [false, false] => "closed",
            [true, false] => "open at its from end",
            [false, true] => "open at its to end",
            [true, true] => "open",
        }
    }
}
