//! A model's files, read: its meters with their scales, constants and sigmas, and its physics.

mod assembly;
mod baseline;
mod centres;
mod columns;
mod controls;
mod dots;
mod header_meters;
mod headings;
mod list;
mod lookalikes;
mod meters;
mod off;
mod remarks;
mod roles;
mod sigmas;
mod units;

use meterwatch_grid::{Kind, Power};
use meterwatch_metering::Physics;

use crate::error::Result;
use crate::model::{Model, ModelSettings};
use crate::warning::{Warn, Warning};
pub use assembly::Assembly;
use baseline::NamedBaseline;
pub(crate) use columns::{Connection, Stored};
pub(crate) use controls::{ControlColumns, Followed};
use list::Extras;
pub(crate) use lookalikes::Lookalikes;
pub(crate) use meters::{Base, Measures, Meter};

/// A [`Model`] whose network and meter list have been read.
///
/// ```
/// use meterwatch_pipeline::{Blueprint, Model};
///
/// let mut warn = |warning| eprintln!("{warning}");
/// let blueprint = Blueprint::read(Model::case("ieee14").sigma(1.0), &mut warn)?;
/// let system = blueprint.assemble(&mut warn)?.system;
/// assert_eq!(system.model().meters(), 20 + 14); // one on each branch, and one at each bus
/// # Ok::<(), meterwatch_pipeline::PipelineError>(())
/// ```
pub struct Blueprint {
    name: String,
    pub(crate) base: Base,
    /// With no list and no matrix there are none, until a baseline or a stream's header settles them.
    pub(crate) meters: Vec<Meter>,
    /// Whether a list names the meters.
    has_list: bool,
    extras: Extras,
    settings: ModelSettings,
    baseline: Option<NamedBaseline>,
    /// Whether the sigmas may be made up, so that doubting them would only confuse.
    is_sigma_assumed: bool,
}

impl Blueprint {
    /// Reads the network, the meter list and the baseline. A grid with no list gets the baseline's
    /// meters, or else full metering of `P`.
    ///
    /// # Errors
    ///
    /// If an option is impossible, or a file is unreadable or faulty.
    pub fn read(model: Model, warn: &mut dyn FnMut(Warning)) -> Result<Self> {
        let mut blueprint = Self::read_unsettled(model, warn)?;
        blueprint.settle_without_stream()?;
        Ok(blueprint)
    }

    pub(crate) fn settle_without_stream(&mut self) -> Result<()> {
        self.require_model()?;
        self.settle_as_full_metering();
        Ok(())
    }

    /// As [`Blueprint::read`], but a grid with no list leaves its meters for [`Blueprint::connect`] to settle.
    pub(crate) fn read_unsettled(model: Model, warn: Warn<'_>) -> Result<Self> {
        model.check()?;
        let mut settings = model.settings;
        let (base, name) = meters::read_base(model.network, settings.decimal, warn)?;
        let (meters, extras) = meters::read_meters(model.meters, &base, settings.decimal, warn)?;
        let baseline = settings.baseline.take().map(NamedBaseline::read);
        let mut blueprint = Self {
            name,
            base,
            has_list: meters.iter().any(|meter| !meter.is_off),
            meters,
            extras,
            settings,
            baseline: baseline.transpose()?,
            is_sigma_assumed: false,
        };
        blueprint.set_aside_those_off()?;
        blueprint.settle_by_baseline()?;
        blueprint.hold_centres();
        Ok(blueprint)
    }

    fn settle_as_full_metering(&mut self) {
        if let Base::Grid(case) = &self.base
            && self.meters.is_empty()
        {
            let full = || Meter::all_on_grid(case, case.full_metering(Power::Active));
            let meters = self.meters_of_baseline(case).unwrap_or_else(full);
            self.settle(meters);
            self.hold_centres();
        }
    }

    /// What messages call the case or the matrix.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The meters that a stream must bring, in the model's order: all but the constant ones. A sum
    /// may come under its own name, as here, or as its parts.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        let meters = self.meters.iter().filter(|meter| meter.needs_column());
        meters.map(|meter| meter.name.as_str())
    }

    /// The unit of what each of those measures, before its scale. With no grid, each is empty.
    pub fn column_units(&self) -> impl Iterator<Item = &'static str> {
        let meters = self.meters.iter().filter(|meter| meter.needs_column());
        meters.map(|meter| meter.quantity().map_or("", |quantity| quantity.unit()))
    }

    /// What a stream would hold in [`Blueprint::columns`], for a reading of each meter in the
    /// model's units.
    ///
    /// # Panics
    ///
    /// If there is not one reading for each meter, the constant ones included.
    pub fn row<'a>(&'a self, readings: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        assert_eq!(readings.len(), self.meters.len(), "one reading per meter");
        let cells = self.meters.iter().zip(readings);
        // Adding zero turns −0 into 0.
        cells
            .filter(|(meter, _)| meter.needs_column())
            .map(|(meter, reading)| reading / meter.scale + 0.0)
    }

    /// Whether anything tells the size of the noise: a baseline, or a sigma other than 0.
    pub fn has_sigma(&self) -> bool {
        self.has_baseline() || self.given_sigma().flatten().any(|sigma| sigma > 0.0)
    }

    /// Gives a sigma of 1 to each meter that has none and no default, for work that does not rest on the sigmas.
    #[must_use]
    pub fn assuming_unit_sigma(mut self) -> Self {
        self.settings.sigma.get_or_insert(1.0);
        self.is_sigma_assumed = true;
        self
    }

    pub(crate) fn has_baseline(&self) -> bool {
        self.baseline.is_some()
    }

    pub(crate) fn physics(&self) -> Physics {
        match self.settings.physics {
            Some(physics) => physics,
            None if self.needs_ac() => Physics::Ac,
            None => Physics::Dc,
        }
    }

    fn needs_ac(&self) -> bool {
        let mut kinds = self.meters.iter().filter_map(Meter::kind);
        kinds.any(|kind| kind != Kind::Active)
    }

    /// The places of the meters that no stream is expected to bring.
    pub(crate) fn unwatched(&self) -> Vec<usize> {
        let meters = self.meters.iter().enumerate();
        let unwatched = meters.filter(|(_, meter)| meter.is_off || !meter.needs_column());
        unwatched.map(|(at, _)| at).collect()
    }
}
