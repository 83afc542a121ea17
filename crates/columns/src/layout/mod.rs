//! How a feed's columns become a model's readings and controls.

mod convert;
mod relay;
mod roles;
mod units;

use std::sync::Arc;

use meterwatch_frame::{Binding, Header, Missing, Role, Shape};
use meterwatch_metering::{ControlTable, MeterTable};
use meterwatch_words::{InputError, Message, Remedy};

use crate::ammeters::Ammeters;
use crate::matches::Matches;

pub use convert::Sentinel;
pub(crate) use units::conversion;

/// A meter that is made of several columns.
#[derive(Debug)]
struct Sum {
    meter: usize,
    /// Each slot with its sign.
    terms: Vec<(usize, f64)>,
}

/// A feed's columns, matched to a table's meters and controls.
///
/// The feed fills *slots*: one for each meter, and then one for each part of a sum.
pub struct Layout {
    header: Header,
    binding: Arc<Binding>,
    controls: Arc<ControlTable>,
    meters: usize,
    sums: Vec<Sum>,
    /// The slots whose headings have another unit than the model, each with its factor.
    conversions: Vec<(usize, f64)>,
    /// The meters whose scale is not 1, with that scale.
    scales: Vec<(usize, f64)>,
    constants: Vec<(usize, f64)>,
    ammeters: Ammeters,
    has_sentinels: bool,
    absent: Vec<String>,
}

impl Layout {
    /// For a feed of readings. `missing` has the user's own markers for no reading.
    ///
    /// # Errors
    ///
    /// If no column is a meter's, an array has another width than the model, a heading's unit is of the
    /// wrong kind, or a status has no switch among the `controls`.
    pub fn new(
        table: &MeterTable,
        header: Header,
        matches: &Matches,
        controls: Arc<ControlTable>,
        missing: Missing,
    ) -> Result<Self, InputError> {
        matches.check_statuses(&header, &controls)?;
        let mut layout = Self::matched(table, header, matches, controls, missing)?;
        layout.has_sentinels = true;
        layout.check_some_meters(table)?;
        layout.conversions = units::conversions(table, &layout)?;
        for (at, meter) in table
            .meters()
            .iter()
            .enumerate()
            .filter(|(_, meter)| !meter.is_off)
        {
            layout
                .constants
                .extend(meter.value.map(|value| (at, value)));
        }
        Ok(layout)
    }

    /// For a feed of the false data on each meter, in which a constant has none.
    ///
    /// # Errors
    ///
    /// If it is an array of another width than the model.
    pub fn of_false_data(
        table: &MeterTable,
        header: Header,
        matches: &Matches,
    ) -> Result<Self, InputError> {
        let mut layout = Self::matched(table, header, matches, Arc::default(), Missing::default())?;
        layout.constants.clear();
        Ok(layout)
    }

    /// One that takes each of a feed's columns as it is, with no model.
    pub fn plain(header: Header) -> Self {
        let meters = header.columns.len();
        Self {
            header,
            binding: Binding::plain(meters).into(),
            controls: Arc::default(),
            meters,
            sums: Vec::new(),
            conversions: Vec::new(),
            scales: Vec::new(),
            constants: Vec::new(),
            ammeters: Ammeters::default(),
            has_sentinels: false,
            absent: Vec::new(),
        }
    }

    fn matched(
        table: &MeterTable,
        header: Header,
        matches: &Matches,
        controls: Arc<ControlTable>,
        missing: Missing,
    ) -> Result<Self, InputError> {
        let roles = match header.shape {
            Shape::Array => roles::of_array(table, &header)?,
            _ => roles::of_table(table, &header, matches, &controls),
        };
        let breakers = controls.clone();
        let binding = Binding {
            missing,
            added: header.added_columns().to_vec(),
            find_status: Arc::new(move |name| breakers.find_status(name)),
            ..roles.binding
        };
        let meters = table.meters().iter().enumerate();
        let scaled = meters.filter(|(_, meter)| meter.scale != 1.0);
        Ok(Self {
            header,
            binding: binding.into(),
            controls,
            meters: table.meters().len(),
            sums: roles.sums,
            conversions: Vec::new(),
            scales: scaled.map(|(at, meter)| (at, meter.scale)).collect(),
            constants: roles
                .broken_sums
                .into_iter()
                .map(|meter| (meter, f64::NAN))
                .collect(),
            ammeters: Ammeters::new(table),
            has_sentinels: false,
            absent: roles.absent,
        })
    }

    fn check_some_meters(&self, table: &MeterTable) -> Result<(), InputError> {
        let header = &self.header;
        let roles = self.binding.roles.iter().take(header.present());
        let cause = match (roles.filter(|role| matches!(role, Role::Reading(_))).count(), header.shape) {
            (0, Shape::Channels(_)) => Message::mended_by("none of its channels is one of the model's meters", Remedy::NewMeterList),
            (0, _) => Message::mended_by("none of its columns is one of the model's meters", Remedy::NewMeterList),
            (1, Shape::Long) if header.is_live && table.own_meters().len() == 1 => {
                "its first rows have only one meter; a pipe must be in time order, so give a table that \
                 is sorted by meter as a file".into()
            }
            _ => return Ok(()),
        };
        Err(InputError::of(&header.name, cause))
    }

    /// The feed's own.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// For the feed's batches.
    pub fn binding(&self) -> &Arc<Binding> {
        &self.binding
    }

    /// What its statuses and settings are numbered by.
    pub fn controls(&self) -> &Arc<ControlTable> {
        &self.controls
    }

    /// The number of readings in a converted frame.
    pub fn meters(&self) -> usize {
        self.meters
    }

    /// The columns that the meters need, and the feed lacks.
    pub fn absent(&self) -> &[String] {
        &self.absent
    }

    /// The meter whose reading a slot is, or is part of.
    pub(crate) fn meter_of(&self, slot: usize) -> usize {
        let has_it =
            |sum: &&Sum| slot >= self.meters && sum.terms.iter().any(|term| term.0 == slot);
        self.sums.iter().find(has_it).map_or(slot, |sum| sum.meter)
    }
}
