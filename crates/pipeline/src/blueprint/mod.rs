//! A model's files, read, and the way from them to a system and to a stream's columns.

mod assembly;
mod baseline;
mod connection;
mod files;
mod skeleton;

use std::sync::{Arc, OnceLock};

use meterwatch_columns::Headings;
use meterwatch_csv::DecimalMark;
use meterwatch_grid::{Identity, Power};
use meterwatch_metering::{Meter, MeterTable, Network};
use meterwatch_stored::{Baseline, EarlierModel, Roster};
use meterwatch_words::{Warn, Warning};

use crate::error::{PipelineError, Result};
use crate::model::Model;
use crate::remedies::spelling;

pub use assembly::Assembly;
use baseline::NamedBaseline;
pub(crate) use connection::Past;
pub use skeleton::{draft_meter_list, draft_meter_list_of_case};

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
#[derive(Clone)]
pub struct Blueprint {
    /// With no list and no matrix it is empty, until a baseline or a stream's header settles it.
    table: MeterTable,
    /// That empty one, if it is a grid's, so that more meters can be taken up.
    unsettled: Option<MeterTable>,
    /// That of the case's own measurements, while nothing has settled the meters.
    own_list: Option<Arc<MeterTable>>,
    /// It is made when it is first needed, which is after the meters are settled.
    roster: OnceLock<Arc<Roster>>,
    is_frozen: bool,
    decimal: Option<DecimalMark>,
    baseline: Option<NamedBaseline>,
    /// Whether the sigmas may be made up, so that doubting them would only confuse.
    is_sigma_assumed: bool,
}

/// What tells whether a baseline, if there is one, was fitted with a meter.
fn fitted_in(baseline: Option<&NamedBaseline>) -> impl Fn(&Identity, &str) -> bool + use<> {
    let knows = baseline.map(|named| named.baseline.knows());
    move |identity, tag| knows.as_ref().is_some_and(|knows| knows(identity, tag))
}

impl Blueprint {
    /// Reads the network, the meter list and the baseline. A grid with no list gets the baseline's
    /// meters, or else full metering of `P`.
    ///
    /// # Errors
    ///
    /// If an option is impossible, or a file is unreadable or faulty.
    pub fn read(model: Model, warn: &mut dyn FnMut(Warning)) -> Result<Self> {
        let mut blueprint = Self::read_unsettled(model, &mut spelling(warn))?;
        blueprint.require_model()?;
        blueprint.settle_without_header();
        Ok(blueprint)
    }

    /// The same, but a grid with no list leaves its meters for [`Blueprint::connect`] to settle.
    pub(crate) fn read_unsettled(model: Model, warn: Warn<'_>) -> Result<Self> {
        model.check()?;
        let decimal = model.decimal;
        let (network, network_name) = files::read_network(model.network, decimal, warn)?;
        let listed = model
            .meters
            .map(|list| files::read_list(list, &network, decimal, warn))
            .transpose()?;
        let baseline = model
            .baseline
            .map(|origin| NamedBaseline::read(origin, &network))
            .transpose()?;
        let own_model = baseline
            .as_ref()
            .filter(|named| named.baseline.is_own_model());
        let name = own_model.map_or(&network_name, |named| &named.name);
        let is_own_model = own_model.is_some();

        let is_fitted = fitted_in(baseline.as_ref());
        let table_of =
            |listed| MeterTable::new(name, network.clone(), listed, model.options, &is_fitted);
        let own_list = listed
            .is_none()
            .then(|| files::own_list(name, &network, warn))
            .flatten();
        let own_list = own_list.map(table_of).transpose()?.map(Arc::new);
        let table = table_of(listed.unwrap_or_default())?;
        let mut blueprint = Self {
            own_list,
            unsettled: (table.meters().is_empty() && table.case().is_some()).then(|| table.clone()),
            roster: OnceLock::new(),
            is_frozen: model.is_frozen,
            table,
            decimal,
            baseline,
            is_sigma_assumed: false,
        };
        if is_own_model {
            blueprint.settle_without_header();
        }
        Ok(blueprint)
    }

    /// Only a fit can do with neither a model nor a baseline.
    pub(crate) fn require_model(&self) -> Result<()> {
        if matches!(self.table.network(), Network::None) && !self.has_baseline() {
            return Err(PipelineError::Setting(
                "there is no model: give --case FILE, --case ieee14 or --matrix FILE.csv, or a \
                 --baseline that `meterwatch fit` made with none"
                    .into(),
            ));
        }
        Ok(())
    }

    fn is_settled(&self) -> bool {
        !self.table.meters().is_empty()
    }

    /// As it was before any stream had settled its meters.
    pub(crate) fn as_read(&self) -> Self {
        match &self.unsettled {
            Some(table) => Self {
                table: table.clone(),
                roster: OnceLock::new(),
                ..self.clone()
            },
            None => self.clone(),
        }
    }

    fn settle(&mut self, meters: Vec<Meter>) {
        self.table = self
            .table
            .with_meters(meters, &fitted_in(self.baseline.as_ref()));
    }

    /// Takes the case's own measurements for its list, if it has no other and the test of their headings passes.
    fn take_own_list_if(&mut self, is_meant: impl FnOnce(&Self, &Headings<'_>) -> bool) {
        let own = self.own_list.as_deref().filter(|_| !self.is_settled());
        if let Some(own) = own.filter(|own| is_meant(self, &Headings::new(own))) {
            self.table = own.clone();
            self.unsettled = (!self.is_settled()).then(|| self.table.clone());
        }
    }

    /// Takes the baseline's meters, or else the case's own, or else full metering, unless the meters are settled.
    pub(crate) fn settle_without_header(&mut self) {
        let fitted = self
            .baseline()
            .and_then(Baseline::roster)
            .filter(|_| self.own_list.is_some())
            .cloned();
        self.take_own_list_if(|_, own| {
            fitted.is_none_or(|roster| roster.watched_tags().any(|tag| own.lists(tag)))
        });
        if self.is_settled() {
            return;
        }
        let of_baseline = self
            .baseline
            .as_ref()
            .and_then(|named| named.baseline.meters_on(self.table.network()));
        let full_metering = || {
            let case = self.table.case()?;
            Some(
                case.full_metering(Power::Active)
                    .into_iter()
                    .map(|quantity| Meter::on_grid(case, quantity))
                    .collect(),
            )
        };
        self.settle(of_baseline.or_else(full_metering).unwrap_or_default());
    }

    /// What messages call the case or the matrix.
    pub fn name(&self) -> &str {
        self.table.name()
    }

    /// Its meters, with their identities, tags, units, scales and stations.
    pub fn table(&self) -> &MeterTable {
        &self.table
    }

    /// The meters that a stream must bring, in the model's order: all but the constant ones. A sum
    /// may come under its own name, as here, or as its parts.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.streamed().map(|meter| meter.tag.as_str())
    }

    /// The unit of what each of those measures, before its scale. With no grid, each is empty.
    pub fn column_units(&self) -> impl Iterator<Item = &'static str> {
        self.streamed().map(Meter::unit)
    }

    fn streamed(&self) -> impl Iterator<Item = &Meter> {
        self.table
            .meters()
            .iter()
            .filter(|meter| !meter.is_constant())
    }

    /// What a stream would hold in [`Blueprint::columns`], for a reading of each meter in the
    /// model's units.
    ///
    /// # Panics
    ///
    /// If there is not one reading for each meter, the constant ones included.
    pub fn row<'a>(&'a self, readings: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let meters = self.table.meters();
        assert_eq!(readings.len(), meters.len(), "one reading per meter");
        let cells = meters
            .iter()
            .zip(readings)
            .filter(|(meter, _)| !meter.is_constant());
        // Adding zero turns −0 into 0.
        cells.map(|(meter, reading)| reading / meter.scale + 0.0)
    }

    /// Whether anything tells the size of the noise: a baseline, or a sigma other than 0.
    pub fn has_sigma(&self) -> bool {
        self.has_baseline() || self.table.given_sigma().flatten().any(|sigma| sigma > 0.0)
    }

    /// Gives a sigma of 1 to each meter that has none and no default, for work that does not rest on the sigmas.
    #[must_use]
    pub fn assuming_unit_sigma(self) -> Self {
        Self {
            table: self.table.assuming_unit_sigma(),
            is_sigma_assumed: true,
            ..self
        }
    }

    pub(crate) fn has_baseline(&self) -> bool {
        self.baseline.is_some()
    }

    pub(crate) fn baseline(&self) -> Option<&Baseline> {
        Some(&self.baseline.as_ref()?.baseline)
    }

    pub(crate) fn roster(&self) -> &Arc<Roster> {
        self.roster.get_or_init(|| Roster::new(&self.table).into())
    }

    /// Tells a baseline of an earlier release of the model that a run has recorded for it.
    pub(crate) fn recall_baseline_model(&mut self, model: Option<&EarlierModel>) {
        if let Some((named, model)) = self.baseline.as_mut().zip(model) {
            named.baseline.learn_model(model);
        }
    }

    /// Lets such a baseline take this model for its own, if it is.
    pub(crate) fn meet_baseline(&mut self) {
        let roster = self.baseline.is_some().then(|| self.roster().clone());
        if let Some((named, roster)) = self.baseline.as_mut().zip(roster) {
            named.baseline.meet(&self.table, &roster);
        }
    }

    /// Writes that model beside the baseline's file, unless it is there.
    pub(crate) fn record_baseline_model(&mut self, warn: Warn<'_>) {
        if let Some(named) = &mut self.baseline {
            named.record_model(warn);
        }
    }
}
