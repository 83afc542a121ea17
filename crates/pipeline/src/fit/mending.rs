//! The changes that would put a case right.

use meterwatch_baseline::FitReport;
use meterwatch_grid::{Case, Parameter};
use meterwatch_words::{MOST_NAMES, Warn, Warning, WarningKind, listed};

use crate::error::{PipelineError, Result};
use crate::formats::{is_text, mend_case, read_text};
use crate::model::{Model, NetworkOrigin, is_built_in};
use crate::origin::{Opened, Origin};

/// A file that is read again has a value to within this share of the change, or else it has not taken that.
const MOST_MISS: f64 = 0.02;

/// A parameter that a fit has found plainly wrong in its case.
#[derive(Debug, Clone, PartialEq)]
pub struct Mend {
    /// Which.
    pub parameter: Parameter,
    /// Its true value over the case's.
    pub factor: f64,
    /// The standard deviation of that.
    pub factor_sd: f64,
    /// A meter whose bias would look the same. A mended case then leaves the parameter as it is.
    pub or_meter: Option<String>,
}

/// Those of the doubtful branches, and then of the doubtful shunts.
pub(super) fn mends(report: &FitReport) -> Vec<Mend> {
    let mut mends = Vec::new();
    for branch in &report.doubtful_branches {
        let found = [
            (branch.resistance, branch.resistance_sd),
            (branch.reactance, branch.reactance_sd),
            (branch.charging, branch.charging_sd),
            (branch.ratio, branch.ratio_sd),
        ];
        for (kind, (factor, factor_sd)) in Parameter::OF_BRANCH.into_iter().zip(found) {
            let parameter = kind(branch.index);
            mends.extend(branch.wrong.contains(&parameter.noun()).then_some(Mend {
                parameter,
                factor,
                factor_sd,
                or_meter: None,
            }));
        }
    }
    mends.extend(report.doubtful_shunts.iter().map(|shunt| Mend {
        parameter: Parameter::Shunt(shunt.index),
        factor: shunt.shunt,
        factor_sd: shunt.shunt_sd,
        or_meter: shunt.or_meter.clone(),
    }));
    mends
}

/// A case as its user wrote it.
pub(super) struct CaseFile {
    name: String,
    text: String,
}

impl CaseFile {
    /// Reads a model's case, and leaves the text in its place, since a pipe cannot be read twice.
    pub(super) fn of(model: &mut Model) -> Result<Self> {
        if let NetworkOrigin::Case(origin) = &mut model.network
            && !origin
                .path()
                .is_some_and(|path| path.is_dir() || path.to_str().is_some_and(is_built_in))
            && let Opened::Unread(file) = origin.clone().open()?
            && is_text(&file)
        {
            let (name, text) = (origin.name("the case"), file.text()?);
            *origin = Origin::contents(&name, &text);
            return Ok(Self { name, text });
        }
        Err(PipelineError::Setting(
            "--mended needs a --case that is a .m, a RAW or a RAWX file; for any other, see --changes".into(),
        ))
    }

    /// The same text, with other figures for the parameters that are surely wrong.
    pub(super) fn mended(&self, case: &Case, mends: &[Mend], warn: Warn<'_>) -> Result<String> {
        let failed = |cause| PipelineError::model(&self.name, cause);
        let sure = mends.iter().filter(|mend| mend.or_meter.is_none());
        let factors: Vec<(Parameter, f64)> =
            sure.map(|mend| (mend.parameter, mend.factor)).collect();
        let text = mend_case(&self.text, &factors).map_err(failed)?;

        let mended = read_text(&text).map_err(failed)?;
        let mut missed = Vec::new();
        for (parameter, factor) in factors {
            let made = mended.value_of(parameter) / case.value_of(parameter);
            if (made - factor).abs() > MOST_MISS * (factor - 1.0).abs() {
                let (of, name) = case.owner_of(parameter);
                missed.push(format!("the {} of {of} {name}", parameter.noun()));
            }
        }
        if !missed.is_empty() {
            let message = format!(
                "{}: no one figure there gives {}, so mend that by hand; --changes has the values",
                self.name,
                listed(missed, MOST_NAMES)
            );
            warn(Warning::new(WarningKind::Case, message));
        }
        Ok(text)
    }
}
