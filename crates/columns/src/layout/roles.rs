//! Giving each of a feed's columns its role.

use std::collections::HashMap;

use meterwatch_frame::{Binding, Header, Role};
use meterwatch_grid::{Kind, Named};
use meterwatch_metering::{ControlTable, Meter, MeterTable};
use meterwatch_words::{InputError, counted};

use super::Sum;
use crate::matches::{Found, Matches};

pub(super) struct Roles {
    pub(super) binding: Binding,
    pub(super) sums: Vec<Sum>,
    /// The sums that have neither all their parts nor a column of their own.
    pub(super) broken_sums: Vec<usize>,
    /// The columns that the meters need, and the feed lacks.
    pub(super) absent: Vec<String>,
}

/// An array has a column for every meter, or for all but the constant ones. It may also have those that
/// are switched off.
pub(super) fn of_array(table: &MeterTable, header: &Header) -> Result<Roles, InputError> {
    let role = |(at, meter): (usize, &Meter)| {
        (
            if meter.is_off {
                Role::Ignore
            } else {
                Role::Reading(at)
            },
            meter.is_constant(),
        )
    };
    let own: Vec<(Role, bool)> = table.own_meters().iter().enumerate().map(role).collect();
    let mut with_off = own.clone();
    for (place, meter) in table.meters_off() {
        if let Some(place) = *place {
            with_off.insert(place, (Role::Ignore, meter.is_constant()));
        }
    }
    let needed = own.iter().filter(|(_, is_constant)| !is_constant).count();
    for columns in [with_off, own] {
        for has_constants in [true, false] {
            let present = columns
                .iter()
                .filter(|(_, is_constant)| has_constants || !is_constant);
            let roles: Vec<Role> = present.map(|column| column.0).collect();
            if roles.len() == header.columns.len() {
                return Ok(Roles::new(roles, table));
            }
        }
    }
    let cause = format!(
        "the array has {}, but the model has {}; its shape must be (frames, meters)",
        counted(header.columns.len(), "column"),
        counted(needed, "meter")
    );
    Err(InputError::new(&header.name, cause))
}

pub(super) fn of_table(
    table: &MeterTable,
    header: &Header,
    matches: &Matches,
    controls: &ControlTable,
) -> Roles {
    let meters = table.meters();
    let mut is_absent: Vec<bool> = meters.iter().map(Meter::is_telemetered).collect();
    let mut roles = Roles::new(vec![Role::Ignore; matches.found.len()], table);
    for (column, found) in matches.found.iter().enumerate() {
        let role = match *found {
            Some(Found::Meter(meter)) if std::mem::take(&mut is_absent[meter]) => {
                roles.read_into(column, meter, &meters[meter]);
                continue;
            }
            Some(Found::Named(Named::Status(switch))) => {
                controls.place_of_switch(switch).map(Role::Status)
            }
            Some(Found::Named(Named::Setting(setting))) => {
                controls.place_of(setting).map(Role::Setting)
            }
            _ => None,
        };
        roles.binding.roles[column] = role.unwrap_or(Role::Ignore);
    }
    roles.add_sums(meters, matches, &mut is_absent);
    let lacking = meters
        .iter()
        .zip(is_absent)
        .filter(|(_, is_absent)| *is_absent);
    roles
        .absent
        .extend(lacking.map(|(meter, _)| meter.tag.clone()));
    let awaited = header
        .columns
        .iter()
        .zip(&roles.binding.roles)
        .skip(header.present());
    let awaited = awaited.filter(|(_, role)| matches!(role, Role::Reading(_)));
    roles.absent.extend(awaited.map(|(name, _)| name.clone()));
    roles
}

impl Roles {
    fn new(roles: Vec<Role>, table: &MeterTable) -> Self {
        let binding = Binding::new(roles, table.meters().len());
        Self {
            binding,
            sums: Vec::new(),
            broken_sums: Vec::new(),
            absent: Vec::new(),
        }
    }

    /// Has a column read into a slot, as all or a part of this meter.
    fn read_into(&mut self, column: usize, slot: usize, meter: &Meter) {
        self.binding.roles[column] = Role::Reading(slot);
        // A scale says that its cells are in another unit.
        let has_unit = matches!(
            meter.kind(),
            Some(Kind::Active | Kind::Reactive | Kind::Current)
        );
        if has_unit && meter.scale.abs() == 1.0 {
            self.binding.units.push((column, meter.unit()));
        }
    }

    /// A sum is made of its parts if they are all there, and else read from a column of its own. With
    /// neither, it is the parts that are absent, in place of the meter.
    fn add_sums(&mut self, meters: &[Meter], matches: &Matches, is_absent: &mut [bool]) {
        if matches.terms.is_empty() {
            return;
        }
        let mut columns = HashMap::new();
        for (column, found) in matches.found.iter().enumerate() {
            if matches!(self.binding.roles[column], Role::Reading(_))
                || matches!(found, Some(Found::Part(_)))
            {
                columns.insert(*found, column);
            }
        }
        let column_of = |found: &Found| columns.get(&Some(*found)).copied();
        for (at, found) in &matches.terms {
            let meter = &meters[*at];
            // A column of its own name that is one of its parts is not the whole.
            let has_whole =
                !std::mem::take(&mut is_absent[*at]) && !found.contains(&Found::Meter(*at));
            match found.iter().map(column_of).collect::<Option<Vec<usize>>>() {
                Some(parts) => self.add_sum(*at, meter, parts),
                None if has_whole => {}
                None => {
                    let lacking = meter
                        .sum
                        .iter()
                        .zip(found)
                        .filter(|(_, found)| column_of(found).is_none());
                    self.absent.extend(
                        lacking.map(|(term, _)| format!("{} (of {})", term.column, meter.tag)),
                    );
                    self.broken_sums.push(*at);
                }
            }
        }
    }

    fn add_sum(&mut self, at: usize, meter: &Meter, columns: Vec<usize>) {
        let mut terms = Vec::new();
        for (term, column) in meter.sum.iter().zip(columns) {
            let slot = match self.binding.roles[column] {
                Role::Reading(slot) => slot,
                _ => {
                    self.read_into(column, self.binding.width, meter);
                    self.binding.width += 1;
                    self.binding.width - 1
                }
            };
            terms.push((slot, if term.is_negative { -1.0 } else { 1.0 }));
        }
        self.sums.push(Sum { meter: at, terms });
    }
}
