//! What each of a feed's columns stands for.

use std::cell::LazyCell;
use std::collections::HashMap;

use meterwatch_frame::{Header, Shape};
use meterwatch_grid::{Kind, Named, Quantity, Setting};
use meterwatch_metering::{ControlTable, Meter, MeterTable, Physics};
use meterwatch_words::InputError;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Found {
    /// A meter of the model.
    Meter(usize),
    /// Something else that the grid can have.
    Named(Named),
    /// A part of some sum, by a number of its own.
    Part(usize),
    /// Something that the list switches off, likewise.
    Off(usize),
}

/// Whether the physics has a use for a tap or a shunt.
pub(crate) fn is_of_use(table: &MeterTable, setting: Setting) -> bool {
    !matches!(setting, Setting::Shunt(_)) || table.physics() == Physics::Ac
}

/// What each of a feed's columns stands for. An array has the default.
#[derive(Default)]
pub struct Matches {
    pub(crate) found: Vec<Option<Found>>,
    /// What the column of each term is, for each meter that is a sum.
    pub(crate) terms: Vec<(usize, Vec<Found>)>,
    /// The headings that count only since their dots are taken for other signs.
    pub(crate) dotted: Vec<String>,
}

impl Matches {
    /// Each column that names something on the grid which its table lacks.
    pub fn named(&self) -> impl Iterator<Item = (usize, Named)> {
        self.found
            .iter()
            .enumerate()
            .filter_map(|(column, found)| match *found {
                Some(Found::Named(named)) => Some((column, named)),
                _ => None,
            })
    }

    /// The meters that the columns name for an empty table, each with its column. They are in one fixed
    /// order, so that the order of the columns changes no result.
    pub fn meters(&self, table: &MeterTable) -> Vec<(Meter, usize)> {
        let mut meters = Vec::new();
        for (column, named) in self.named() {
            if let (Named::Meter(quantity), Some(case)) = (named, table.case()) {
                meters.push((Meter::on_grid(case, quantity), column));
            }
        }
        meters.sort_unstable_by_key(|(meter, _)| meter.quantity());
        meters
    }

    /// Beside P alone, a few currents or angles would call for an AC model that nothing can check. This
    /// leaves those out, unless the user has given them a sigma.
    pub fn drop_those_beyond_dc(meters: &mut Vec<(Meter, usize)>, table: &MeterTable) {
        let options = table.options();
        let has = |kind| meters.iter().any(|(meter, _)| meter.kind() == Some(kind));
        let is_dc = match options.physics {
            Some(physics) => physics == Physics::Dc,
            None => has(Kind::Active) && !has(Kind::Reactive) && !has(Kind::Voltage),
        };
        meters.retain(|(meter, _)| match meter.kind() {
            Some(Kind::Current) if is_dc => options.sigma_i.is_some(),
            Some(Kind::Angle) if is_dc => options.sigma_a.is_some(),
            _ => true,
        });
    }

    /// Points the columns at a table that was made from [`Matches::meters`], and drops those of the
    /// settings that the physics has no use for.
    pub fn settle(&mut self, table: &MeterTable) {
        let meters = table
            .own_meters()
            .iter()
            .enumerate()
            .filter(|(_, meter)| !table.has_list() && !meter.is_off);
        // An array needs no such index, which takes a while to make on a large grid.
        let places = LazyCell::new(|| -> HashMap<Quantity, usize> {
            meters
                .filter_map(|(at, meter)| Some((meter.quantity()?, at)))
                .collect()
        });
        for found in &mut self.found {
            match *found {
                Some(Found::Named(Named::Meter(quantity)))
                    if let Some(&meter) = places.get(&quantity) =>
                {
                    *found = Some(Found::Meter(meter))
                }
                Some(Found::Named(Named::Setting(setting))) if !is_of_use(table, setting) => {
                    *found = None
                }
                _ => {}
            }
        }
    }

    /// The controls that the columns name, and those that are `kept` from before. A long table has every
    /// breaker, since any may report at any time.
    pub fn controls(
        &self,
        table: &MeterTable,
        feed: &Header,
        kept: impl IntoIterator<Item = Named>,
    ) -> ControlTable {
        let case = table.case().filter(|_| feed.shape == Shape::Long);
        let breakers = case.into_iter().flat_map(|case| case.switches());
        let breakers = breakers.map(Named::Status);
        ControlTable::new(
            table,
            self.named()
                .map(|(_, named)| named)
                .chain(breakers)
                .chain(kept),
        )
    }

    /// Refuses a status that a running monitor has no switch for, and cannot take up. Ignoring it would lay a branch's
    /// switching to the meters.
    pub(crate) fn check_statuses(
        &self,
        feed: &Header,
        controls: &ControlTable,
    ) -> Result<(), InputError> {
        let is_new = |&(_, named): &(usize, Named)| matches!(named, Named::Status(switch) if controls.place_of_switch(switch).is_none());
        let Some((column, _)) = self.named().find(is_new) else {
            return Ok(());
        };
        let cause = format!(
            "the first readings had no column {}, so it cannot be followed now; give it from the start, \
             if only with gaps",
            feed.columns[column]
        );
        Err(InputError::new(&feed.name, cause))
    }
}
