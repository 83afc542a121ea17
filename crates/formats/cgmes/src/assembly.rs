//! From a set's objects to a case.

use meterwatch_grid::{Case, GridError};

use crate::draft::Draft;
use crate::kinds::{Kind, terminals};
use crate::objects::{Faults, Object, Objects};
use crate::{devices, lines, measurements, places, profiles, solution, transformers};

pub(crate) fn case(objects: &Objects) -> Result<Case, GridError> {
    let mut faults = Faults::default();
    profiles::check(objects, &mut faults)?;
    let mut draft = Draft::new(objects, faults);
    places::add(&mut draft);
    for equipment in objects.all() {
        add(&mut draft, equipment);
    }
    measurements::add(&mut draft);
    solution::add_voltages(&mut draft);
    draft.faults.check()?;
    devices::finish(&mut draft);
    draft.into_case()
}

fn add<'a>(draft: &mut Draft<'a>, equipment: Object<'a>) {
    let terminals = terminals(equipment);
    match Kind::of(equipment) {
        Some(Kind::Line) => lines::add_line(draft, equipment, &terminals),
        Some(Kind::Transformer) => transformers::add(draft, equipment),
        Some(Kind::Switch(is_breaker)) => {
            lines::add_switch(draft, equipment, &terminals, is_breaker)
        }
        Some(Kind::EarthingSwitch) => lines::add_earthing_switch(draft, equipment, &terminals),
        Some(kind @ (Kind::Load | Kind::Source | Kind::Shunt)) => {
            devices::add(draft, equipment, &terminals, kind)
        }
        Some(Kind::Busbar) => terminals
            .iter()
            .for_each(|&it| draft.add_voltage_terminal(it, equipment)),
        Some(Kind::Idle) => {}
        None if terminals
            .iter()
            .any(|&it| draft.is_connected(it, equipment)) =>
        {
            draft
                .faults
                .of(equipment, "is in service, and its class is not modelled");
        }
        None => {}
    }
}
