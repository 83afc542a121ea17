//! The checkpoint file.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use meterwatch_detector::{Recipe, Setup};
use meterwatch_monitor::{Checkpoint, Monitor};

use super::{Flaws, Options};
use crate::model::Blueprint;
use crate::terminal;

/// The note that keeps an interval learned from the stream, so that a resumed run has the same threshold.
pub(super) const INTERVAL: &str = "interval";
/// Several times what a million meters need.
const LARGEST_CHECKPOINT: u64 = 4 << 30;

pub(super) struct Store {
    path: PathBuf,
    /// Stored files hold these keys and spellings, so they must never change.
    identity: BTreeMap<String, String>,
    interval: Option<f64>,
    every_seconds: f64,
    written: Instant,
}

impl Store {
    pub(super) fn new(
        options: &Options,
        blueprint: &Blueprint,
        recipe: &Recipe,
        setup: &Setup,
        switches: &[(String, bool)],
    ) -> Option<Self> {
        let (path, model) = (options.checkpoint.clone()?, setup.model());
        let offsets = if options.baseline.is_some() {
            model.offset()
        } else {
            &[]
        };
        let switch_names: Vec<&str> = switches.iter().map(|switch| switch.0.as_str()).collect();
        let entries = [
            ("detector", recipe.plugin().name().into()),
            (
                "model",
                format!("{} meters ({})", model.meters(), blueprint.fingerprint()),
            ),
            (
                "set of sigmas, baseline or order of meters",
                blueprint.order_fingerprint(model.sigma(), offsets),
            ),
            (
                "set of status columns",
                format!("[{}]", switch_names.join(" ")),
            ),
            ("tolerance", setup.tolerance().to_string()),
        ];
        let parameters = recipe
            .parameters()
            .spelt()
            .into_iter()
            .map(|(name, value)| (format!("value of {name}"), value));
        let identity = entries
            .into_iter()
            .map(|(key, value)| (key.to_string(), value))
            .chain(parameters)
            .collect();
        Some(Self {
            path,
            identity,
            interval: None,
            every_seconds: options.checkpoint_every,
            written: Instant::now(),
        })
    }

    fn refusal(&self) -> String {
        format!(
            "cannot resume from {}, which is left as it is",
            self.path.display()
        )
    }

    pub(super) fn read(&self) -> Result<Option<Checkpoint>> {
        let read = || match std::fs::metadata(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
            found => {
                ensure!(
                    found.map(|found| found.is_file() && found.len() <= LARGEST_CHECKPOINT)?,
                    "this is not a meterwatch checkpoint"
                );
                Ok(Some(Checkpoint::from_bytes(&std::fs::read(&self.path)?)?))
            }
        };
        read().with_context(|| self.refusal())
    }

    /// Resumes; or with nothing saved, writes the file at once, so that a path that cannot be written fails now.
    pub(super) fn resume(
        &mut self,
        monitor: Monitor,
        saved: Option<Checkpoint>,
        interval: Option<f64>,
    ) -> Result<Monitor> {
        self.interval = interval;
        match saved {
            Some(saved) => monitor
                .resume(saved, &self.identity)
                .with_context(|| self.refusal()),
            None => self.write(&monitor, &Flaws::default()).map(|()| monitor),
        }
    }

    pub(super) fn is_due(&self) -> bool {
        self.written.elapsed().as_secs_f64() >= self.every_seconds
    }

    pub(super) fn write(&mut self, monitor: &Monitor, flaws: &Flaws) -> Result<()> {
        let mut checkpoint = monitor.checkpoint(self.identity.clone());
        checkpoint.notes.extend(
            flaws.notes().chain(
                self.interval
                    .map(|seconds| (INTERVAL.into(), seconds.to_string())),
            ),
        );
        let saved = terminal::save(&self.path, checkpoint.to_bytes());
        self.written = Instant::now();
        saved
    }
}
