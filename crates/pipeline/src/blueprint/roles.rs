//! Matching a stream's columns to a model's meters, switches and settings.

use std::collections::HashMap;

use meterwatch_grid::{Kind, Named};
use meterwatch_io::{Missing, Role};
use meterwatch_words::counted;

use super::controls::ControlColumns;
use super::headings::{Found, Header};
use super::{Base, Blueprint, Meter};
use crate::error::{PipelineError, Result};
use crate::source::{Ammeters, Layout, Source, Sum};

impl Meter {
    /// The unit that its cells should be in, unless its scale says that they are in another.
    fn cell_unit(&self) -> Option<&'static str> {
        match self.kind().filter(|_| self.scale.abs() == 1.0)? {
            Kind::Active => Some("MW"),
            Kind::Reactive => Some("MVAr"),
            Kind::Current => Some("kA"),
            _ => None,
        }
    }
}

impl Blueprint {
    /// An array has a column for every meter, or for all but the constant ones. It may also have
    /// those that are switched off.
    pub(super) fn array_layout(
        &self,
        source: &dyn Source,
        controls: ControlColumns,
    ) -> Result<Layout> {
        let mut own = Vec::new();
        for (at, meter) in self.own_meters().iter().enumerate() {
            let role = if meter.is_off {
                Role::Ignore
            } else {
                Role::Value(at)
            };
            own.push((role, meter.needs_column()));
        }
        let mut with_off = own.clone();
        for (place, meter) in &self.extras.off {
            with_off.insert(*place, (Role::Ignore, meter.needs_column()));
        }
        let width = source.columns().len();
        for columns in [with_off, own] {
            for has_constants in [true, false] {
                let present = columns.iter().filter(|column| has_constants || column.1);
                let roles: Vec<Role> = present.map(|column| column.0).collect();
                if roles.len() == width {
                    return Ok(self.layout(source, roles, controls));
                }
            }
        }
        let cause = format!(
            "the array has {}, but the model has {}; its shape must be (frames, meters)",
            counted(width, "column"),
            counted(self.columns().count(), "meter")
        );
        Err(PipelineError::input(source.name(), cause))
    }

    /// Also gives the columns that the meters need, and the table lacks.
    pub(super) fn table_layout(
        &self,
        source: &dyn Source,
        header: &Header,
        controls: ControlColumns,
    ) -> (Layout, Vec<String>) {
        let is_needed = |meter: &Meter| meter.needs_column() && !meter.is_off;
        let mut is_absent: Vec<bool> = self.meters.iter().map(is_needed).collect();
        let mut roles = Vec::new();
        let mut units = Vec::new();
        for (column, found) in header.found.iter().enumerate() {
            roles.push(match *found {
                Some(Found::Meter(meter)) if is_absent[meter] => {
                    is_absent[meter] = false;
                    units.extend(self.meters[meter].cell_unit().map(|unit| (column, unit)));
                    Role::Value(meter)
                }
                Some(Found::Named(named)) => controls.role(named),
                _ => Role::Ignore,
            });
        }
        let mut layout = self.layout(source, roles, controls);
        layout.units = units;
        let mut absent = self.add_sums(header, &mut layout, &mut is_absent);
        for (meter, is_absent) in self.meters.iter().zip(is_absent) {
            if is_absent {
                absent.push(meter.name.clone());
            }
        }
        (layout, absent)
    }

    /// A sum is made of its parts if they are all there, and else read from a column of its own.
    /// With neither, it gives the parts that are lacking, in place of the meter.
    fn add_sums(
        &self,
        header: &Header,
        layout: &mut Layout,
        is_absent: &mut [bool],
    ) -> Vec<String> {
        if header.terms.is_empty() {
            return Vec::new();
        }
        let mut lacking = Vec::new();
        let mut columns = HashMap::new();
        for (column, found) in header.found.iter().enumerate() {
            let is_number = matches!(layout.roles[column], Role::Value(_));
            if is_number || matches!(found, Some(Found::Part(_))) {
                columns.insert(*found, column);
            }
        }
        for (at, found) in &header.terms {
            let meter = &self.meters[*at];
            let column_of = |found: &Found| columns.get(&Some(*found)).copied();
            // A column of its own name that is one of its parts is not the whole.
            let has_whole = !is_absent[*at] && !found.contains(&Found::Meter(*at));
            is_absent[*at] = false;
            let Some(parts) = found.iter().map(column_of).collect::<Option<Vec<_>>>() else {
                if !has_whole {
                    let terms = meter.sum.iter().zip(found);
                    for (term, _) in terms.filter(|(_, found)| column_of(found).is_none()) {
                        lacking.push(format!("{} (of {})", term.column, meter.name));
                    }
                    layout.constants.push((*at, f64::NAN));
                }
                continue;
            };
            let mut terms = Vec::new();
            for (term, column) in meter.sum.iter().zip(parts) {
                let sign = if term.is_negative { -1.0 } else { 1.0 };
                terms.push((slot_for(column, meter, layout), sign));
            }
            layout.sums.push(Sum { meter: *at, terms });
        }
        lacking
    }

    /// Those that a stream's columns name, and for a long table those that were `kept`.
    pub(super) fn controls(
        &self,
        source: &dyn Source,
        found: &[Option<Found>],
        kept: &[String],
    ) -> ControlColumns {
        let Base::Grid(case) = &self.base else {
            return ControlColumns::default();
        };
        let mut named: Vec<Named> = Vec::new();
        for found in found {
            if let Some(Found::Named(found)) = found {
                named.push(*found);
            }
        }
        let mut controls = if source.is_long() {
            named.extend(self.resolve_all(kept).into_iter().map(|(_, named)| named));
            ControlColumns::for_every_breaker(case, &named)
        } else {
            ControlColumns::new(case, named.into_iter())
        };
        for control in &self.extras.controls {
            controls.set_scale(control.named, control.scale);
        }
        controls
    }

    fn layout(&self, source: &dyn Source, roles: Vec<Role>, controls: ControlColumns) -> Layout {
        let mut scales = Vec::new();
        let mut constants = Vec::new();
        for (index, meter) in self.meters.iter().enumerate() {
            if meter.scale != 1.0 {
                scales.push((index, meter.scale));
            }
            if let Some(value) = meter.value.filter(|_| !meter.is_off) {
                constants.push((index, value));
            }
        }
        Layout {
            stream: source.name().into(),
            roles,
            meters: self.meters.len(),
            slots: self.meters.len(),
            sums: Vec::new(),
            units: Vec::new(),
            conversions: Vec::new(),
            missing: Missing::default(),
            has_sentinels: false,
            controls,
            scales,
            constants,
            ammeters: self.ammeters(),
        }
    }

    fn ammeters(&self) -> Ammeters {
        let Base::Grid(case) = &self.base else {
            return Ammeters::default();
        };
        let meters = self.meters.iter().enumerate();
        let read = meters.filter(|(_, meter)| meter.needs_column() && !meter.is_off);
        let read = read.filter_map(|(at, meter)| Some((at, meter.quantity()?)));
        Ammeters::new(case, &read.collect::<Vec<_>>())
    }
}

/// The slot of a column that is part of a meter. One that has none yet gets one.
fn slot_for(column: usize, meter: &Meter, layout: &mut Layout) -> usize {
    if let Role::Value(slot) = layout.roles[column] {
        return slot;
    }
    layout.roles[column] = Role::Value(layout.slots);
    layout
        .units
        .extend(meter.cell_unit().map(|unit| (column, unit)));
    layout.slots += 1;
    layout.slots - 1
}
