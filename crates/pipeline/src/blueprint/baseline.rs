//! A model's baseline, and the record of the model that one of an earlier release was fitted to.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use meterwatch_files::{Input, write_atomically};
use meterwatch_metering::Network;
use meterwatch_stored::{Baseline, EarlierModel};
use meterwatch_words::{Warn, Warning, WarningKind};

use crate::error::{PipelineError, Result};
use crate::origin::{Opened, Origin};

#[derive(Clone)]
pub(super) struct NamedBaseline {
    /// What messages call it.
    pub(super) name: String,
    pub(super) baseline: Baseline,
    /// For a file of an earlier release: where its model is to be recorded, unless it is there already.
    record: Option<PathBuf>,
}

impl NamedBaseline {
    /// It must have been fitted with a model if this run has one, and else without.
    pub(super) fn read(origin: Origin<Baseline>, network: &Network) -> Result<Self> {
        let name = origin.name("the baseline");
        let record = origin
            .path()
            .filter(|path| path.is_file())
            .map(|path| path.with_added_extension("model"));
        let baseline = match origin.open()? {
            Opened::Ready(baseline) => baseline,
            Opened::Unread(file) => Baseline::from_json(&file.text()?)
                .map_err(|cause| PipelineError::baseline(&name, cause))?,
        };
        let cause = match (network, baseline.is_own_model()) {
            (Network::None, false) => {
                "the baseline was fitted to a model, so give that --case or --matrix too"
            }
            (Network::Grid(_) | Network::Matrix(_), true) => {
                "the baseline is its own model, so give no --case or --matrix"
            }
            _ => {
                return Ok(Self {
                    name,
                    baseline,
                    record,
                }
                .with_recorded_model());
            }
        };
        Err(PipelineError::baseline(&name, cause))
    }

    fn with_recorded_model(mut self) -> Self {
        if let Some(model) = self
            .record
            .as_deref()
            .filter(|_| self.baseline.roster().is_none())
            .and_then(read_model)
        {
            self.baseline.learn_model(&model);
        }
        self.record.take_if(|_| self.baseline.roster().is_some());
        self
    }

    /// Writes the record, if that is due. Only another record is ever replaced.
    pub(super) fn record_model(&mut self, warn: Warn<'_>) {
        let (Some(path), Some(model)) = (self.record.take(), self.baseline.earlier_model()) else {
            return;
        };
        let written = match path.symlink_metadata() {
            Ok(_) if read_model(&path).is_none() => Err(ErrorKind::AlreadyExists.into()),
            _ => write_atomically(&path, model.to_json().as_bytes()),
        };
        let (name, path) = (&self.name, path.display());
        let message = match written {
            Ok(()) => format!(
                "{name} is of an earlier release, so its model is now recorded in {path}; keep the two together"
            ),
            Err(cause) => format!(
                "{name} is of an earlier release, and its model cannot be recorded in {path}: {cause}. It will go on \
                 through an update of the model only with a checkpoint that it has now"
            ),
        };
        warn(Warning::new(WarningKind::EarlierBaseline, message));
    }
}

fn read_model(path: &Path) -> Option<EarlierModel> {
    let file = Input::open(Some(path).filter(|path| path.is_file())?).ok()?;
    EarlierModel::from_json(&file.text().ok()?)
}
