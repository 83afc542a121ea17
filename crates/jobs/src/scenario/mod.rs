//! Scenarios with their files, and the streams and studies that they describe.

mod folder;
mod profile;
mod stream;
mod study;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use meterwatch_eval::Scenario;
use meterwatch_files::Input;

use folder::Folder;
pub use stream::{SimulatedFrame, SimulatedStream, StreamOptions};

/// A scenario, and the place of the files that it names.
#[derive(Debug, Clone)]
pub struct Experiment {
    /// Its settings, which may be changed before it is run.
    pub scenario: Scenario,
    /// Its own file, if it has one.
    path: Option<PathBuf>,
    folder: Folder,
}

impl Experiment {
    /// Reads a scenario's file. Those that it names lie beside it.
    ///
    /// # Errors
    ///
    /// If it is unreadable or faulty.
    pub fn read(path: &Path) -> Result<Self> {
        let text = Input::open(path)?.text()?;
        // Old Macs end lines with a bare return, which TOML refuses.
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        Ok(Self {
            scenario: Scenario::parse(&text).with_context(|| path.display().to_string())?,
            path: Some(path.into()),
            folder: Folder::beside(path),
        })
    }

    /// For a scenario with no file. Those that it names are sought from the working folder.
    pub fn new(scenario: Scenario) -> Self {
        Self {
            scenario,
            path: None,
            folder: Folder::default(),
        }
    }

    /// With every setting at its default.
    pub fn blank() -> Self {
        Self::new(Scenario::parse("").expect("no key is needed"))
    }

    /// What messages call it, if it has a file.
    fn name(&self) -> Option<String> {
        Some(self.path.as_ref()?.display().to_string())
    }
}
